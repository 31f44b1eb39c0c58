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

/** Where the first admin's account goes, and the group that makes it an admin of the ticket. */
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

/** The link at which the first person of a site chooses a name and a password, and becomes its admin. */
export class FirstAdmin {
  readonly #deps: FirstAdminDeps;

  constructor(deps: FirstAdminDeps) {
    this.#deps = deps;
  }

  /** An invited or locked entry counts. So does a directory, a provider or a page, whose people the gateway cannot count. */
  hasAccounts(): boolean {
    return this.#deps.sources.all.some(({ backend, realm }) => !backend?.names?.(realm)[Symbol.iterator]().next().done);
  }

  /** Undefined unless a ticket has a group of admins, and a writable password file with a group file. */
  vacancy(): Vacancy | undefined {
    const { config, sources } = this.#deps;
    for (const ticket of config.tickets.values()) {
      const [group] = ticket.admins?.groups ?? [];
      const source = sources.all.find((one) => one.backend?.groupFile && !whyNoLinks(one, [ticket]));
      if (group !== undefined && source) return { ticket, source, group };
    }
    return undefined;
  }

  /** It replaces the earlier ones. The result is a secret: show it once, and never log it. */
  async issue({ ticket, source }: Vacancy, origin: string | undefined): Promise<{ link: string; expires: number }> {
    const { store, clock } = this.#deps;
    const [token, user, created] = [newToken(), fileKeyOf(source), clock()];
    const past = await this.#pastOf(source);
    const expires = created + LIFETIME_MS;
    await store.remove((await store.list(user)).map(({ id }) => id));
    await store.add({ id: idOf(token), user, created, expires, ticket: ticket.name, past });
    return { link: welcomeUrl(origin, token), expires };
  }

  /** Changes nothing. Undefined for a token that is no such link. A string tells the log why one does not work. */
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

  /** Makes the account and uses the link up. If the name or the password is refused, the link stays. A string is as for `open`. */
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
    // The check of the password may have waited its turn.
    if (typeof (await this.open(token)) !== 'object') return TAKEN;
    try {
      // The password file's lock decides a race, whether it is with another link, another node or a command.
      await people.add({ source, user }, { password: change.password, groups: [group], isFirst: true }, actor);
    } catch (error) {
      if (codeOf(error) === 'illegal-name') return badName(messageOf(error));
      return codeOf(error) === 'user-exists' ? TAKEN : refusalFor(error);
    }
    // If this fails, the new account keeps the link closed.
    await store.remove([idOf(token)]).catch(() => {});
    await passwords.waitForOthers();
    return { kind: 'changed' };
  }

  /** The register remembers the last entries of a file that is empty again, so a link stays dead after an account has left. */
  async #pastOf(source: Source): Promise<string> {
    const { register } = this.#deps;
    await register.reread();
    return idOf(JSON.stringify(register.bindingOf(source)?.place.sample ?? null));
  }
}

/** The register does not know an empty file, so its path tells the sites of one store apart. */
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
