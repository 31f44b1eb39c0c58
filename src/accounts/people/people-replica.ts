import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../../clock.ts';
import { OutageError } from '../../errors.ts';
import { getOrCreate } from '../../get-or-create.ts';
import type { Logger } from '../../log/logger.ts';
import type { FeedPosition, FollowedTexts } from '../../state/shared-texts.ts';
import { keyOf, type NameEntry, type PersonRecord } from './record.ts';

const MAX_ATTEMPTS = 200;
const NONE: readonly PersonRecord[] = [];

/** There is one replica for each store, so that a reload need not read all records again. */
const replicas = new WeakMap<FollowedTexts, PeopleReplica>();

/** This process's copy of the records of all people, so that a request need not ask the store. */
export class PeopleReplica {
  /** Rises with every change. */
  version = 0;
  readonly #store: FollowedTexts;
  readonly #clock: Clock;
  readonly #log: Logger;
  /** The keys are from `keyOf`. Names without records are left out. */
  #entries = new Map<string, NameEntry>();
  #position: FeedPosition | undefined;
  #reading: Promise<void> = Promise.resolve();
  /** Entries with a disabled account that the store has lost. They stay here until they are written back. */
  readonly #lost = new Map<string, NameEntry>();

  static of(store: FollowedTexts, clock: Clock, log: Logger): PeopleReplica {
    return getOrCreate(replicas, store, () => new PeopleReplica(store, clock, log));
  }

  private constructor(store: FollowedTexts, clock: Clock, log: Logger) {
    this.#store = store;
    this.#clock = clock;
    this.#log = log;
  }

  get isEmpty(): boolean {
    return this.#entries.size === 0;
  }

  get hasRead(): boolean {
    return this.#position !== undefined;
  }

  all(): Iterable<NameEntry> {
    return this.#entries.values();
  }

  of(user: string): readonly PersonRecord[] {
    return this.isEmpty ? NONE : (this.#entries.get(keyOf(user))?.records ?? NONE);
  }

  /** Reads what has changed. It does not create a store that is not there. */
  catchUp(): Promise<void> {
    const read = (): Promise<void> => this.#readChanges();
    this.#reading = this.#reading.then(read, read);
    return this.#reading;
  }

  /** Changes the records of one name in the store. Atomic across processes, so `change` may run several times. */
  async edit(user: string, change: (records: readonly PersonRecord[]) => readonly PersonRecord[]): Promise<void> {
    const key = keyOf(user);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const expected = await this.#store.read(key);
      const stored = parse(expected);
      const lost = this.#lost.get(key);
      const before = lost && lost.changed > stored.changed ? lost : stored;
      const records = change(before.records);
      if (before === stored && JSON.stringify(records) === JSON.stringify(stored.records)) return;
      const next: NameEntry = { changed: Math.max(this.#clock(), before.changed + 1), records };
      if (await this.#store.swap(key, expected, JSON.stringify(next))) return;
    }
    throw new OutageError('state-unavailable', 'the record of an account keeps changing');
  }

  async #readChanges(): Promise<void> {
    if (!this.#store.exists()) return;
    // All pages are read before any is applied, so that no disabled account looks enabled in between.
    const changed = new Map<string, NameEntry>();
    let position = this.#position;
    let isWhole = false;
    for (;;) {
      const page = await this.#store.changes(position);
      if (page.isFromStart) changed.clear();
      isWhole ||= page.isFromStart;
      for (const [key, text] of page.texts) changed.set(key, parse(text));
      position = page.position;
      if (!page.hasMore) break;
      await nextTurn();
    }
    if (changed.size > 0 || (isWhole && !this.isEmpty)) this.version++;
    if (isWhole) this.#startAnew(changed);
    for (const [key, entry] of changed) {
      if (entry.records.length === 0) this.#entries.delete(key);
      else if (!isWhole) this.#entries.set(key, entry);
    }
    this.#position = position;
    for (const key of this.#lost.keys()) {
      await this.edit(key, (records) => records);
      this.#lost.delete(key);
    }
  }

  /**
   * Replaces the replica with a full read of the store. If the store was emptied or restored from an older backup, that
   * must not enable any disabled account. Newer entries with a disabled account are therefore kept, and written back
   * later.
   */
  #startAnew(stored: Map<string, NameEntry>): void {
    for (const [key, entry] of this.#entries) {
      const hasMark = entry.records.some(({ disabled }) => disabled !== undefined);
      if (!hasMark || entry.changed <= (stored.get(key)?.changed ?? 0)) continue;
      this.#lost.set(key, entry);
      stored.set(key, entry);
    }
    this.#entries = stored;
    if (this.#lost.size > 0)
      this.#log.warn(
        { count: this.#lost.size },
        'the store has lost the marks of disabled accounts, so this gateway writes them back',
      );
  }
}

function parse(text: string | undefined): NameEntry {
  try {
    return text === undefined ? { changed: 0, records: NONE } : JSON.parse(text);
  } catch (cause) {
    throw new OutageError('state-unavailable', 'the record of an account is damaged; restore a backup', { cause });
  }
}
