import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { pathToFileURL } from 'node:url';
import type { Tinypool } from 'tinypool';
import { messageOf, OutageError } from '../errors.ts';
import type { RateTask, Rating } from './strength.ts';
import type { CheckTask, CreateTask } from './worker.ts';

/** One core is left to the event loop. */
const THREADS = Math.min(4, Math.max(1, availableParallelism() - 1));
const TASKS_PER_THREAD = 128;
const IDLE_TIME = 10_000;

let tinypool: typeof import('tinypool') | undefined;

/** Threads for hashing. They start on demand, end when idle, and keep the process alive only while they work. */
export class HashPool {
  readonly #limit: number;
  #threads: Tinypool | undefined;
  #pending = 0;
  #closed = false;

  /** `limit` counts the tasks that run and those that wait. */
  constructor(limit: number = THREADS * TASKS_PER_THREAD) {
    this.#limit = limit;
  }

  check(task: CheckTask): Promise<boolean> {
    return this.#run('check', task);
  }

  create(task: CreateTask): Promise<string> {
    return this.#run('create', task);
  }

  rate(task: RateTask): Promise<Rating> {
    return this.#run('rate', task);
  }

  async close(): Promise<void> {
    this.#closed = true;
    if (this.#threads) await this.#discard(this.#threads);
  }

  async #run<Result>(name: 'check' | 'create' | 'rate', task: CheckTask | CreateTask | RateTask): Promise<Result> {
    // The library is loaded on first use, so that it does not delay startup.
    tinypool ??= await import('tinypool');
    if (this.#closed) throw new OutageError('backend-unavailable', 'password hashing has been shut down');
    if (this.#pending >= this.#limit) {
      throw new OutageError('hash-queue-full', `${this.#limit} passwords are already waiting to be hashed`);
    }
    this.#threads ??= this.#start(tinypool.Tinypool);
    const threads = this.#threads;
    this.#pending++;
    try {
      return await threads.run(task, { name });
    } catch (error) {
      void this.#discard(threads);
      throw new OutageError('backend-unavailable', `a hashing thread failed: ${messageOf(error)}`, { cause: error });
    } finally {
      this.#pending--;
    }
  }

  #start(Pool: typeof Tinypool): Tinypool {
    const threads = new Pool({
      filename: pathToFileURL(createRequire(import.meta.url).resolve('#dist/passwords/worker.js')).href,
      minThreads: 0,
      maxThreads: THREADS,
      idleTimeout: IDLE_TIME,
      // Options of the host program, such as --input-type, can stop a thread from starting.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    threads.on('error', () => void this.#discard(threads));
    return threads;
  }

  /**
   * Destroys a failed pool, because Tinypool does not replace a dead thread. Queued tasks fail, and the next task
   * starts a new pool.
   */
  async #discard(threads: Tinypool): Promise<void> {
    if (this.#threads !== threads) return;
    this.#threads = undefined;
    // An error during shutdown is ignored, because no task is left to report it to.
    await threads.destroy().catch(() => undefined);
  }
}
