import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Client, type Entry, ResultCodeError } from 'ldapts';
import type { Clock } from '../../clock.ts';
import { OutageError, TicketgateError } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import { foldName } from '../../text/dn.ts';
import type { Account, Verdict } from '../backend.ts';
import { groupsFromDns } from '../directory-groups.ts';
import type { PasswordMemory } from '../module.ts';
import { whyClosed } from './account-state.ts';
import { readEntry, valuesOf } from './entries.ts';
import { LOCK_ATTRIBUTES, whyBindWouldFail } from './locks.ts';
import { isInDomain, PasswordWrite } from './password-write.ts';
import { canConfirm, type LdapBackendConfig } from './schema.ts';
import type { Servers } from './servers.ts';
import { ServiceAccount } from './service-account.ts';
import { UserBinds } from './user-binds.ts';
import { PASSWORD_ATTRIBUTES, showsPasswordChanges, UserEntries } from './user-entries.ts';
import { type Refused, WrongPasswords } from './wrong-passwords.ts';

/** The stamp of every account that cannot be looked up. */
export const NO_STAMP = '';

export interface DirectoryParts {
  readonly name: string;
  readonly config: LdapBackendConfig;
  readonly servers: Servers;
  readonly log: Logger;
  readonly clock: Clock;
  readonly passwordMemory: PasswordMemory | undefined;
}

/** A verdict, with the entry if the directory has refused its password. */
type Outcome = Verdict & { readonly refusedEntry?: Entry };

/** How far a server's coarse clock may lag behind the gateway's. */
const CLOCK_TICK_MS = 20;

const unknown = (detail: string): Verdict => ({ kind: 'unknown-user', detail });
const SHARED_NAME = 'several entries have this name; rename all but one, or narrow baseDn or filter';
const NAMELESS = 'the entry shows no usable name; correct userAttribute, or let it be read';

/** The operations on a directory's accounts: look-up, sign-in and a change of password. It caches no answer. */
export class Directory {
  /** False with `userDn` and no service account. The directory can then be queried only with a user's own password. */
  readonly looksUp: boolean;
  readonly #parts: DirectoryParts;
  readonly #users: UserEntries;
  readonly #service: ServiceAccount;
  readonly #binds: UserBinds;
  #hasWarnedOfPasswords = false;

  constructor(parts: DirectoryParts) {
    this.#parts = parts;
    this.#users = new UserEntries(parts.config);
    const wrongPasswords = new WrongPasswords(parts.passwordMemory, parts.config.timeout, parts.clock);
    this.#service = new ServiceAccount(parts.config, wrongPasswords);
    this.#binds = new UserBinds(parts.config, this.#users, this.#service, wrongPasswords);
    this.looksUp = canConfirm(parts.config);
  }

  holds(typed: string): Promise<boolean> {
    return this.#asService(async (client) => (await this.#users.matching(client, typed)).length > 0);
  }

  find(user: string): Promise<Account | undefined> {
    return this.#asService(async (client) => {
      const entry = this.#only(await this.#users.named(client, user));
      if (entry === undefined || whyClosed(entry, this.#parts.clock())) return undefined;
      const spelling = this.#userOf(entry);
      return spelling ? this.#accountOf(client, entry, spelling) : undefined;
    });
  }

  nameBehind(typed: string): Promise<string | undefined> {
    return this.#asService(async (client) => {
      const entry = this.#only(await this.#users.matching(client, typed));
      return entry && this.#userOf(entry);
    });
  }

  /**
   * Whether an anonymous read shows the account as disabled or expired. This is the only check that works without
   * `looksUp`. A missing entry does not count, because it may just be hidden.
   */
  async showsAsClosed(user: string): Promise<boolean> {
    const entry = await this.#parts.servers.ask((client) => this.#readAnonymously(client, user));
    return entry !== undefined && whyClosed(entry, this.#parts.clock()) !== undefined;
  }

  whyLocked(dn: string): Promise<string | undefined> {
    return this.#asService(async (client) => {
      const entry = await readEntry(client, dn, { attributes: LOCK_ATTRIBUTES });
      return entry
        ? whyBindWouldFail(entry, this.#parts.clock())
        : 'the entry has just been moved or removed; try again';
    });
  }

  /** `password` must not be empty: that would be an anonymous bind, which succeeds (RFC 4513 section 5.1.2). */
  async signIn(typed: string, password: string): Promise<Verdict> {
    const { refusedEntry, ...verdict } = await (this.looksUp
      ? this.#asService((client) => this.#searchThenBind(client, typed, password))
      : this.#parts.servers.ask((client) => this.#bindThenRead(client, typed, password)));
    if (refusedEntry && this.#parts.passwordMemory) await waitOutSecondOfChange(refusedEntry, this.#parts.clock());
    return verdict;
  }

  /** Takes about as long as a failed sign-in, but sends no real name or password to the directory. */
  async decoy(): Promise<void> {
    await this.signIn(randomUUID(), randomUUID());
  }

  /**
   * Sets a password. With `current`, it acts as the user if the directory lets them bind, and otherwise as the service
   * account.
   */
  async setPassword(user: string, password: string, current?: string): Promise<void> {
    const { name, config } = this.#parts;
    const write = new PasswordWrite(name, password, current);
    // A refusal is returned and not thrown, because an exception in this callback counts as a server failure.
    const outcome = await this.#asService(async (client): Promise<Entry | TicketgateError> => {
      write.assertNotLost();
      const entry = await this.#entryOf(client, user);
      if (entry === undefined) return new TicketgateError('unknown-user', `${name} has no single entry for ${user}`);
      const refused = current === undefined ? undefined : await this.#binds.tryPassword(client, entry, current, user);
      const { isExpired, isBound, isFromDomain } = refused?.refusal ?? {};
      if (refused && !isExpired) return new TicketgateError('wrong-password', refused.detail);
      const isUser = current !== undefined && (refused === undefined || isBound === true);
      if (!isUser && config.service === undefined) return write.withoutService();
      if (!isUser && refused) await this.#service.bind(client);
      // Without a service account, Active Directory shows an entry only after its user has bound, so it is read again.
      const [seen = entry] = this.looksUp || refused ? [] : await this.#users.matching(client, user);
      const isDomain = isFromDomain || isInDomain(seen);
      return (await write.send(client, entry.dn, { isUser, isDomain })) ?? seen;
    });
    if (outcome instanceof TicketgateError) throw outcome;
    if (current !== undefined && isInDomain(outcome)) await this.#retire(user, current);
  }

  async #entryOf(client: Client, user: string): Promise<Entry | undefined> {
    if (this.looksUp) return this.#only(await this.#users.named(client, user));
    return { ...(await this.#readAnonymously(client, user)), dn: this.#users.dnOf(user) };
  }

  async #retire(user: string, password: string): Promise<void> {
    try {
      const entry = await this.#asService((client) => this.#entryOf(client, user));
      if (entry) await this.#binds.retire(entry, password, user);
    } catch (error) {
      if (!(error instanceof OutageError)) throw error;
      const fields = { backend: this.#parts.name, user, detail: error.message };
      this.#parts.log.warn(fields, 'the password has changed, but the domain may take the old one for another hour');
    }
  }

  async #searchThenBind(client: Client, typed: string, password: string): Promise<Outcome> {
    const entries = await this.#users.matching(client, typed);
    // This search runs even if the name was found, so that the timing does not reveal which names exist.
    const [excluded] = await this.#users.matchingByNameAlone(client, typed);
    const entry = this.#only(entries);
    const user = entry && this.#userOf(entry);
    if (entry === undefined || user === undefined) {
      await this.#binds.decoy(client);
      return unknown(entry ? NAMELESS : entries.length > 0 ? SHARED_NAME : this.#whyMissing(excluded));
    }
    const closed = whyClosed(entry, this.#parts.clock());
    if (closed) await this.#binds.decoy(client);
    const refused = closed ? undefined : await this.#binds.tryPassword(client, entry, password, typed);
    const detail = closed ?? refused?.detail;
    if (detail !== undefined && !this.#leadsToChange(refused))
      return { kind: 'wrong-password', user, detail, refusedEntry: entry };
    // The account must be read with the same rights as in a later look-up.
    await this.#service.bind(client);
    // Two entries with different e-mail addresses may still share a user name.
    if (user !== typed && this.#only(await this.#users.named(client, user))?.dn !== entry.dn) {
      return unknown(SHARED_NAME);
    }
    const account = await this.#accountOf(client, entry, user);
    return refused ? { kind: 'wrong-password', user, detail, expired: account } : { kind: 'accepted', account };
  }

  async #bindThenRead(client: Client, typed: string, password: string): Promise<Outcome> {
    // If the entry can be read anonymously, it shows whether the password has changed since an earlier refusal.
    const visible = await this.#readAnonymously(client, typed);
    const refusedEntry = { ...visible, dn: this.#users.dnOf(typed) };
    const folded = foldName(typed.normalize('NFKC'));
    const refused = await this.#binds.tryPassword(client, refusedEntry, password, typed);
    if (refused) {
      const { detail } = refused;
      // A connection with an expired password may not search, so the name comes from the anonymous read or from the DN.
      const user = this.#leadsToChange(refused) && this.#userOf(visible ?? { dn: this.#users.dnOf(folded) });
      if (user)
        return { kind: 'wrong-password', user, detail, expired: { user, ...groupsFromDns([]), stamp: NO_STAMP } };
      const doubt = visible ? '' : '. A name or a userDn that does not exist may get the same answer';
      return { kind: 'wrong-password', user: foldName(typed), detail: detail + doubt, refusedEntry };
    }
    // Some directories hide even a user's own entry.
    const [entry = { dn: this.#users.dnOf(folded) }] = await this.#users.matching(client, typed);
    const user = this.#userOf(entry);
    if (user === undefined) return unknown(NAMELESS);
    const closed = whyClosed(entry, this.#parts.clock());
    if (closed) return { kind: 'wrong-password', user, detail: closed };
    return {
      kind: 'accepted',
      account: { ...(await this.#users.accountOf(client, entry, user)), stamp: NO_STAMP, entryId: undefined },
    };
  }

  async #readAnonymously(client: Client, name: string): Promise<Entry | undefined> {
    try {
      return (await this.#users.matching(client, name))[0];
    } catch (error) {
      if (error instanceof ResultCodeError) return undefined;
      throw error;
    }
  }

  /** Whether the password has expired, and the gateway has a way to change it. */
  #leadsToChange(refused: Refused | undefined): boolean {
    const { writable, service } = this.#parts.config;
    const { isExpired, isBound } = refused?.refusal ?? {};
    return Boolean(writable && isExpired && (isBound || service));
  }

  /** Explains why no entry was found. It never quotes the typed name, which may be a password in the wrong field. */
  #whyMissing(excluded: Entry | undefined): string {
    const { config, clock } = this.#parts;
    if (excluded) {
      const cause = `the filter leaves out ${excluded.dn}`;
      const closed = whyClosed(excluded, clock());
      return closed ? `${cause}: ${closed}` : `${cause}; change the entry or the filter if it should sign in`;
    }
    const keys = config.activeDirectory ? 'its domain, baseDn' : 'dn' in config.users ? 'userDn' : 'baseDn, filter';
    return `the directory shows no entry for this name; check the name, ${keys}, and what the searching account may read`;
  }

  /** Builds the account of an entry that the searching account has read. */
  #accountOf(client: Client, entry: Entry, user: string): Promise<Account> {
    if (!this.#hasWarnedOfPasswords && !showsPasswordChanges(entry)) {
      this.#hasWarnedOfPasswords = true;
      this.#parts.log.warn(
        { code: 'unseen-password-change', backend: this.#parts.name, entry: entry.dn },
        'the directory shows no sign of a password change for this entry, so a session may outlive its password; ' +
          `let the searching account read one of ${PASSWORD_ATTRIBUTES.join(', ')} (in OpenLDAP, add the ppolicy overlay)`,
      );
    }
    return this.#users.accountOf(client, entry, user);
  }

  #asService<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    return this.#parts.servers.ask(async (client) => {
      if (this.#parts.config.service) await this.#service.bind(client);
      return work(client);
    });
  }

  #only(entries: readonly Entry[]): Entry | undefined {
    if (entries.length <= 1) return entries[0];
    const { name, log } = this.#parts;
    log.warn(
      { backend: name, entries: entries.map(({ dn }) => dn) },
      'several entries match one name; none may sign in',
    );
    return undefined;
  }

  #userOf(entry: Entry): string | undefined {
    const { name, config, log } = this.#parts;
    const user = this.#users.userOf(entry);
    if (user === undefined) {
      const renamed = this.#users.renamedAttribute(entry);
      const cure = renamed
        ? `if ${renamed} is the server's name for it, set userAttribute: ${renamed}`
        : 'set userAttribute to an attribute that holds the name and may be read';
      const cause = `the entry shows no usable ${config.users.attribute} to name it by`;
      log.warn({ backend: name, entry: entry.dn }, `${cause}; ${cure}`);
    }
    return user;
  }
}

/**
 * Delays a refusal until the second of the entry's last password change is over. `pwdChangedTime` has only whole
 * seconds, so a password that is set after the refusal might otherwise not show as a change.
 */
async function waitOutSecondOfChange(entry: Entry, now: number): Promise<void> {
  const [changed = ''] = valuesOf(entry, 'pwdChangedTime');
  const thisSecond = new Date(now).toISOString().replace(/[-:T]|\.\d+/g, '');
  if (changed === thisSecond) await sleep(1000 - (now % 1000) + CLOCK_TICK_MS);
}
