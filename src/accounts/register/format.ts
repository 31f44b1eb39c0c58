import { createHmac } from 'node:crypto';
import type { FilePlace } from '../../backends/backend.ts';

// The register of sources, as the store keeps it in JSON. Add only optional fields.

export interface Register {
  /** The key of every hash in the register and in the records. */
  readonly salt: string;
  readonly sources: RegisteredSource[];
  /**
   * Assigns old records that have no `source`. For each backend or ticket name, it lists the keys of the first sources
   * that had this name.
   */
  readonly heirs: Record<string, string[]>;
}

export interface RegisteredSource {
  /** A random key, by which records name their source. */
  readonly key: string;
  /** The configured `id`, with the realm. */
  pin?: string;
  /** The names that configurations have given this source. */
  names: Naming[];
  places: Place[];
  /** Earlier versions of its file, by which a node with an old copy is recognised. */
  earlier: Sample[];
}

export interface Naming extends Site {
  readonly name: string;
  readonly realm: string;
  /** When that name last came to mean this source. */
  at: number;
}

/** One configuration on one machine. */
export interface Site {
  readonly host: string;
  /** The real path of the configuration. */
  readonly location: string;
}

/** The properties by which a source is recognised at one of its places. */
export interface Evidence {
  /** All settings that decide which person a user name refers to, apart from the source's location. */
  readonly kind: string;
  readonly file?: FilePlace;
  readonly sample?: Sample;
  /** A directory's servers. */
  readonly addresses?: readonly string[];
  /** For a page or a provider: its URL, and hashes of the ticket's keys or of the client id. */
  readonly party?: { readonly url: string; readonly keys: readonly string[] };
}

/** One copy of a password file, one set of a directory's servers, or one configuration's ticket. */
export interface Place extends Site, Evidence {
  readonly key: string;
  /** The name that the source had in the configuration that last used this place. */
  readonly name: string;
  /** The real path of the state folder, for SQLite. */
  readonly store?: string;
  /** When the place was first seen, or when its file was last replaced by an unrelated one. */
  readonly since: number;
  /** The key of a place on another host that this one seems to replace, as when a container is created anew. */
  readonly follows?: string;
  /** The keys of other sources whose file has had the very same entries as this one. */
  readonly twins?: readonly string[];
  /** When a gateway last used the place. It is renewed about once an hour. */
  readonly seen: number;
}

export interface Sample {
  /** The number of entries in the whole file. */
  readonly total: number;
  /** The entries are sorted by rank, which is a hash of the user name. A locked entry has null as its `hash`. */
  readonly entries: readonly (readonly [rank: number, hash: string | null])[];
}

/** The hash has 72 bits. */
export const keyedHash = (salt: string, ...parts: string[]): string =>
  createHmac('sha256', salt).update(JSON.stringify(parts)).digest('base64url').slice(0, 12);
