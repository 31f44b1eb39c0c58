import type { Backend } from '../backends/backend.ts';
import type { Clock } from '../clock.ts';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';
import type { OwnedRecord } from './owners.ts';
import type { RecordSweeper } from './record-sweeper.ts';
import { HEARTBEAT_MS } from './register/reconcile.ts';
import type { SourceRegister } from './register/register.ts';

const POLL_MS = 250;
/** A sweep that has failed is repeated after 0.5 s, then 1 s, and so on up to 16 s. */
const MAX_PAUSE_POLLS = 64;

export interface SweepSchedulerDeps {
  /** Undefined for a site that has neither sessions nor tokens. */
  readonly register: SourceRegister | undefined;
  readonly sweepers: readonly Pick<RecordSweeper<OwnedRecord>, 'sweep' | 'suspensions'>[];
  readonly backends: readonly Backend[];
  readonly clock: Clock;
  readonly log: Logger;
}

/** Sweeps all records at startup, whenever a source changes, when a record is due to be deleted, and every hour. */
export class SweepScheduler {
  readonly #deps: SweepSchedulerDeps;
  readonly #timer = setInterval(() => this.#poll(), POLL_MS).unref();
  /** The version of the sources when the last sweep began. */
  #version: number | undefined;
  #due = Number.POSITIVE_INFINITY;
  #fullAt = Number.NEGATIVE_INFINITY;
  #failures = 0;
  #pausedPolls = 0;
  #isBusy = false;
  #isClosed = false;

  constructor(deps: SweepSchedulerDeps) {
    this.#deps = deps;
    this.#poll();
  }

  close(): void {
    this.#isClosed = true;
    clearInterval(this.#timer);
  }

  #poll(): void {
    const { register, sweepers, backends, clock } = this.#deps;
    if (this.#isBusy) return;
    const now = clock();
    let version = register?.version ?? 0;
    for (const { history } of backends) version += history.revision;
    for (const { suspensions } of sweepers) version += suspensions;
    const isFull = Math.abs(now - this.#fullAt) >= HEARTBEAT_MS;
    const isDue = this.#failures > 0 ? --this.#pausedPolls <= 0 : isFull || now >= this.#due;
    if (version === this.#version && !isDue) return;
    this.#version = version;
    this.#isBusy = true;
    this.#sweep(now, isFull)
      .catch((error: unknown) => this.#fail(error))
      .finally(() => {
        this.#isBusy = false;
      });
  }

  async #sweep(startedAt: number, isFull: boolean): Promise<void> {
    const { register, sweepers, backends } = this.#deps;
    await register?.save();
    const results = [];
    for (const sweeper of register ? sweepers : []) results.push(await sweeper.sweep(isFull, () => this.#isClosed));
    if (this.#isClosed) return;
    this.#due = Math.min(...results.map(({ due }) => due));
    const failed = results.find(({ failure }) => failure !== undefined);
    if (failed) throw failed.failure;
    this.#failures = 0;
    if (isFull) this.#fullAt = startedAt;
    for (const { history } of backends) history.prune(startedAt);
    this.#due = Math.min(this.#due, ...backends.map(({ history }) => history.pruneAt));
  }

  #fail(error: unknown): void {
    if (this.#isClosed) return;
    if (this.#failures === 0) {
      this.#deps.log.warn({ detail: messageOf(error) }, 'cannot check the sessions and tokens now, and will try again');
    }
    this.#pausedPolls = Math.min(2 ** ++this.#failures, MAX_PAUSE_POLLS);
  }
}
