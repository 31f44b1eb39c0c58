import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import { EVENT_STEP, LANES, type Lane } from '../../state/events.ts';

/** How many events may wait in each lane. */
export const MAX_WAITING = 5000;
/** The first event is written at once. Events that follow within this time are written together. */
const GAP_MS = 25;
const RETRY_MS = 1000;
/** After this many failed writes in a row, the waiting events are dropped. */
const MAX_FAILURES = 60;
const REPORT_MS = 10_000;

export interface QueueDeps<Item> {
  write(items: readonly Item[]): Promise<void>;
  readonly log: Logger;
  readonly counts: { lost: number };
}

/**
 * Writes events in batches. If the store is slow, down or full, events are dropped, so requests never wait and memory use
 * stays bounded.
 */
export class WriteQueue<Item> {
  readonly #deps: QueueDeps<Item>;
  /** An item stays here until it is stored. */
  readonly #waiting = new Map<Lane, Item[]>(LANES.map((lane) => [lane, []]));
  #timer: NodeJS.Timeout | undefined;
  #reportTimer: NodeJS.Timeout | undefined;
  #writing: Promise<void> | undefined;
  #failures = 0;
  #cause: string | undefined;
  #unreported = 0;
  #isClosed = false;

  constructor(deps: QueueDeps<Item>) {
    this.#deps = deps;
  }

  add(lane: Lane, item: Item): void {
    const items = this.#waiting.get(lane) ?? [];
    if (items.length >= MAX_WAITING) this.#lose(1);
    else items.push(item);
    if (this.#timer === undefined) this.#start();
  }

  /** Resolves when the items that are queued now are stored, when a write fails, or after `timeoutMs` milliseconds. */
  async flush(timeoutMs: number): Promise<void> {
    if (this.#isEmpty) return;
    const timeout = new AbortController();
    await Promise.race([this.#writeAll(), sleep(timeoutMs, undefined, { signal: timeout.signal })]);
    timeout.abort();
  }

  /** Writes what is waiting. An item that is added afterwards gets one attempt. */
  async close(timeoutMs: number): Promise<void> {
    await this.flush(timeoutMs);
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#giveUp();
  }

  get #isEmpty(): boolean {
    return [...this.#waiting.values()].every((items) => items.length === 0);
  }

  async #writeAll(): Promise<void> {
    // A write that is under way may have begun before the latest items were queued.
    await this.#writing;
    this.#start();
    await this.#writing;
  }

  #start(): void {
    if (this.#writing !== undefined || this.#isEmpty) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#writing = this.#drain();
  }

  async #drain(): Promise<void> {
    try {
      // A full batch means that there is a backlog, so the next batch follows without the usual pause.
      do {
        // Yields to the event loop, so that the response to the request is sent first.
        await nextTurn();
      } while ((await this.#writeBatch()) === EVENT_STEP);
      this.#failures = 0;
      this.#cause = undefined;
    } catch (error) {
      this.#cause = messageOf(error);
      if (this.#failures++ === 0 && !this.#isClosed)
        this.#deps.log.warn({ detail: this.#cause }, 'cannot store events now, and will try again');
      if (this.#isClosed || this.#failures % MAX_FAILURES === 0) this.#giveUp();
    }
    this.#writing = undefined;
    const resume = (): void => {
      this.#timer = undefined;
      this.#start();
    };
    this.#timer = setTimeout(resume, this.#failures > 0 ? RETRY_MS : GAP_MS).unref();
  }

  /** Writes one batch, and returns its size. The lane `changes` has priority. */
  async #writeBatch(): Promise<number> {
    const batch: Item[] = [];
    const taken = [...this.#waiting.values()].map((items) => {
      const part = items.slice(0, EVENT_STEP - batch.length);
      batch.push(...part);
      return { items, count: part.length };
    });
    if (batch.length > 0) await this.#deps.write(batch);
    for (const { items, count } of taken) items.splice(0, count);
    return batch.length;
  }

  #giveUp(): void {
    for (const [lane, items] of this.#waiting) {
      this.#lose(items.length);
      this.#waiting.set(lane, []);
    }
    this.#report();
  }

  #lose(count: number): void {
    this.#deps.counts.lost += count;
    this.#unreported += count;
    this.#reportTimer ??= setTimeout(() => this.#report(), REPORT_MS).unref();
  }

  #report(): void {
    clearTimeout(this.#reportTimer);
    this.#reportTimer = undefined;
    if (this.#unreported === 0) return;
    const detail = this.#cause ?? 'the store is too slow';
    this.#deps.log.error({ count: this.#unreported, detail }, 'events were lost, because they could not be stored');
    this.#unreported = 0;
  }
}
