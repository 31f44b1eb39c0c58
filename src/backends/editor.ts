import type { Mark } from './file/line-marks.ts';

/** What a password file says of a name, also of one that cannot sign in. */
export interface FileEntry {
  /** `invited` has no password yet. `locked` may hide either of the first two. */
  readonly state: 'active' | 'invited' | 'locked' | 'broken';
  readonly groups: readonly string[];
}

/**
 * Changes the accounts of a backend. When a call has settled, this process's backend already shows the change.
 * `realm` matters to htdigest files alone.
 *
 * A refusal is a TicketgateError whose message gives the cause and holds no secret. Its code is one of:
 * - `unknown-user`, `user-exists`
 * - `illegal-name`, `too-long`: of a user or a group
 * - `wrong-password`: `current` is not the present password
 * - `bad-password`: the backend cannot hold the new one
 * - `no-group-file`, `shared-groups`: the groups cannot be given
 * - `cannot-write`, `not-a-password-file`: for the operator to mend; the message names a path
 */
export interface AccountEditor {
  /** Whether the pages may use it. The commands need no such permission. */
  readonly writable: boolean;
  /** The longest password that is stored whole. */
  maxPasswordBytes(user: string, realm: string): number;
  /** With `current`, only if that is the present password. It ends an invitation, and leaves a lock in place. */
  setPassword(user: string, realm: string, password: string, current?: string): Promise<void>;

  // The rest is present for files alone.

  /** Undefined for a name that the file lacks. */
  entry?(user: string, realm: string): FileEntry | undefined;
  /** The mark of a locked or invited line. Other servers may take it for a password, so it is a secret. */
  markOf?(user: string, realm: string): Mark | undefined;
  /**
   * Without a password, the person is invited: no password opens the line. The name gets these groups and no others.
   * With `isFirst`, any entry that the file has once it is locked is a `user-exists`.
   */
  add?(
    user: string,
    realm: string,
    password: string | undefined,
    groups: readonly string[],
    options?: { readonly isFirst?: boolean },
  ): Promise<void>;
  setGroups?(user: string, realm: string, groups: readonly string[]): Promise<void>;
  /** Makes the line refuse in every server that reads the file, and keeps the password for `unlock`. */
  lock?(user: string, realm: string): Promise<void>;
  unlock?(user: string, realm: string): Promise<void>;
  /** Takes the name out of its groups too, unless it `keepsGroups`. */
  remove?(user: string, realm: string, options?: { readonly keepsGroups: boolean }): Promise<void>;
  /** Takes a name out of all groups, whether or not the password file has it. */
  leaveGroups?(user: string): Promise<void>;
}
