import { getOrCreate } from '../../get-or-create.ts';
import { isUsablePassword } from '../../passwords/forms.ts';
import type { Verifier } from '../../passwords/verifier.ts';
import type { Account, Backend, Traits, Verdict } from '../backend.ts';
import type { AccountEditor } from '../editor.ts';
import { accountKey, type History, userOfKey } from '../history.ts';
import { CaseIndex } from './case-index.ts';
import type { Memberships } from './group-file.ts';
import { sampleOf } from './sample.ts';
import { stampOfSecret, type Users } from './users.ts';
import type { WatchedFile } from './watched-file.ts';

const NO_GROUPS: readonly string[] = Object.freeze([]);

export interface FileBackendParts<Index extends Users> {
  readonly name: string;
  /** The name of the file's format. */
  readonly type: string;
  readonly hasRealms: boolean;
  readonly history: History;
  readonly passwords: WatchedFile<Index>;
  readonly groups: WatchedFile<Memberships> | undefined;
  readonly verifier: Verifier;
  readonly editor: AccountEditor | undefined;
}

/** Accounts from a password file, with their groups from a group file. */
export class FileBackend<Index extends Users> implements Backend {
  readonly name: string;
  readonly announcesChanges = true;
  readonly canConfirm = true;
  readonly hasRealms: boolean;
  readonly history: History;
  readonly editor: AccountEditor | undefined;
  readonly #parts: FileBackendParts<Index>;
  /** Caches only the accounts of users who have signed in, so that a large file needs no more memory than its index. */
  readonly #accounts = new Map<string, Account>();
  #accountsVersion = 0;
  /** One index for each file version and realm. It is built on first use. */
  readonly #caseIndexes = new WeakMap<Index, Map<string, CaseIndex>>();

  constructor(parts: FileBackendParts<Index>) {
    this.name = parts.name;
    this.hasRealms = parts.hasRealms;
    this.history = parts.history;
    this.editor = parts.editor;
    this.#parts = parts;
  }

  get version(): number {
    return this.#parts.passwords.version + (this.#parts.groups?.version ?? 0);
  }

  get currentAt(): number {
    return this.#parts.passwords.currentAt;
  }

  traits(realm: string): Traits {
    const { last, place } = this.#parts.passwords;
    const sample = { entries: sampleOf(last, realm), total: last.count(realm) };
    return { kind: JSON.stringify([this.#parts.type, this.#realm(realm)]), file: place, sample };
  }

  names(realm: string): Iterable<string> {
    return this.users().names(realm);
  }

  realms(): Iterable<string> {
    return this.users().realms();
  }

  *groupNames(): Iterable<string> {
    for (const [, groups] of this.#parts.groups?.current() ?? []) yield* groups;
  }

  get groupFile(): string | undefined {
    return this.#parts.groups?.place.realPath;
  }

  groupsOf(user: string): readonly string[] {
    return this.#parts.groups?.current().get(user) ?? NO_GROUPS;
  }

  spellings(user: string, realm: string): readonly string[] {
    const users = this.users();
    const indexes = getOrCreate(this.#caseIndexes, users, () => new Map<string, CaseIndex>());
    const index = getOrCreate(indexes, realm, () => {
      // Removals are added to the history before their version takes effect, so the history is complete at this point.
      const former = Array.from(this.history.all.keys(), userOfKey);
      return new CaseIndex(users.names(realm), former);
    });
    return index.candidates(user).filter((name) => users.knows(name, realm) || this.lostLately(name, realm));
  }

  lostLately(user: string, realm: string): boolean {
    return this.history.removedLately(accountKey(user, this.#realm(realm)));
  }

  async verify(user: string, password: string, realm: string): Promise<Verdict> {
    const attempt = { backend: this.name, user, password, realm };
    const users = this.users();
    const right = isUsablePassword(password) && (await users.check(attempt, this.#parts.verifier));
    // The file may have changed while the check waited for a hashing thread.
    const latest = this.users();
    if (right && latest !== users) return this.verify(user, password, realm);
    if (right) return { kind: 'accepted', account: this.account(user, realm) };
    return users.knows(user, realm) ? { kind: 'wrong-password', user } : { kind: 'unknown-user' };
  }

  /** Also returns true for a user whose line is locked or broken. */
  async knows(user: string, realm?: string): Promise<boolean> {
    return this.users().knows(user, realm);
  }

  async lookup(user: string, realm: string): Promise<Account | undefined> {
    return this.users().secretOf(user, realm) === undefined ? undefined : this.account(user, realm);
  }

  async close(): Promise<void> {
    this.#parts.passwords.close();
    this.#parts.groups?.close();
  }

  /** Throws an OutageError while either file cannot be read. */
  protected users(): Index {
    this.#parts.groups?.current();
    return this.#parts.passwords.current();
  }

  protected account(user: string, realm: string): Account {
    this.#forgetRemovedUsers();
    const groups = this.#parts.groups?.current().get(user) ?? NO_GROUPS;
    const stamp = stampOfSecret(this.users().secretOf(user, realm));
    const key = accountKey(user, this.#realm(realm));
    const known = this.#accounts.get(key);
    if (
      known?.stamp === stamp &&
      known.groups.length === groups.length &&
      known.groups.every((group, at) => group === groups[at])
    )
      return known;
    // The strings are copied, because a slice of the file's text would keep the whole text in memory after a reload.
    const account = structuredClone({ user, groups, stamp });
    this.#accounts.set(accountKey(account.user, this.#realm(realm)), account);
    return account;
  }

  #realm(realm: string): string {
    return this.hasRealms ? realm.normalize('NFC') : '';
  }

  #forgetRemovedUsers(): void {
    if (this.#accountsVersion === this.version) return;
    const users = this.users();
    for (const [key, { user }] of this.#accounts) if (!users.knows(user)) this.#accounts.delete(key);
    this.#accountsVersion = this.version;
  }
}
