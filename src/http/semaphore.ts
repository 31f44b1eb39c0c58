import type { ServerResponse } from 'node:http';

/** Places for requests that run at once. Those that wait get them in order. */
export class Semaphore {
  #held = 0;
  readonly #waiting = new Set<(semaphore: Semaphore) => void>();

  /** The limit is the caller's, because a reload may change it while places are held. */
  isFull(limit: number): boolean {
    return this.#held >= limit;
  }

  tryAcquire(limit: number): boolean {
    if (this.isFull(limit)) return false;
    this.#held++;
    return true;
  }

  release(): void {
    const [next] = this.#waiting;
    if (next === undefined) this.#held--;
    else next(this);
  }

  /** Waits for a place in any of these full semaphores. Undefined after `timeout`, or if the client leaves. */
  static acquireAny(
    semaphores: readonly Semaphore[],
    res: ServerResponse,
    timeout: number,
  ): Promise<Semaphore | undefined> {
    return new Promise((resolve) => {
      const settle = (acquired?: Semaphore): void => {
        for (const semaphore of semaphores) semaphore.#waiting.delete(settle);
        clearTimeout(timer);
        res.off('close', giveUp);
        resolve(acquired);
      };
      const giveUp = (): void => settle();
      const timer = setTimeout(giveUp, timeout);
      res.once('close', giveUp);
      for (const semaphore of semaphores) semaphore.#waiting.add(settle);
    });
  }
}
