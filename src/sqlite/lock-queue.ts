import { codeOf, messageOf, TicketgateError } from '../errors.ts';

export interface WaitLimits {
  /** How long one job may wait for a lock, in milliseconds. */
  readonly maxWait?: number;
  /** How many jobs may wait at once. */
  readonly maxWaiting?: number;
}

export interface Job {
  /** Call this before the first write. If an earlier job is still waiting, it throws, which postpones this job. */
  claimWrite(): void;
}

interface Entry {
  readonly deadline: number;
  /** Runs the job, and resolves its promise unless it throws. */
  readonly attempt: (job: Job) => void;
  readonly reject: (error: unknown) => void;
  writes: boolean;
  lastError?: unknown;
}

const MAX_RETRY_DELAY = 25;
/** Each write is synced, so a backlog is worked off in slices of this many milliseconds. */
const SLICE = 10;
const EARLIER_WRITE = new TicketgateError('SQLITE_BUSY', 'database is locked');

/** Whether SQLite met another connection's lock: SQLITE_BUSY or one of its extended codes. */
export function isLocked(error: unknown): boolean {
  return codeOf(error)?.startsWith('SQLITE_BUSY') || (error instanceof Error && isLocked(error.cause));
}

/**
 * Retries jobs that found the database locked, on a timer, because SQLite's own busy timeout sleeps on the event loop.
 * Writes keep their order. A read waits only while it is locked out itself, which is rare with a write-ahead log.
 */
export class LockQueue {
  readonly #maxWait: number;
  readonly #maxWaiting: number;
  /** Oldest first. */
  readonly #waiting = new Set<Entry>();
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor({ maxWait = 5000, maxWaiting = 1000 }: WaitLimits) {
    this.#maxWait = maxWait;
    this.#maxWaiting = maxWaiting;
  }

  /** The first attempt is made before this returns. */
  submit<T>(work: (job: Job) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw new Error('the store is closed');
      const deadline = performance.now() + this.#maxWait;
      const entry: Entry = { deadline, attempt: (job) => resolve(work(job)), reject, writes: false };
      if (this.#settle(entry)) return;
      if (this.#waiting.size >= this.#maxWaiting) {
        throw new Error(`${messageOf(entry.lastError)}, and ${this.#maxWaiting} operations are already waiting for it`);
      }
      this.#waiting.add(entry);
      if (this.#timer === undefined) this.#retryIn(1);
    });
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    for (const { reject } of this.#waiting) reject(new Error('the store is closed'));
    this.#waiting.clear();
  }

  /** Makes one attempt. Returns false if the job has to wait. */
  #settle(entry: Entry): boolean {
    try {
      entry.attempt({ claimWrite: () => this.#claimWrite(entry) });
    } catch (error) {
      entry.lastError = error;
      if (isLocked(error)) return false;
      entry.reject(error);
    }
    this.#waiting.delete(entry);
    return true;
  }

  #claimWrite(entry: Entry): void {
    entry.writes = true;
    // Any earlier job has priority, because one that could not even open the file may turn out to be a write.
    const [oldest = entry] = this.#waiting;
    if (oldest !== entry) throw EARLIER_WRITE;
  }

  #retryIn(delay: number): void {
    this.#timer = setTimeout(() => {
      const outcome = this.#retry();
      if (outcome === 'locked') this.#rejectOverdue();
      if (this.#waiting.size === 0) this.#timer = undefined;
      else this.#retryIn(outcome === 'locked' ? Math.min(delay * 2, MAX_RETRY_DELAY) : 1);
    }, delay);
  }

  #retry(): 'locked' | 'free' {
    const end = performance.now() + SLICE;
    let locked = false;
    for (const entry of this.#waiting) {
      if (locked && entry.writes) continue;
      if (!this.#settle(entry)) {
        locked = true;
        // If even a read is locked out, all other jobs will be too.
        if (!entry.writes) break;
      }
      if (performance.now() > end) break;
    }
    return locked ? 'locked' : 'free';
  }

  #rejectOverdue(): void {
    const now = performance.now();
    for (const entry of this.#waiting) {
      if (entry.deadline > now) return;
      this.#waiting.delete(entry);
      entry.reject(
        new Error(`${messageOf(entry.lastError)}: another process held it for ${this.#maxWait / 1000} seconds`),
      );
    }
  }
}
