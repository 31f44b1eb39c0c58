import { LRUCache } from 'lru-cache';
import type { Clock } from '../../clock.ts';
import { type Guess, type GuessLedger, type GuessStep, RESERVATION_MS } from '../ledgers.ts';

interface Entry {
  readonly account: string;
  readonly id: string;
  readonly failed: boolean;
  readonly until: number;
}

const NONE: readonly Entry[] = [];

/** Keeps guesses in the memory of one process. When it is full, it evicts the least recently active addresses. */
export class MemoryGuesses implements GuessLedger {
  readonly #clock: Clock;
  /** The guesses of each address, oldest first. */
  readonly #entries: LRUCache<string, readonly Entry[]>;

  constructor(clock: Clock, capacity = 100_000) {
    this.#clock = clock;
    this.#entries = new LRUCache({ maxSize: capacity, sizeCalculation: (entries) => entries.length });
  }

  record({ address, account, id, limits }: Guess, step: GuessStep): number | 'full' {
    const stored = this.#entries.get(address) ?? NONE;
    if (stored === NONE && step === 'look') return 0;
    const now = this.#clock();
    const all = stored.filter(({ until }) => until > now);
    const own = all.filter((entry) => entry.account === account);
    const wait = Math.max(freeAt(own, limits.failures), freeAt(all, limits.addressFailures), now) - now;
    const same = own.find((entry) => entry.id === id);
    const others = all.filter((entry) => entry !== same);
    if (step === 'withdraw' && same?.failed === false) {
      this.#store(address, others);
    } else if (step === 'forgive') {
      this.#store(
        address,
        all.filter((entry) => entry.account !== account || !entry.failed),
      );
    } else if (step === 'fail' && wait === 0) {
      this.#store(address, [...others, { account, id, failed: true, until: now + limits.window }]);
    } else if (step === 'begin' && wait === 0 && same === undefined) {
      if (own.length >= limits.failures || all.length >= limits.addressFailures) return 'full';
      this.#store(address, [...all, { account, id, failed: false, until: now + RESERVATION_MS }]);
    }
    return wait;
  }

  #store(address: string, entries: readonly Entry[]): void {
    if (entries.length > 0) this.#entries.set(address, entries);
    else this.#entries.delete(address);
  }
}

/** The time at which enough failures will have expired for fewer than `limit` to be left. */
function freeAt(entries: readonly Entry[], limit: number): number {
  return entries.filter(({ failed }) => failed).at(-limit)?.until ?? 0;
}
