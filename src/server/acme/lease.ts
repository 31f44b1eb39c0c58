import { randomUUID } from 'node:crypto';
import type { Clock } from '../../clock.ts';
import type { SharedTexts } from '../../state/shared-texts.ts';
import { coalesced } from './coalesced.ts';
import { type KeyPair, parseStored } from './record.ts';

export type PendingChallenge =
  | { readonly type: 'http-01'; readonly token: string; readonly answer: string }
  | ({ readonly type: 'tls-alpn-01' } & KeyPair);

interface StoredLease {
  readonly holder: string;
  /** A heartbeat, which the holder increments while it runs. */
  readonly beat: number;
  readonly challenges: readonly (readonly [name: string, challenge: PendingChallenge])[];
}

const BEAT_MS = 3000;
/** Each process measures this with its own clock, so the nodes' clocks need not agree. */
const ABANDONED_MS = 15_000;

/**
 * The exclusive right to place orders, as seen by every process. The pending challenges are stored in the lease, so
 * that they are removed with it if its holder crashes.
 */
export class Lease {
  readonly #texts: SharedTexts;
  readonly #key: string;
  readonly #clock: Clock;
  #text: string | undefined;
  #unchangedSince: number | undefined;
  /** The pending challenges by name, as they were when the lease was last read. */
  challenges: ReadonlyMap<string, PendingChallenge> = new Map();

  constructor(texts: SharedTexts, key: string, clock: Clock) {
    this.#texts = texts;
    this.#key = key;
    this.#clock = clock;
  }

  get isTaken(): boolean {
    return this.#text !== undefined;
  }

  readonly refresh = coalesced(async () => {
    const text = await this.#texts.read(this.#key).catch((error: unknown) => {
      // The holder cannot send heartbeats during an outage, so that time does not count towards abandonment.
      this.#unchangedSince = undefined;
      throw error;
    });
    const now = this.#clock();
    this.#unchangedSince = text === this.#text ? Math.min(this.#unchangedSince ?? now, now) : now;
    if (text !== this.#text) this.challenges = new Map(parseStored<StoredLease>(text).challenges);
    this.#text = text;
  });

  /** Removes the lease if its holder has stopped sending heartbeats. Returns whether it did. */
  async clearIfAbandoned(): Promise<boolean> {
    const now = this.#clock();
    if (!this.isTaken || now - (this.#unchangedSince ?? now) < ABANDONED_MS) return false;
    const isCleared = await this.#texts.swap([{ key: this.#key, expected: this.#text, next: undefined }]);
    await this.refresh();
    return isCleared;
  }

  /** Returns undefined while another process holds the lease. */
  async take(onLoss: () => void): Promise<HeldLease | undefined> {
    if (this.isTaken) return undefined;
    const first: StoredLease = { holder: randomUUID(), beat: 0, challenges: [] };
    const isMine = await this.#texts.swap([{ key: this.#key, expected: undefined, next: JSON.stringify(first) }]);
    return isMine ? new HeldLease(this.#texts, this.#key, first.holder, onLoss) : undefined;
  }
}

/** The lease as seen by the process that holds it. */
export class HeldLease {
  readonly #challenges = new Map<string, PendingChallenge>();
  readonly #write: () => Promise<void>;
  readonly #timer: NodeJS.Timeout;
  #beat = 0;
  #isReleased = false;

  constructor(texts: SharedTexts, key: string, holder: string, onLoss: () => void) {
    this.#write = coalesced(async () => {
      // A write that seemed to fail may have succeeded, so the stored lease is read again.
      const expected = await texts.read(key);
      const lease: StoredLease = { holder, beat: ++this.#beat, challenges: [...this.#challenges] };
      const next = this.#isReleased ? undefined : JSON.stringify(lease);
      if (parseStored<StoredLease>(expected).holder === holder && (await texts.swap([{ key, expected, next }]))) return;
      onLoss();
      throw new Error('another process has taken over the orders');
    });
    this.#timer = setInterval(() => this.#write().catch(() => {}), BEAT_MS).unref();
  }

  publish(name: string, challenge: PendingChallenge): Promise<void> {
    this.#challenges.set(name, challenge);
    return this.#write();
  }

  /** If the store fails, the next heartbeat writes the change. */
  async withdraw(name: string): Promise<void> {
    if (this.#challenges.delete(name)) await this.#write().catch(() => {});
  }

  /** If the store fails, another process clears the lease once it counts as abandoned. */
  async release(): Promise<void> {
    clearInterval(this.#timer);
    this.#isReleased = true;
    await this.#write().catch(() => {});
  }
}
