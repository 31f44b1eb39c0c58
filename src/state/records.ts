import type { Clock } from '../clock.ts';
import type { Eventually } from '../eventually.ts';

/** A record that is found by a secret, such as a session. The secret itself is never stored: `id` is its hash. */
export interface StoredRecord {
  readonly id: string;
  readonly user: string;
  readonly created: number;
  readonly expires: number;
  /** Other keys by which it can be listed. They never change. */
  readonly aliases?: readonly string[];
}

/** A write is durable once its promise has settled. An expired record is never returned. */
export interface RecordStore<Entry extends StoredRecord> {
  add(record: Entry): Promise<void>;
  /**
   * Replaces each record with the result of `change`, which must keep the id, the user and the expiry. If `change`
   * returns undefined, the record stays as it is. Each update is atomic across processes, so `change` may run several
   * times. An update never brings back a removed record, and does not change the revision.
   */
  update(ids: readonly string[], change: (record: Entry) => Entry | undefined): Promise<void>;
  find(id: string): Promise<Entry | undefined>;
  /** Returns all records, or those of one user, in no particular order. */
  list(user?: string): Promise<Entry[]>;
  /** Returns the records that have this alias, in no particular order. */
  listByAlias(alias: string): Promise<Entry[]>;
  count(user: string): Promise<number>;
  remove(ids: readonly string[]): Promise<void>;
  /** Returns a value that changes whenever a record is removed. While it stays the same, no cached record has been revoked. */
  revision(): Eventually<string>;
}

/**
 * How long a revision is cached. Even with the time for a read, a removal by another process takes effect within a
 * second.
 */
const FRESH_MS = 400;

/** Caches a store's revision for `FRESH_MS`, so that validating cached records puts almost no load on the store. */
export function withCachedRevision<Entry extends StoredRecord>(
  store: RecordStore<Entry>,
  clock: Clock,
): RecordStore<Entry> {
  let last: { at: number; revision: Eventually<string> } | undefined;
  return {
    ...store,
    async remove(ids) {
      await store.remove(ids);
      last = undefined;
    },
    revision() {
      const now = clock();
      if (last !== undefined && Math.abs(now - last.at) < FRESH_MS) return last.revision;
      const reading = { at: now, revision: store.revision() };
      last = reading;
      // A failed read is cached for as long as a revision, so every caller in that time gets the error.
      Promise.resolve(reading.revision).then(
        (revision) => Object.assign(reading, { revision }),
        () => {},
      );
      return reading.revision;
    },
  };
}
