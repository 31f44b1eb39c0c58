import { requireName } from '../../backends/editing/names.ts';
import { nameDoubt } from '../../backends/file/doubtful-lines.ts';
import type { Clock } from '../../clock.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import type { Config } from '../../config/config.ts';
import { codeOf, messageOf, TicketgateError } from '../../errors.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import type { FirstAdminLink } from '../../state/record-types.ts';
import type { RecordStore } from '../../state/records.ts';
import type { Actor } from '../events/actor.ts';
import {
  type NewPassword,
  type PasswordChanged,
  type PasswordRefused,
  type Passwords,
  refusalFor,
} from '../passwords.ts';
import type { People } from '../people/people.ts';
import type { SourceRegister } from '../register/register.ts';
import { idOf, isToken, newToken } from '../secret-token.ts';
import type { Source, Sources } from '../sources.ts';
import { welcomeUrl } from './issue-link.ts';
import { whyNoLinks } from './link-tickets.ts';
import { catchUp } from './recipient.ts';

const LIFETIME_MS = 86_400_000;
const TAKEN = 'it is for the first admin, and somebody has had an account since it was made';

export interface FirstAdminDeps {
  readonly config: Pick<Config, 'tickets'>;
  readonly sources: Sources;
  readonly register: SourceRegister;
  readonly people: Pick<People, 'add'>;
  readonly passwords: Pick<Passwords, 'check' | 'waitForOthers'>;
  readonly store: RecordStore<FirstAdminLink>;
  readonly clock: Clock;
}

/** The source in which the first admin's account is created, and the group that makes it an admin of the ticket. */
export interface Vacancy {
  readonly ticket: TicketConfig;
  readonly source: Source;
  readonly group: string;
}

export interface NameRefused {
  readonly kind: 'refused';
  readonly reason: 'bad-form';
  readonly hint: Phrase;
  readonly detail: string;
}

/** Issues and redeems the link with which a site's first user chooses a name and a password, and becomes its admin. */
export class FirstAdmin {
  readonly #deps: FirstAdminDeps;

  constructor(deps: FirstAdminDeps) {
    this.#deps = deps;
  }

  /**
   * Whether the site has any account, including invited and locked ones. A directory, a provider or an external page
   * always counts as having accounts, because the gateway cannot list its users.
   */
  hasAccounts(): boolean {
    return this.#deps.sources.all.some(({ backend, realm }) => !backend?.names?.(realm)[Symbol.iterator]().next().done);
  }

  /**
   * Finds where the first admin can be created. That needs a ticket with a group in `admins`, whose login page uses a
   * writable password file with a group file.
   */
  vacancy(): Vacancy | undefined {
    const { config, sources } = this.#deps;
    for (const ticket of config.tickets.values()) {
      const [group] = ticket.admins?.groups ?? [];
      const source = sources.all.find((one) => one.backend?.groupFile && !whyNoLinks(one, [ticket]));
      if (group !== undefined && source) return { ticket, source, group };
    }
    return undefined;
  }

  /** Issues a link, and revokes the earlier ones. The link is a secret: show it once, and never log it. */
  async issue({ ticket, source }: Vacancy, origin: string | undefined): Promise<{ link: string; expires: number }> {
    const { store, clock } = this.#deps;
    const [token, user, created] = [newToken(), fileKeyOf(source), clock()];
    const past = await this.#pastOf(source);
    const expires = created + LIFETIME_MS;
    await store.remove((await store.list(user)).map(({ id }) => id));
    await store.add({ id: idOf(token), user, created, expires, ticket: ticket.name, past });
    return { link: welcomeUrl(origin, token), expires };
  }

  /**
   * Checks a link without using it up. Returns undefined if the token is not that of a first-admin link. A string result
   * says why the link does not work, and is meant for the log.
   */
  async open(token: string): Promise<Vacancy | string | undefined> {
    const { store, sources, clock } = this.#deps;
    const vacancy = isToken(token) ? this.vacancy() : undefined;
    const link = vacancy && (await store.find(idOf(token)));
    if (vacancy === undefined || link === undefined) return undefined;
    if (link.ticket !== vacancy.ticket.name || link.user !== fileKeyOf(vacancy.source))
      return 'it is for the first admin of another ticket or password file; run "ticketgate protect" again';
    await Promise.all(sources.all.map(({ backend }) => catchUp(backend, clock())));
    return this.hasAccounts() || link.past !== (await this.#pastOf(vacancy.source)) ? TAKEN : vacancy;
  }

  /**
   * Creates the account and uses the link up. If the name or the password is refused, the link stays valid. A string
   * result says why the link does not work.
   */
  async redeem(
    token: string,
    { source, group }: Vacancy,
    user: string,
    change: NewPassword,
    actor: Actor,
  ): Promise<PasswordChanged | PasswordRefused | NameRefused | string> {
    const { people, passwords, store } = this.#deps;
    const refused = nameRefusal(user) ?? (await passwords.check({ source, user }, change));
    if (refused) return refused;
    // The password check may have waited in a queue, so the link is checked again.
    if (typeof (await this.open(token)) !== 'object') return TAKEN;
    try {
      // `isFirst` is checked under the password file's lock, which settles a race with another link, node or command.
      await people.add({ source, user }, { password: change.password, groups: [group], isFirst: true }, actor);
    } catch (error) {
      if (codeOf(error) === 'illegal-name') return badName(messageOf(error));
      return codeOf(error) === 'user-exists' ? TAKEN : refusalFor(error);
    }
    // A failure is harmless, because the link no longer works once an account exists.
    await store.remove([idOf(token)]).catch(() => {});
    await passwords.waitForOthers();
    return { kind: 'changed' };
  }

  /**
   * Returns a hash of the entries that the register last saw in the file. The register keeps them when the file becomes
   * empty again, so a link stays invalid after an account was added and then removed.
   */
  async #pastOf(source: Source): Promise<string> {
    const { register } = this.#deps;
    await register.reread();
    return idOf(JSON.stringify(register.bindingOf(source)?.place.sample ?? null));
  }
}

/**
 * Identifies a password file by its path, to tell apart sites that share a store. The register has no key for an empty
 * file.
 */
const fileKeyOf = ({ backend, realm }: Source): string => idOf(backend?.traits(realm).file?.realPath ?? '');

function nameRefusal(user: string): NameRefused | undefined {
  try {
    requireName(user, 'user name');
  } catch (error) {
    if (!(error instanceof TicketgateError)) throw error;
    return badName(error.message);
  }
  const doubt = nameDoubt(user);
  return doubt && badName(doubt.message);
}

const badName = (detail: string): NameRefused => ({
  kind: 'refused',
  reason: 'bad-form',
  hint: t`This user name cannot be used. Choose a short one of letters and digits.`,
  detail,
});
