import { randomBytes } from 'node:crypto';
import type { Clock } from '../../clock.ts';
import type { NonceLedger, NonceUse } from '../ledgers.ts';

/** How far behind the highest count of its nonce a request may arrive. */
export const NONCE_WINDOW = 256;
const WINDOW_MASK = (1n << BigInt(NONCE_WINDOW)) - 1n;

interface Counts {
  highest: number;
  /** Bit N stands for the count `highest - N`. */
  seen: bigint;
  readonly cnonce: string | undefined;
}

/** Keeps nonce counts in the memory of one process. A restart creates a new key, which makes all earlier nonces stale. */
export class MemoryNonces implements NonceLedger {
  readonly #key = randomBytes(32).toString('base64url');
  readonly #clock: Clock;
  readonly #capacity: number;
  // The counts are kept in two generations, so that old ones are forgotten by dropping a whole map.
  #young = new Map<string, Counts>();
  #old = new Map<string, Counts>();
  #youngUntil = 0;
  #oldUntil = 0;
  /** A nonce that expires no later than this may have been dropped. */
  #forgottenUntil = 0;

  constructor(clock: Clock, capacity = 100_000) {
    this.#clock = clock;
    this.#capacity = capacity;
  }

  key(): string {
    return this.#key;
  }

  use({ nonce, expires, count, cnonce }: NonceUse): 'first' | 'seen' | 'forgotten' {
    const counts = this.#young.get(nonce) ?? this.#old.get(nonce);
    if (counts !== undefined) return mark(counts, count);
    if (expires <= this.#forgottenUntil) return 'forgotten';
    if (this.#young.size >= this.#capacity / 2 || this.#oldUntil <= this.#clock()) this.#dropOld();
    // The strings are copied, because a slice would keep the whole header in memory.
    const first = { highest: count, seen: 1n, cnonce: cnonce && Buffer.from(cnonce).toString() };
    this.#young.set(Buffer.from(nonce).toString(), first);
    this.#youngUntil = Math.max(this.#youngUntil, expires);
    return 'first';
  }

  firstCnonce(nonce: string): string | undefined {
    return (this.#young.get(nonce) ?? this.#old.get(nonce))?.cnonce;
  }

  #dropOld(): void {
    this.#forgottenUntil = Math.max(this.#forgottenUntil, this.#oldUntil);
    this.#old = this.#young;
    this.#oldUntil = this.#youngUntil;
    this.#young = new Map();
    this.#youngUntil = 0;
  }
}

function mark(counts: Counts, count: number): 'first' | 'seen' | 'forgotten' {
  if (count > counts.highest) {
    counts.seen = (counts.seen << BigInt(Math.min(count - counts.highest, NONCE_WINDOW))) & WINDOW_MASK;
    counts.highest = count;
  }
  if (counts.highest - count >= NONCE_WINDOW) return 'forgotten';
  const bit = 1n << BigInt(counts.highest - count);
  if ((counts.seen & bit) !== 0n) return 'seen';
  counts.seen |= bit;
  return 'first';
}
