import type { Mark } from './file/line-marks.ts';

/** The state of a name in a password file, including a name that cannot sign in. */
export interface FileEntry {
  /** An `invited` account has no password yet. A `locked` account was active or invited before it was locked. */
  readonly state: 'active' | 'invited' | 'locked' | 'broken';
  readonly groups: readonly string[];
}

/**
 * Changes the accounts of a backend. When a call has settled, the backend in this process already reflects the change.
 * Only htdigest files use `realm`.
 *
 * A refusal is a TicketgateError whose message gives the cause and contains no secret. Its code is one of:
 * - `unknown-user`, `user-exists`
 * - `illegal-name`, `too-long`: a user name or a group name is not valid
 * - `wrong-password`: `current` is not the current password
 * - `bad-password`: the backend cannot store the new password
 * - `no-group-file`, `shared-groups`: the groups cannot be assigned
 * - `cannot-write`, `not-a-password-file`: the operator must fix the file that the message names
 */
export interface AccountEditor {
  /** Whether the gateway's web pages may use this editor. The command line may always use it. */
  readonly writable: boolean;
  /** The length of the longest password that the backend stores without truncating it. */
  maxPasswordBytes(user: string, realm: string): number;
  /**
   * Sets a password. If `current` is given, it must be the current password. An invited account becomes active, and a
   * locked account stays locked.
   */
  setPassword(user: string, realm: string, password: string, current?: string): Promise<void>;

  // Only file backends have the methods below.

  /** Returns undefined if the name is not in the file. */
  entry?(user: string, realm: string): FileEntry | undefined;
  /** Returns the mark of a locked or invited line. Keep it secret, because other servers may accept it as a password. */
  markOf?(user: string, realm: string): Mark | undefined;
  /**
   * Adds a user with exactly these groups. Without `password`, the account is invited and cannot sign in yet. With
   * `isFirst`, the call fails with `user-exists` if the file has any entry at all, which is checked under the lock.
   */
  add?(
    user: string,
    realm: string,
    password: string | undefined,
    groups: readonly string[],
    options?: { readonly isFirst?: boolean },
  ): Promise<void>;
  setGroups?(user: string, realm: string, groups: readonly string[]): Promise<void>;
  /** Locks the account for every server that reads the file. The password is kept, so that `unlock` can restore it. */
  lock?(user: string, realm: string): Promise<void>;
  unlock?(user: string, realm: string): Promise<void>;
  /** Removes the account. It also removes the name from its groups, unless `keepsGroups` is set. */
  remove?(user: string, realm: string, options?: { readonly keepsGroups: boolean }): Promise<void>;
  /** Removes a name from all groups, whether or not it is in the password file. */
  leaveGroups?(user: string): Promise<void>;
}
