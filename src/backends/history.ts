import type { Clock } from '../clock.ts';
import type { Mark } from './file/line-marks.ts';
import { type JournalPlace, RemovalJournal } from './removal-journal.ts';

const MINUTE = 60_000;
/** The longest time for which a record is kept while its owner is missing. */
const KEPT_MS = 30 * 24 * 60 * MINUTE;
const MAX_ACCOUNTS = 250_000;
const MAX_EVENTS = 8;

/** The removal of an entry, or a change to its password. */
export interface EntryChange {
  /** `unusable` means that the entry was locked or truncated, or that the whole file was replaced by an unrelated one. */
  readonly type: 'removed' | 'unusable' | 'password-changed';
  readonly at: number;
  /** The entry's stamp before the change, if it is known. */
  readonly stamp?: string;
  /**
   * The mark of an entry without a password. It distinguishes a newly invited user from a locked account of the same
   * name.
   */
  readonly mark?: Mark;
  /** The time at which an identical entry reappeared. */
  undoneAt?: number;
}

/** The key is unambiguous, because only a directory's user names can contain a colon, and a directory has no realms. */
export const accountKey = (user: string, realm: string): string => `${user}:${realm}`;

export const userOfKey = (key: string): string => key.slice(0, key.indexOf(':'));

const NONE: readonly EntryChange[] = [];

/**
 * The changes that this process has observed in the accounts of one file or directory. It survives reloads, and needs
 * no store.
 */
export class History {
  /** Increases with every change. */
  revision = 0;
  protected readonly clock: Clock;
  readonly #journal: RemovalJournal | undefined;
  /** By `accountKey`, oldest first. */
  readonly #events = new Map<string, EntryChange[]>();

  constructor(clock: Clock, journal?: RemovalJournal) {
    this.clock = clock;
    for (const [key, at] of journal?.read() ?? []) this.add(key, { type: 'removed', at });
    this.#journal = journal;
  }

  get all(): ReadonlyMap<string, readonly EntryChange[]> {
    return this.#events;
  }

  of(key: string): readonly EntryChange[] {
    return this.#events.get(key) ?? NONE;
  }

  add(key: string, event: EntryChange): void {
    const events = this.#events.get(key);
    // An array literal saves memory: a push onto an empty array allocates 17 slots, and most accounts have one event.
    if (events === undefined) this.#events.set(key, [event]);
    // The first event and the latest ones matter most, so the second is dropped.
    else if (events.push(event) > MAX_EVENTS) events.splice(1, 1);
    this.revision++;
    if (event.type === 'removed') this.#journal?.add(key, event.at);
  }

  undo(event: EntryChange): void {
    event.undoneAt = this.clock();
    this.revision++;
  }

  /** Whether the name was removed within the last minute. */
  removedLately(key: string): boolean {
    return this.of(key).some(({ type, at }) => type === 'removed' && this.clock() - at < MINUTE);
  }

  /** When the journal's oldest removal will be a minute old. */
  get pruneAt(): number {
    return (this.#journal?.oldest ?? Number.POSITIVE_INFINITY) + MINUTE;
  }

  /** Drops the events that are no longer needed. The store must already have all changes from before `storedUntil`. */
  prune(storedUntil: number): void {
    const settled = Math.min(storedUntil, this.clock() - MINUTE);
    this.#journal?.discardBefore(settled);
    const expired = this.clock() - KEPT_MS;
    for (const [key, events] of this.#events) {
      // A change that was not undone is kept even after it is stored, because Redis may lose data.
      const limit = this.#events.size > MAX_ACCOUNTS ? settled : Math.min(settled, expired);
      const kept = events.filter(({ at, undoneAt }) => (undoneAt === undefined ? at >= limit : undoneAt >= settled));
      if (kept.length === 0) this.#events.delete(key);
      else if (kept.length < events.length) this.#events.set(key, kept);
    }
  }
}

/** The histories of one process, one for each file or directory. */
export class Histories {
  readonly #kept = new Map<string, History>();

  readonly #journals: JournalPlace | undefined;

  /** Without `journals`, a history is lost when its process ends. */
  constructor(journals?: JournalPlace) {
    this.#journals = journals;
  }

  /**
   * Returns the history of `subject`, which identifies a file or a directory. If there is none, it creates one of class
   * `kind`.
   */
  open<Kind extends History>(
    subject: string,
    kind: new (clock: Clock, journal?: RemovalJournal) => Kind,
    clock: Clock,
  ): Kind {
    const known = this.#kept.get(subject);
    if (known instanceof kind) return known;
    const history = new kind(clock, this.#journals && new RemovalJournal(this.#journals, subject));
    this.#kept.set(subject, history);
    return history;
  }
}
