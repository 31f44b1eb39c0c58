import { boundedCache } from '../../bounded-cache.ts';
import type { Clock } from '../../clock.ts';
import { LIMITS } from '../../limits.ts';

/** Caches a directory's recent answers by key. Concurrent calls with the same key share one request. */
export class AnswerCache<Value> {
  readonly #kept = boundedCache<string, { readonly value: Value; readonly asked: number }>(LIMITS.activeAccounts);
  readonly #pending = new Map<string, { readonly answer: Promise<Value>; readonly asked: number }>();
  readonly #lifetime: number;
  readonly #clock: Clock;
  readonly #holds: (value: Value) => boolean;

  /** An answer is cached, and served from the cache, only while `holds` returns true for it. */
  constructor(lifetime: number, clock: Clock, holds: (value: Value) => boolean) {
    this.#lifetime = lifetime;
    this.#clock = clock;
    this.#holds = holds;
  }

  /** Returns the cached answer, or calls `ask`. An answer that was requested before `since` is never returned. */
  async get(key: string, ask: () => Promise<Value>, since = 0): Promise<Value> {
    const now = this.#clock();
    const isFresh = (asked: number): boolean => asked >= since && asked <= now && now - asked < this.#lifetime;
    const kept = this.#kept.get(key);
    if (kept && isFresh(kept.asked) && this.#holds(kept.value)) return kept.value;
    const shared = this.#pending.get(key);
    if (shared && shared.asked >= since) return shared.answer;

    const pending = { answer: ask(), asked: now };
    this.#pending.set(key, pending);
    try {
      const value = await pending.answer;
      if (this.#lifetime > 0 && this.#holds(value)) this.#kept.set(key, { value, asked: now });
      else this.#kept.delete(key);
      return value;
    } finally {
      if (this.#pending.get(key) === pending) this.#pending.delete(key);
    }
  }
}
