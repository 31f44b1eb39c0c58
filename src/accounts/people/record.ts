import type { Owner } from '../../state/record-types.ts';
import { foldUserName } from '../user-names.ts';

// What the store keeps of people beside their sessions, tokens and factors, in JSON. Add only optional fields.

/** The full name and the e-mail address, for which a password file has no room. */
export interface Profile {
  readonly name?: string;
  readonly email?: string;
  /** A keyed hash of the last version of the owner's line that had a password. */
  readonly entry?: string;
  /** When and in which copy of the file the owner was last confirmed. */
  readonly seen: number;
  readonly place: string;
  readonly gap?: Gap;
}

/** Records that the owner has left one copy of the file. */
export interface Gap {
  readonly place: string;
  readonly since: number;
  /** A keyed hash of the line that was removed, if it is known. */
  readonly entry?: string;
}

export interface PersonRecord extends Pick<Owner, 'user' | 'backend' | 'ticket'> {
  /** The key of the account's source in the register. */
  readonly source: string;
  readonly profile?: Profile;
  /** When the account was disabled. This mark applies to the user name, even with a new entry, and never expires. */
  readonly disabled?: number;
}

/**
 * The records of one user name, in any spelling and from any source. An entry without records is kept in the store, so
 * that a missing entry indicates data loss.
 */
export interface NameEntry {
  /** Rises with every change. */
  readonly changed: number;
  readonly records: readonly PersonRecord[];
}

/**
 * Returns the key under which a name is stored. Like a directory, it ignores repeated spaces (RFC 4518 section 2.6.1).
 */
export const keyOf = (user: string): string =>
  /^[a-z\d._@-]*$/.test(user) ? user : foldUserName(user).trim().replace(/\s+/g, ' ');
