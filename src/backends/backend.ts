import type { DigestAlgorithm } from '../passwords/digest-algorithms.ts';
import type { DirectoryGroups } from './directory-groups.ts';
import type { AccountEditor } from './editor.ts';
import type { History } from './history.ts';

/** No backend can hold a name that starts with this. */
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
  /** A permanent id, if the backend has one. It tells this entry from a later one of the same name. */
  readonly entryId?: string;
  /** The distinguished name, for an account in a directory. */
  readonly dn?: string;
}

/** `detail` gives the log the cause and the cure. No client sees it. */
export type Verdict =
  | { readonly kind: 'accepted'; readonly account: Account }
  | {
      readonly kind: 'wrong-password';
      readonly user: string;
      readonly detail?: string;
      /** Present if the password is right, but serves only to choose a new one. */
      readonly expired?: Account;
    }
  | { readonly kind: 'unknown-user'; readonly detail?: string };

/** The details that a session stores at sign-in when its backend cannot look the account up later. Only that backend reads them. */
export type AccountSnapshot = Partial<Pick<Account, 'groups' | 'name' | 'email'>>;

export interface SignIn extends AccountSnapshot {
  readonly created: number;
}

/** The evidence by which the register recognises a source after a restart or a move. */
export interface Traits {
  /** All settings that decide who a name is, but for the place. */
  readonly kind: string;
  /** A directory's servers. */
  readonly addresses?: readonly string[];
  readonly file?: FilePlace;
  /** Some of a file's entries, by rising rank; and how many it has in all. */
  readonly sample?: { readonly entries: readonly SampledEntry[]; readonly total: number };
}

export interface FilePlace {
  /** As it is configured, and with all links resolved. */
  readonly path: string;
  readonly realPath: string;
  /** The device, the inode and its time of birth, where the file system has one. */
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
  /** Changes whenever an earlier answer may have stopped being true, also when an outage begins. */
  readonly version: number;
  /** Whether `version` also changes when an account does. A directory does not tell. */
  readonly announcesChanges: boolean;
  /** Whether the backend can confirm that an account still exists, without being given its password. */
  readonly canConfirm: boolean;
  /** Whether each realm has accounts of its own. */
  readonly hasRealms: boolean;
  /** The latest time at which its answers were known to be up to date. */
  readonly currentAt: number;
  readonly history: History;
  /** Describes the source as it was last read. It never throws, not even during an outage. */
  traits(realm: string): Traits;
  /** Whether it lacks a name that it held within the last minute. */
  lostLately(user: string, realm: string): boolean;
  /** Whether the name is this backend's to decide, even if its account is locked. Without a realm, in any. */
  knows(user: string, realm?: string): Promise<boolean>;
  /** `realm` matters to htdigest files alone. An unknown user costs as much as a known one. */
  verify(user: string, password: string, realm: string): Promise<Verdict>;
  /** The account of someone who signed in earlier; undefined once they no longer could. */
  lookup(user: string, realm: string, signIn?: SignIn): Promise<Account | undefined>;
  /**
   * Why the right password would be refused now although `lookup` finds the account, with the cure. Present where such
   * a lock exists. It ends no session, but must stop a sign-in without a password.
   */
  whyLocked?(account: Account): Promise<string | undefined>;
  /** Drops what is remembered of someone whose password has changed. Present where `version` would not tell of that. */
  forget?(user: string): void;
  /** Present where a sign-in takes other names too, such as an address: the account's own name, even if it is locked. */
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
  /** Present where the backend holds what Digest needs. */
  readonly digest?: DigestSource;
  /** Present where its accounts can be changed. */
  readonly editor?: AccountEditor;
  close(): Promise<void>;
}

/** Whom a Digest request names: a user, or with `userhash` the lower-case hex of H(user:realm). */
export type DigestClaim = { readonly user: string } | { readonly userhash: string };

export interface DigestSecret {
  readonly user: string;
  /** Made on demand: a request that fails leaves nothing behind. */
  account(): Account;
  /** Lower-case hex of H(user:realm:password), once for each way that a client may encode that text. */
  readonly ha1: readonly string[];
}

export interface DigestSource {
  /** The algorithms in `wanted` for which every user of the realm has a secret, in the same order. */
  commonAlgorithms(realm: string, wanted: readonly DigestAlgorithm[]): readonly DigestAlgorithm[];
  secret(claim: DigestClaim, realm: string, algorithm: DigestAlgorithm): DigestSecret | undefined;
}
