import type { ServerResponse } from 'node:http';

/** A semaphore with the limit that the caller applies to it. A reload may change the limit while slots are held. */
export type Claim = readonly [semaphore: Semaphore, limit: number];

export interface Wait {
  readonly timeout: number;
  /** The caller gives up at once if this many are already waiting. */
  readonly maxWaiting?: number;
  /** The wait ends when this response's client disconnects. */
  readonly res?: ServerResponse;
}

/** Limits how much work runs at once. Waiters get slots in order, and each slot must be released. */
export class Semaphore {
  #held = 0;
  /** Each waiter with its limit. */
  readonly #queue = new Map<(semaphore: Semaphore) => void, number>();

  get waiting(): number {
    return this.#queue.size;
  }

  tryAcquire(limit: number): boolean {
    if (this.#held >= limit) return false;
    this.#held++;
    return true;
  }

  /** Returns false if the wait ended without a slot. */
  async acquire(limit: number, wait: Wait): Promise<boolean> {
    return this.tryAcquire(limit) || (await Semaphore.waitForAny([[this, limit]], wait)) !== undefined;
  }

  release(): void {
    this.#held--;
    for (const [grant, limit] of this.#queue) {
      if (!this.tryAcquire(limit)) continue;
      grant(this);
      return;
    }
  }

  /** Waits for a slot in any of these full semaphores. Returns the one that granted it, or undefined if none did. */
  static async waitForAny(claims: readonly Claim[], wait: Wait): Promise<Semaphore | undefined> {
    const { timeout, maxWaiting = Number.POSITIVE_INFINITY, res } = wait;
    if (res?.destroyed || claims.some(([semaphore]) => semaphore.waiting >= maxWaiting)) return undefined;
    return new Promise((resolve) => {
      const settle = (acquired?: Semaphore): void => {
        for (const [semaphore] of claims) semaphore.#queue.delete(settle);
        clearTimeout(timer);
        res?.off('close', giveUp);
        resolve(acquired);
      };
      const giveUp = (): void => settle();
      const timer = setTimeout(giveUp, timeout);
      res?.once('close', giveUp);
      for (const [semaphore, limit] of claims) semaphore.#queue.set(settle, limit);
    });
  }
}
