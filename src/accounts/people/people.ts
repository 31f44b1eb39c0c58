import { messageOf, TicketgateError } from '../../errors.ts';
import type { Actor } from '../events/actor.ts';
import type { EventKind } from '../events/event.ts';
import type { Events } from '../events/events.ts';
import type { OwnedRecord } from '../owners.ts';
import type { Passwords } from '../passwords.ts';
import type { ChangeQueue } from './change-queue.ts';
import { cleanDetails, describeDetails } from './details.ts';
import { ExternalUserIndex, type ExternalUserIndexDeps } from './external-user-index.ts';
import { editorFor, editsFiles, FileEdits, type FileEditsDeps, mayEdit, notAFile } from './file-edits.ts';
import { hasGroups, requireOwnGroups } from './group-files.ts';
import { type GroupsPage, searchGroups } from './groups.ts';
import { findPerson, hasLeftovers, type Resolved, resolveName } from './lookup.ts';
import type { AccountName, Person, PersonDetails } from './person.ts';
import { PersonRecords } from './person-records.ts';
import { isFile } from './roster.ts';
import { type PeoplePage, type PeopleQuery, type SearchDeps, searchPeople } from './search.ts';

const MAX_RESET_ROUNDS = 5;

export interface PeopleDeps extends Omit<SearchDeps, 'externalUsers'>, ExternalUserIndexDeps, FileEditsDeps {
  readonly changes: ChangeQueue;
  readonly events: Pick<Events, 'record'>;
  readonly passwords: Pick<Passwords, 'check'>;
  /** The site's host name, which a new password must not be based on. */
  readonly host: string | undefined;
}

export interface NewPerson extends PersonDetails {
  /** Without a password, the account is added as invited. The caller that issues the link then records the event. */
  readonly password?: string;
  /** If this is set, `add` fails with `user-exists` unless the file has no users. */
  readonly isFirst?: boolean;
}

/** How many sessions and tokens have ended. */
export interface Ended {
  readonly sessions: number;
  readonly tokens: number;
}

type AddressListener = (account: AccountName, former: string, actor: Actor) => void;

const unknown = ({ source, user }: AccountName): TicketgateError =>
  new TicketgateError('unknown-user', `There is no user ${user} in ${source.label}.`);

/**
 * The operations on accounts that the command line and the admin pages offer. A refusal is a TicketgateError with one of
 * the codes of `AccountEditor`, or with one of these:
 * - `bad-name`, `bad-email`: the full name or the e-mail address is not valid
 * - `not-a-file`: the change can be made only in the directory or at the provider
 * - `not-writable`: a page would change a file whose backend is not `writable`
 */
export class People {
  readonly #deps: PeopleDeps & SearchDeps;
  readonly #records: PersonRecords;
  readonly #files: FileEdits;
  readonly #linkRevokers: ((account: AccountName) => Promise<unknown>)[] = [];
  readonly #addressListeners: AddressListener[] = [];

  constructor(deps: PeopleDeps) {
    this.#deps = { ...deps, externalUsers: new ExternalUserIndex(deps) };
    this.#records = new PersonRecords(deps);
    this.#files = new FileEdits(deps);
  }

  /**
   * Registers a function that ends an account's links. It runs when the account is disabled, removed, added again or
   * given another address.
   */
  revokeLinksWith(revoke: (account: AccountName) => Promise<unknown>): void {
    this.#linkRevokers.push(revoke);
  }

  /** The listener is called when an account's e-mail address is replaced or removed. */
  onAddressChange(listener: AddressListener): void {
    this.#addressListeners.push(listener);
  }

  /** Undefined where the source says that there is no such account. The result has the source's spelling of the name. */
  find(account: AccountName): Promise<Person | undefined> {
    return findPerson(account, this.#deps);
  }

  search(query: PeopleQuery): Promise<PeoplePage> {
    return searchPeople(query, this.#deps);
  }

  /** Returns a filter for a search, which takes the people who have a session, a token or a share link. */
  holdersOf(kind: 'sessions' | 'tokens' | 'shares'): Promise<(account: AccountName) => boolean> {
    return this.#deps.credentials.holders<OwnedRecord>(this.#deps.state[kind]);
  }

  groups(query: Omit<PeopleQuery, 'where'>): Promise<GroupsPage> {
    return searchGroups(query, this.#deps);
  }

  /** Throws the errors that `add` would throw, except those about the password. It changes nothing. */
  async checkNew(account: AccountName, details: PersonDetails, actor: Actor): Promise<void> {
    await this.#checkNew(await resolveName(account, this.#deps.clock), details, actor);
  }

  /**
   * Adds an account, and first deletes whatever an earlier holder of the name has left. Returns the name as the file
   * spells it.
   */
  add(account: AccountName, { password, isFirst, ...wished }: NewPerson, actor: Actor): Promise<AccountName> {
    return this.#deps.changes.run(account, async (who) => {
      const { source, user } = who;
      const { editor, details } = await this.#checkNew(who, wished, actor);
      const { passwords, host } = this.#deps;
      const refused = password !== undefined && (await passwords.check({ ...who, ...details }, { password, host }));
      if (refused) throw new TicketgateError('bad-password', String(refused.hint));
      // This happens before the line is written, so that nothing of an earlier holder works even for a moment.
      await this.#purge(who);
      await this.#records.dropProfile(who);
      await this.#files.leaveGroups(who, source.backend);
      await this.#files.edit(() => editor.add(user, source.realm, password, details.groups ?? [], { isFirst }));
      await this.#records.startAnew(who, details);
      if (password !== undefined) this.#record('added', who, actor, describeDetails(details));
      return { source, user };
    });
  }

  set(account: AccountName, wished: PersonDetails, actor: Actor): Promise<void> {
    return this.#deps.changes.run(account, async (who) => {
      const { source, user } = who;
      const cure = 'Change the groups, the full name and the address there.';
      if (!isFile(source)) throw notAFile(source, cure);
      const details = cleanDetails(wished);
      if (!who.isThere) throw unknown(who);
      const before = await this.#records.profileOf(who);
      const { groups } = details;
      if (groups && !hasGroups(who, groups)) {
        await requireOwnGroups(who, groups, this.#deps.backends.values());
        const editor = editorFor(source, actor, cure);
        await this.#files.edit(() => editor.setGroups(user, source.realm, groups));
        this.#record('changed', who, actor, describeDetails({ groups }));
      }
      const [name, email] = (['name', 'email'] as const).map((key) =>
        details[key] === (before?.[key] ?? '') ? undefined : details[key],
      );
      if ((name ?? email) === undefined) return;
      // Links that were mailed to the former address must stop working.
      const former = email === undefined ? undefined : before?.email;
      if (former) await this.#revokeLinks(who);
      await this.#records.changeProfile(who, { name, email });
      this.#record('changed', who, actor, describeDetails({ name, email }));
      if (former) for (const listener of this.#addressListeners) listener(who, former, actor);
    });
  }

  /**
   * Disables an account, and permanently revokes its sessions, tokens and links. It also locks the account's line in a
   * password file. From the admin pages, it does that only if the backend is `writable`.
   */
  disable(account: AccountName, actor: Actor): Promise<Ended> {
    return this.#deps.changes.run(account, async (who) => {
      const { source, user } = who;
      if (who.isThere === false) throw unknown(who);
      const { editor } = source.backend ?? {};
      const locks = editsFiles(editor) && mayEdit(editor, actor);
      // Either the mark in the store or the locked line keeps the user out of this gateway, so both are tried even if one
      // fails.
      const marked = await this.#records.mark(who).catch((error: unknown) => ({ error }));
      const locked =
        locks && (await this.#files.edit(() => editor.lock(user, source.realm)).catch((error: unknown) => ({ error })));
      if (typeof marked === 'object') {
        if (!locks || locked) throw marked.error;
        throw unfinished(`The line of ${user} is locked, but the store has no mark and no session has ended`, marked);
      }
      if (marked) this.#record('disabled', who, actor);
      const ended = await this.#closeWaysIn(who);
      if (locked) throw unfinished(`${user} is disabled here, but other servers still accept the line`, locked);
      return ended;
    });
  }

  /** Enables an account again, with its earlier password, factors and groups. Returns whether it was disabled. */
  enable(account: AccountName, actor: Actor): Promise<boolean> {
    return this.#deps.changes.run(account, async (who) => {
      const { source, user } = who;
      const isMarked = await this.#records.isMarked(who);
      if (who.isThere === false && !isMarked) throw unknown(who);
      const isLocked = source.backend?.editor?.entry?.(user, source.realm)?.state === 'locked';
      const editor = isLocked ? editorFor(source, actor, '') : undefined;
      // A sign-in may have been under way when the mark was set, or `disable` may have been cut short.
      if (isMarked) await this.#closeWaysIn(who);
      if (editor) await this.#files.edit(() => editor.unlock(user, source.realm));
      if (isMarked) await this.#records.unmark(who);
      if (isMarked || isLocked) this.#record('enabled', who, actor);
      return isMarked || isLocked;
    });
  }

  /**
   * Removes an account, or its leftover records if its entry is already gone. The account is marked as disabled first,
   * and the mark is cleared last. An interrupted removal therefore lets nobody in, and can be repeated.
   */
  remove(account: AccountName, actor: Actor): Promise<Ended & { readonly factors: number }> {
    return this.#deps.changes.run(account, async (who) => {
      const { source, user, isThere } = who;
      const cure = `${source.backend?.canConfirm ? 'Delete the entry there first, or disable' : 'Disable'} the account here.`;
      if (!isFile(source) && isThere !== false) throw notAFile(source, cure);
      const editor = isFile(source) ? editorFor(source, actor, cure) : undefined;
      if (!isThere && !(await this.hasLeftovers(who))) throw unknown(who);
      // The line is locked first, so that nothing else changes if the file cannot be written.
      if (isThere && editor) await this.#files.edit(() => editor.lock(user, source.realm));
      if (isThere && this.#deps.state.people.exists()) await this.#records.mark(who);
      const ended = await this.#purge(who);
      await this.#files.leaveGroups(who);
      if (isThere && editor) await this.#files.edit(() => editor.remove(user, source.realm, { keepsGroups: true }));
      await this.#records.forget(who);
      this.#record('removed', who, actor);
      return ended;
    });
  }

  /** Whether a group file or the store has anything under a name, whether or not its source does. */
  hasLeftovers(account: AccountName): Promise<boolean> {
    return hasLeftovers(account, this.#deps);
  }

  /**
   * Removes the second factors and ends the sessions, so that the user can enrol at the next sign-in. API tokens stay
   * valid.
   */
  resetFactors(account: AccountName, actor: Actor): Promise<{ factors: number; sessions: number }> {
    const { factors, credentials } = this.#deps;
    return this.#deps.changes.run(account, async (who) => {
      const counts = { factors: 0, sessions: 0 };
      // Whoever has the lost device may be signed in, and can enrol again until that session ends. The reset is therefore
      // repeated until no factor is left.
      for (let round = 0; round < MAX_RESET_ROUNDS; round++) {
        counts.factors += await factors.reset(who);
        counts.sessions += await credentials.endSessions(who, 'this-site');
        if (round === 0) this.#record('factors-reset', who, actor);
        if (!(await factors.hasAnyToReset(who))) return counts;
      }
      const message = `Someone keeps enrolling as ${who.user}, and so has the password. Disable the account first.`;
      throw new TicketgateError('keeps-enrolling', message);
    });
  }

  async #checkNew(who: Resolved, wished: PersonDetails, actor: Actor) {
    const { source, user, isThere } = who;
    const editor = editorFor(source, actor, 'Add the account there.');
    if (isThere) throw new TicketgateError('user-exists', `${source.label} has a user ${user} already.`);
    const details = cleanDetails(wished);
    await requireOwnGroups(who, details.groups ?? [], this.#deps.backends.values());
    return { editor, details };
  }

  async #closeWaysIn(who: Resolved): Promise<Ended> {
    const { state, credentials } = this.#deps;
    await this.#revokeLinks(who);
    await credentials.end(state.shares, who, 'every-site');
    const sessions = await credentials.endSessions(who, 'every-site');
    return { sessions, tokens: await credentials.end(state.tokens, who, 'every-site') };
  }

  async #purge(who: Resolved): Promise<Ended & { readonly factors: number }> {
    if (!(await this.#records.mayHaveAny(who.source))) return { sessions: 0, tokens: 0, factors: 0 };
    return { ...(await this.#closeWaysIn(who)), factors: await this.#deps.factors.reset(who) };
  }

  async #revokeLinks(who: AccountName): Promise<void> {
    for (const revoke of this.#linkRevokers) await revoke(who);
  }

  #record(kind: EventKind, { source, user }: AccountName, actor: Actor, detail?: string): void {
    this.#deps.events.record({ kind, account: { source, user }, actor, detail });
  }
}

function unfinished(state: string, { error }: { readonly error: unknown }): TicketgateError {
  const message = `${state}: ${messageOf(error).replace(/\.$/, '')}. Fix that, and disable the account again.`;
  return new TicketgateError('unfinished', message, { cause: error });
}
