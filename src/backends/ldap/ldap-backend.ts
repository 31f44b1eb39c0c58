import { createHmac, randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { boundedCache } from '../../bounded-cache.ts';
import type { Clock } from '../../clock.ts';
import { OutageError, TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { isUsablePassword } from '../../passwords/forms.ts';
import { parseDn } from '../../text/dn.ts';
import {
  type Account,
  type AccountSnapshot,
  type Backend,
  NOBODY,
  type SignIn,
  type Traits,
  type Verdict,
} from '../backend.ts';
import { groupsFromDns } from '../directory-groups.ts';
import type { AccountEditor } from '../editor.ts';
import { cleanName, nameProblem } from '../lines.ts';
import { AnswerCache } from './answer-cache.ts';
import { Directory, type DirectoryParts, NO_STAMP } from './directory.ts';
import type { DirectoryHistory } from './directory-history.ts';
import type { Servers } from './servers.ts';

/** Reduces a URL to its host and port. The standard ports 389 and 636 of one host count as the same server. */
const addressOf = (url: string): string => url.replace(/^ldaps?:\/\//, '').replace(/:(?:389|636)$/, '');

/** Returns a key made of the settings that decide which entry a name refers to. */
export function settingsKeyOf({ users }: DirectoryParts['config']): string {
  const where = 'dn' in users ? [parseDn(users.dn)?.key] : [parseDn(users.baseDn)?.key, users.filter];
  return JSON.stringify(['ldap', ...where, users.attribute.toLowerCase()]);
}

/** Provides accounts from a directory, and caches the directory's answers for a short time. */
export class LdapBackend implements Backend {
  readonly name: string;
  readonly announcesChanges = false;
  readonly canConfirm: boolean;
  readonly hasRealms = false;
  readonly history: DirectoryHistory;
  readonly editor: AccountEditor;
  readonly #traits: Traits;
  readonly #clock: Clock;
  readonly #directory: Directory;
  readonly #servers: Servers;
  readonly #secret = randomBytes(32);
  /** The latest version of each account. A cached answer that holds another version is outdated. */
  readonly #latest = boundedCache<string, Account>(LIMITS.activeAccounts);
  readonly #names: AnswerCache<boolean>;
  readonly #verdicts: AnswerCache<Verdict>;
  readonly #accounts: AnswerCache<Account | undefined>;
  /** For a directory without look-ups, these are the users whose entries were disabled or expired when last read. */
  readonly #closed = boundedCache<string, true>(LIMITS.activeAccounts);
  readonly #closures: AnswerCache<boolean>;
  #changes = 0;
  /** Counts the calls of `forget`, so that a sign-in in progress can detect that a password has changed. */
  #forgotten = 0;

  constructor(parts: DirectoryParts, history: DirectoryHistory) {
    const { clock } = parts;
    const { cache, recheck } = parts.config;
    const isLatest = (account: Account | undefined) => !!account && this.#latest.get(account.user) === account;
    this.name = parts.name;
    this.history = history;
    this.#traits = { kind: settingsKeyOf(parts.config), addresses: parts.config.url.map(addressOf) };
    this.#clock = clock;
    this.#servers = parts.servers;
    this.#directory = new Directory(parts);
    this.canConfirm = this.#directory.looksUp;
    this.editor = {
      writable: parts.config.writable === true,
      maxPasswordBytes: () => LIMITS.passwordBytes,
      setPassword: (user, _realm, password, current) => this.#setPassword(user, password, current),
    };
    this.#names = new AnswerCache(recheck, clock, (known) => known);
    this.#verdicts = new AnswerCache(
      cache,
      clock,
      (verdict) => verdict.kind === 'accepted' && isLatest(verdict.account),
    );
    this.#accounts = new AnswerCache(recheck, clock, isLatest);
    this.#closures = new AnswerCache(recheck, clock, (isClosed) => !isClosed);
  }

  get version(): number {
    return this.#changes + this.#servers.outages;
  }

  get currentAt(): number {
    return this.#clock();
  }

  traits(): Traits {
    return this.#traits;
  }

  lostLately(user: string): boolean {
    return this.history.lostLately(user);
  }

  async knows(user: string): Promise<boolean> {
    const typed = cleanName(user);
    if (nameProblem(typed)) return false;
    return !this.#directory.looksUp || this.#names.get(typed, () => this.#holds(typed));
  }

  async verify(user: string, password: string): Promise<Verdict> {
    const typed = cleanName(user);
    const problem = nameProblem(typed);
    if (problem) return { kind: 'unknown-user', detail: `the name ${problem}; the client must send another` };
    if (!isUsablePassword(password)) {
      return { kind: 'unknown-user', detail: 'the password is empty or unusable; the client must send another' };
    }
    if (typed.startsWith(NOBODY)) {
      // A directory that hangs must not hold up the answers of the other backends.
      if (!this.#servers.down) await this.#directory.decoy();
      return { kind: 'unknown-user' };
    }
    const key = createHmac('sha256', this.#secret).update(`${typed}\0${password}`).digest('base64');
    return this.#verdicts.get(key, async () => {
      const forgotten = this.#forgotten;
      const verdict = await this.#directory.signIn(typed, password);
      // A password was changed during the sign-in. The result may be outdated, so it must not be cached.
      if (forgotten !== this.#forgotten) return verdict;
      return verdict.kind === 'accepted' ? { kind: 'accepted', account: this.#note(verdict.account) } : verdict;
    });
  }

  async lookup(user: string, _realm: string, signIn?: SignIn): Promise<Account | undefined> {
    if (!this.#directory.looksUp) return this.#fromSnapshot(user, signIn);
    if (nameProblem(user)) return undefined;
    const ask = async (): Promise<Account | undefined> => {
      const account = await this.#directory.find(user);
      if (account === undefined) this.history.noteMissing(user);
      if (account === undefined && this.#latest.delete(user)) this.#changes++;
      return account && this.#note(account);
    };
    // A result cached before the sign-in may reflect an older password, and would end the new session.
    return this.#accounts.get(user, ask, signIn?.created);
  }

  nameBehind(typed: string): Promise<string | undefined> {
    return this.#directory.nameBehind(typed);
  }

  async whyLocked({ dn }: Account): Promise<string | undefined> {
    return dn === undefined ? undefined : this.#directory.whyLocked(dn);
  }

  forget(user: string): void {
    this.#forgotten++;
    this.#changes++;
    this.#latest.delete(user);
  }

  snapshot(account: Account): AccountSnapshot | undefined {
    return this.#directory.looksUp
      ? undefined
      : { groups: account.directoryGroups?.dns, name: account.name, email: account.email };
  }

  /** There is nothing to close, because each query closes its own connection. */
  async close(): Promise<void> {}

  async #setPassword(user: string, password: string, current: string | undefined): Promise<void> {
    // An empty password would cause an anonymous bind, or ask the server to generate a password.
    if (!isUsablePassword(password)) throw new TicketgateError('bad-password', 'the new password is empty or unusable');
    if (current !== undefined && !isUsablePassword(current))
      throw new TicketgateError('wrong-password', 'the present password is empty or unusable');
    try {
      await this.#directory.setPassword(user, password, current);
    } finally {
      this.forget(user);
    }
  }

  async #holds(typed: string): Promise<boolean> {
    const isHeld = await this.#directory.holds(typed);
    this.history.noteAnswer(typed, isHeld);
    return isHeld;
  }

  async #fromSnapshot(user: string, signIn: SignIn | undefined): Promise<Account | undefined> {
    if (signIn === undefined) {
      throw new OutageError('backend-unavailable', `the directory ${this.name} needs a bindDn to look users up`);
    }
    if (await this.#closures.get(user, () => this.#isClosed(user))) return undefined;
    const { groups, name, email } = signIn;
    return groups && { user, ...groupsFromDns(groups), name, email, stamp: NO_STAMP };
  }

  /**
   * Whether the account is disabled or expired. Sessions with a snapshot do not need the directory, so the last result
   * stays valid during an outage.
   */
  async #isClosed(user: string): Promise<boolean> {
    try {
      if (await this.#directory.showsAsClosed(user)) this.#closed.set(user, true);
      else this.#closed.delete(user);
    } catch (error) {
      if (!(error instanceof OutageError)) throw error;
    }
    return this.#closed.has(user);
  }

  /** Records the latest version of an account. Returns the previous object if nothing has changed. */
  #note(account: Account): Account {
    this.history.notePresent(account.user, account.entryId);
    const known = this.#latest.get(account.user);
    if (known && isDeepStrictEqual(known, account)) return known;
    if (known) this.#changes++;
    this.#latest.set(account.user, account);
    return account;
  }
}
