import { createHmac, randomBytes } from 'node:crypto';
import { boundedCache } from '../bounded-cache.ts';
import type { Clock } from '../clock.ts';
import { LIMITS } from '../limits.ts';
import { isUsablePassword } from './forms.ts';
import { HashPool } from './pool.ts';
import type { CheckTask, CreateTask } from './worker.ts';

const CACHE_TIME = 5 * 60_000;

export interface PasswordCheck extends CheckTask {
  readonly backend: string;
  readonly user: string;
}

export type Verifier = Pick<PasswordVerifier, 'verify'>;

export interface VerifierOptions {
  readonly clock: Clock;
  /** How many checks may run or wait at once. */
  readonly queueLimit?: number;
}

/** Checks passwords against slow hashes off the event loop, and caches successful checks for a few minutes. */
export class PasswordVerifier {
  /** Totals since the start. A check counts as one hash, however many forms of the password it tries. */
  readonly counters = { cacheHits: 0, hashesComputed: 0 };
  readonly #clock: Clock;
  readonly #pool: HashPool;
  readonly #secret = randomBytes(32);
  readonly #verifiedAt = boundedCache<string, number>(LIMITS.activeAccounts);
  readonly #inFlight = new Map<string, Promise<boolean>>();

  constructor(options: VerifierOptions) {
    this.#clock = options.clock;
    this.#pool = new HashPool(options.queueLimit);
  }

  /** Throws an OutageError if the queue is full. Unknown users take the same path, so that the timing reveals nothing. */
  async verify(check: PasswordCheck): Promise<boolean> {
    if (!isUsablePassword(check.password)) return false;
    const key = createHmac('sha256', this.#secret)
      .update(JSON.stringify([check.backend, check.user, check.hash, check.password]))
      .digest('base64');
    const age = this.#clock() - (this.#verifiedAt.get(key) ?? Number.NEGATIVE_INFINITY);
    if (age >= 0 && age < CACHE_TIME) {
      this.counters.cacheHits++;
      return true;
    }
    let flight = this.#inFlight.get(key);
    if (!flight) {
      flight = this.#compute(key, check).finally(() => this.#inFlight.delete(key));
      this.#inFlight.set(key, flight);
    }
    return flight;
  }

  /** Makes a new hash on the same threads. */
  create(task: CreateTask): Promise<string> {
    return this.#pool.create(task);
  }

  async close(): Promise<void> {
    this.#verifiedAt.clear();
    await this.#pool.close();
  }

  async #compute(key: string, { password, hash, effort, argon2Memory }: PasswordCheck): Promise<boolean> {
    const right = await this.#pool.check({ password, hash, effort, argon2Memory });
    this.counters.hashesComputed++;
    if (right) this.#verifiedAt.set(key, this.#clock());
    return right;
  }
}
