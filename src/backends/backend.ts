import type { DigestAlgorithm } from '../passwords/digest-algorithms.ts';
import type { DirectoryGroups } from './directory-groups.ts';
import type { AccountEditor } from './editor.ts';
import type { History } from './history.ts';

/** A prefix that no user name can have. It turns any name into one that no backend knows. */
export const NOBODY = ':';

/** A user as a backend knows them. A backend returns the same object for as long as nothing in it changes. */
export interface Account {
  /** The backend's own spelling, in Unicode NFC. */
  readonly user: string;
  readonly groups: readonly string[];
  /** Present for an account in a directory. */
  readonly directoryGroups?: DirectoryGroups;
  readonly name?: string;
  readonly email?: string;
  /** Changes when the password does. It is as secret as the stored password: never log it, and store only a keyed hash. */
  readonly stamp: string;
  /** A permanent id, if the backend has one. It distinguishes this entry from a later one with the same name. */
  readonly entryId?: string;
  /** The distinguished name, for an account in a directory. */
  readonly dn?: string;
}

/** The result of a password check. `detail` explains the cause and the fix in the log, and no client sees it. */
export type Verdict =
  | { readonly kind: 'accepted'; readonly account: Account }
  | {
      readonly kind: 'wrong-password';
      readonly user: string;
      readonly detail?: string;
      /** Present if the password is right but has expired, so that it can only be used to set a new one. */
      readonly expired?: Account;
    }
  | { readonly kind: 'unknown-user'; readonly detail?: string };

/** The details that a session stores at sign-in when its backend cannot look the account up later. Only that backend reads them. */
export type AccountSnapshot = Partial<Pick<Account, 'groups' | 'name' | 'email'>>;

export interface SignIn extends AccountSnapshot {
  readonly created: number;
}

/** The properties by which `SourceRegister` recognises a source after a restart, or after the source has moved. */
export interface Traits {
  /** All settings that decide which account a name refers to, except for the file's path or the servers' addresses. */
  readonly kind: string;
  /** A directory's servers. */
  readonly addresses?: readonly string[];
  readonly file?: FilePlace;
  /** A sample of a file's entries in ascending order of `rank`, and the total number of entries. */
  readonly sample?: { readonly entries: readonly SampledEntry[]; readonly total: number };
}

export interface FilePlace {
  /** `path` is as configured, and `realPath` has all symbolic links resolved. */
  readonly path: string;
  readonly realPath: string;
  /** The device, the inode and its creation time. Undefined if the file system records no creation time. */
  readonly inode?: string;
}

export interface SampledEntry {
  /** A hash of the name. */
  readonly rank: number;
  readonly user: string;
  /** Undefined for a locked or broken line. */
  readonly stamp: string | undefined;
}

/** A source of accounts. Every method throws an OutageError while the source cannot answer. */
export interface Backend {
  readonly name: string;
  /** Changes whenever an earlier result may have become outdated, and when an outage begins. */
  readonly version: number;
  /** Whether `version` changes whenever an account changes. It is false for a directory, which reports no changes. */
  readonly announcesChanges: boolean;
  /** Whether the backend can confirm that an account still exists, without being given its password. */
  readonly canConfirm: boolean;
  /** Whether each realm has accounts of its own. */
  readonly hasRealms: boolean;
  /** The latest time at which the backend's data was known to be up to date. */
  readonly currentAt: number;
  readonly history: History;
  /** Describes the source as it was last read. It never throws, not even during an outage. */
  traits(realm: string): Traits;
  /** Whether the name was removed from this backend within the last minute. */
  lostLately(user: string, realm: string): boolean;
  /** Whether this backend has the name, even if its account is locked. Without `realm`, all realms are searched. */
  knows(user: string, realm?: string): Promise<boolean>;
  /** Checks a password. Only htdigest files use `realm`. The check takes as long for an unknown user as for a known one. */
  verify(user: string, password: string, realm: string): Promise<Verdict>;
  /** Looks up the account of a user who signed in earlier. Returns undefined if that user could no longer sign in. */
  lookup(user: string, realm: string, signIn?: SignIn): Promise<Account | undefined>;
  /**
   * Explains why even the right password would be refused now, and how to fix that, although `lookup` finds the
   * account. Only backends with such locks have this method. The lock ends no session, but it must stop a passwordless
   * sign-in.
   */
  whyLocked?(account: Account): Promise<string | undefined>;
  /** Clears the cached data of a user whose password has changed. Only backends that cannot notice the change have it. */
  forget?(user: string): void;
  /**
   * Resolves an alternative sign-in name, such as an e-mail address, to the account's own name, even if the account is
   * locked. Only backends that accept such names have this method.
   */
  nameBehind?(typed: string): Promise<string | undefined>;
  /** The real path of its group file. */
  readonly groupFile?: string;
  /** The groups that the group file gives a name, whether or not the name has an account. */
  groupsOf?(user: string): readonly string[];
  /** Present where the backend can list its names without asking a server. */
  names?(realm: string): Iterable<string>;
  realms?(): Iterable<string>;
  /** The names of the groups that have a member. A name may be repeated. */
  groupNames?(): Iterable<string>;
  /** The names that differ from this one at most in letter case, including recently removed ones. Only files have it. */
  spellings?(user: string, realm: string): readonly string[];
  snapshot?(account: Account): AccountSnapshot | undefined;
  /** Present if the backend stores the secrets that Digest authentication needs. */
  readonly digest?: DigestSource;
  /** Present where its accounts can be changed. */
  readonly editor?: AccountEditor;
  close(): Promise<void>;
}

/** The user that a Digest request names, either directly or as `userhash`, the lower-case hex of H(user:realm). */
export type DigestClaim = { readonly user: string } | { readonly userhash: string };

export interface DigestSecret {
  readonly user: string;
  /** Builds the account on demand, so that a failed request adds nothing to the cache of accounts. */
  account(): Account;
  /** Lower-case hex of H(user:realm:password), once for each way that a client may encode that text. */
  readonly ha1: readonly string[];
}

export interface DigestSource {
  /** The algorithms in `wanted` for which every user of the realm has a secret, in the same order. */
  commonAlgorithms(realm: string, wanted: readonly DigestAlgorithm[]): readonly DigestAlgorithm[];
  secret(claim: DigestClaim, realm: string, algorithm: DigestAlgorithm): DigestSecret | undefined;
}
