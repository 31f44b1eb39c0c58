import { randomUUID } from 'node:crypto';
import type { Backend } from '../backends/backend.ts';
import type { Clock } from '../clock.ts';
import type { RecordStore, StoredRecord } from '../state/records.ts';
import { startPolling } from './polling.ts';

const POLL_MS = 250;
/** A notice is kept long enough for a process that has lost the store for a moment, or whose clock differs. */
const KEPT_MS = 60_000;

/**
 * Tells all workers and nodes that a directory user's password has changed, so that they clear the user from their
 * caches. The directory itself announces no changes.
 */
export class PasswordNotices {
  readonly #store: RecordStore<StoredRecord>;
  readonly #directories: readonly Backend[];
  readonly #clock: Clock;
  #seen = new Set<string>();

  constructor(store: RecordStore<StoredRecord>, backends: Iterable<Backend>, clock: Clock) {
    this.#store = store;
    this.#directories = [...backends].filter(({ forget }) => forget);
    this.#clock = clock;
  }

  async publish(user: string): Promise<void> {
    const created = this.#clock();
    this.#forget(user);
    await this.#store.add({ id: randomUUID(), user, created, expires: created + KEPT_MS });
  }

  /**
   * Polls for notices, and returns the function that stops the polling. A site without a writable directory does not
   * poll.
   */
  poll(): (() => void) | undefined {
    if (!this.#directories.some(({ editor }) => editor?.writable)) return undefined;
    // The store logs its own outages.
    return startPolling(POLL_MS, () => this.#read());
  }

  async #read(): Promise<void> {
    const notices = await this.#store.list();
    for (const { id, user } of notices) if (!this.#seen.has(id)) this.#forget(user);
    this.#seen = new Set(notices.map(({ id }) => id));
  }

  /**
   * Clears the name from every directory's cache, because two backends may use the same directory. For a namesake in
   * another directory, this only costs one more look-up.
   */
  #forget(user: string): void {
    for (const directory of this.#directories) directory.forget?.(user);
  }
}
