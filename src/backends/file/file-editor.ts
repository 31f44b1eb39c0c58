import { OutageError, TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { BCRYPT_COST, identifyHash } from '../../passwords/formats.ts';
import { isUsablePassword } from '../../passwords/forms.ts';
import type { PasswordVerifier } from '../../passwords/verifier.ts';
import type { FileAccount, FileType, NewSecret } from '../editing/account-edits.ts';
import type { Action } from '../editing/change-account.ts';
import type { AccountEditor, FileEntry } from '../editor.ts';
import type { BackendDeps } from '../module.ts';
import type { Memberships } from './group-file.ts';
import { kindOfMark, type Mark } from './line-marks.ts';
import type { Users } from './users.ts';
import type { WatchedFile } from './watched-file.ts';

/**
 * bcrypt reads 72 bytes, which must include the terminating NUL. Otherwise any longer password with the same start
 * would match too.
 */
const BCRYPT_BYTES = 71;
/** New bcrypt hashes get the highest cost that the file already has, up to this limit. */
const FOLLOWED_COST = 12;
/** About as much work for the gateway as bcrypt at cost 10. */
const NEW_HASH_ROUNDS = 20_000;

export interface FileEditorParts {
  readonly name: string;
  readonly type: FileType;
  readonly writable: boolean;
  readonly passwords: Pick<WatchedFile<Users>, 'current' | 'last' | 'place' | 'refresh'>;
  readonly groups: WatchedFile<Memberships> | undefined;
  readonly verifier: PasswordVerifier;
  readonly routes: BackendDeps['routes'];
}

/** Changes the accounts of a password file and its group file. It loads the code that edits only when it is first used. */
export class FileEditor implements AccountEditor {
  readonly writable: boolean;
  readonly #parts: FileEditorParts;
  #queue: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  constructor(parts: FileEditorParts) {
    this.writable = parts.writable;
    this.#parts = parts;
  }

  maxPasswordBytes(): number {
    return LIMITS.passwordBytes;
  }

  entry(name: string, realm: string): FileEntry | undefined {
    const user = name.normalize('NFC');
    const users = this.#parts.passwords.current();
    if (!users.knows(user, realm)) return undefined;
    const mark = users.markOf(user, realm);
    const state = users.secretOf(user, realm) !== undefined ? 'active' : mark ? kindOfMark(mark) : 'broken';
    return { state, groups: this.#parts.groups?.current().get(user) ?? [] };
  }

  markOf(user: string, realm: string): Mark | undefined {
    return this.#parts.passwords.current().markOf(user.normalize('NFC'), realm);
  }

  async setPassword(user: string, realm: string, password: string, current?: string): Promise<void> {
    const account = this.#account(user, realm);
    const replaces = current === undefined ? undefined : await this.#secretOpenedBy(account, current);
    const secret = { ...(await this.#newSecret(account, password)), current };
    await this.#change(account, { kind: 'set-password', secret, replaces });
  }

  async add(
    user: string,
    realm: string,
    password: string | undefined,
    groups: readonly string[],
    { isFirst = false } = {},
  ): Promise<void> {
    const { requireName } = await import('../editing/names.ts');
    requireName(user, 'user name');
    if (this.#parts.type === 'htdigest') requireName(realm, 'realm');
    const account = this.#account(user, realm);
    const names = await this.#groupNames(groups);
    const secret = password === undefined ? undefined : await this.#newSecret(account, password);
    await this.#change(account, { kind: 'add', secret, groups: names, isFirst });
  }

  async setGroups(user: string, realm: string, groups: readonly string[]): Promise<void> {
    await this.#change(this.#account(user, realm), { kind: 'set-groups', groups: await this.#groupNames(groups) });
  }

  lock(user: string, realm: string): Promise<void> {
    return this.#change(this.#account(user, realm), { kind: 'lock' });
  }

  unlock(user: string, realm: string): Promise<void> {
    return this.#change(this.#account(user, realm), { kind: 'unlock' });
  }

  remove(user: string, realm: string, { keepsGroups = false } = {}): Promise<void> {
    return this.#change(this.#account(user, realm), { kind: 'remove', keepsGroups });
  }

  leaveGroups(user: string): Promise<void> {
    return this.#change(this.#account(user, ''), { kind: 'leave-groups' });
  }

  #account(user: string, realm: string): FileAccount {
    return { type: this.#parts.type, user: user.normalize('NFC'), realm: realm.normalize('NFC') };
  }

  async #groupNames(groups: readonly string[]): Promise<string[]> {
    if (groups.length > 0 && this.#parts.groups === undefined)
      throw new TicketgateError('no-group-file', `The backend ${this.#parts.name} has no groups. Give it a groupFile.`);
    if (groups.length > LIMITS.givenGroups)
      throw new TicketgateError('too-long', `A user can be given at most ${LIMITS.givenGroups} groups.`);
    const { requireName } = await import('../editing/names.ts');
    for (const group of groups) requireName(group, 'group name');
    return [...new Set(groups.map((group) => group.normalize('NFC')))];
  }

  async #secretOpenedBy({ user, realm }: FileAccount, password: string): Promise<string> {
    const { name, passwords, verifier } = this.#parts;
    const users = passwords.current();
    const isRight =
      isUsablePassword(password) && (await users.check({ backend: name, user, password, realm }, verifier));
    const secret = users.secretOf(user, realm);
    if (isRight && secret !== undefined) return secret;
    throw (await import('../editing/change-account.ts')).notPresentPassword();
  }

  async #newSecret(account: FileAccount, password: string): Promise<NewSecret> {
    // Half of a surrogate pair would be stored as another character.
    if (!isUsablePassword(password) || /\p{Cs}/u.test(password)) {
      const message = `A password must have 1 to ${LIMITS.passwordBytes} bytes of UTF-8, and no NUL.`;
      throw new TicketgateError('bad-password', message);
    }
    const { name, type, routes = [] } = this.#parts;
    const { routeAlgorithms } = await import('../editing/digest-choice.ts');
    return {
      value: type === 'htpasswd' ? await this.#hash(account, password) : password,
      routes: routeAlgorithms(type === 'htdigest' ? routes : [], name, account.realm),
    };
  }

  /** Hashes a new password. The cost is never lower than that of the user's current hash in the same format. */
  #hash({ user, realm }: FileAccount, password: string): Promise<string> {
    const users = this.#parts.passwords.last;
    const format = Buffer.byteLength(password) <= BCRYPT_BYTES ? 'bcrypt' : 'sha512-crypt';
    const own = identifyHash(users.secretOf(user, realm) ?? '');
    const usual =
      format === 'bcrypt'
        ? Math.max(BCRYPT_COST.default, Math.min(users.effort?.get(format) ?? 0, FOLLOWED_COST))
        : NEW_HASH_ROUNDS;
    return this.#parts.verifier.create({
      password,
      format,
      cost: Math.max(usual, own.format === format ? own.cost : 0),
    });
  }

  /**
   * Runs changes one at a time, so that they need at most one thread. Time in the queue counts towards the lock
   * timeout.
   */
  async #change(account: FileAccount, action: Action): Promise<void> {
    const { passwords, groups } = this.#parts;
    if (this.#waiting >= LIMITS.waitingFileChanges)
      throw new OutageError(
        'backend-unavailable',
        `${this.#waiting} changes to ${passwords.place.path} are already waiting`,
      );
    const deadline = performance.now() + LIMITS.fileLockTime;
    this.#waiting++;
    const done = this.#queue.then(async () => {
      try {
        const { runChange } = await import('../editing/run-change.ts');
        const patience = deadline - performance.now();
        await runChange({ file: passwords.place.path, groupFile: groups?.place.path, account, action, patience });
      } finally {
        // The files are reloaded in the order in which they were written.
        await groups?.refresh();
        await passwords.refresh();
        this.#waiting--;
      }
    });
    this.#queue = done.catch(() => undefined);
    await done;
  }
}
