const MAX_WAITING = 1000;

/** Lets a fixed number of callers work at once. The others wait in order, each for a limited time. */
export class Semaphore {
  #free: number;
  readonly #waiting = new Set<() => void>();

  constructor(count: number) {
    this.#free = count;
  }

  /** Whether the caller got a slot, which it must then release. */
  async take(milliseconds: number): Promise<boolean> {
    if (this.#free > 0) {
      this.#free--;
      return true;
    }
    if (this.#waiting.size >= MAX_WAITING) return false;
    return new Promise((resolve) => {
      const settle = (granted: boolean): void => {
        clearTimeout(timer);
        this.#waiting.delete(grant);
        resolve(granted);
      };
      const grant = (): void => settle(true);
      const timer = setTimeout(settle, milliseconds, false);
      this.#waiting.add(grant);
    });
  }

  release(): void {
    const [next] = this.#waiting;
    if (next) next();
    else this.#free++;
  }
}
