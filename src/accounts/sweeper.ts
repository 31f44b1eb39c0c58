import type { Backend } from '../backends/backend.ts';
import type { Clock } from '../clock.ts';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';
import type { OwnedRecord } from './owners.ts';
import { HEARTBEAT_MS } from './register/reconcile.ts';
import type { SourceRegister } from './register/register.ts';
import type { Upkeep } from './upkeep.ts';

const POLL_MS = 250;
/** A sweep that has failed is repeated after 0.5 s, then 1 s, and so on up to 16 s. */
const MAX_PAUSE_POLLS = 64;

export interface SweeperDeps {
  /** Undefined for a site that has neither sessions nor tokens. */
  readonly register: SourceRegister | undefined;
  readonly upkeeps: readonly Pick<Upkeep<OwnedRecord>, 'sweep' | 'suspensions'>[];
  readonly backends: readonly Backend[];
  readonly clock: Clock;
  readonly log: Logger;
}

/**
 * Starts a sweep of all records at the start, whenever a source changes, when a record is due to be deleted, and every
 * hour.
 */
export class Sweeper {
  readonly #deps: SweeperDeps;
  readonly #timer = setInterval(() => this.#poll(), POLL_MS).unref();
  /** The version of the sources when the last sweep began. */
  #version: number | undefined;
  #due = Number.POSITIVE_INFINITY;
  #fullAt = Number.NEGATIVE_INFINITY;
  #failures = 0;
  #pausedPolls = 0;
  #isBusy = false;
  #isClosed = false;

  constructor(deps: SweeperDeps) {
    this.#deps = deps;
    this.#poll();
  }

  close(): void {
    this.#isClosed = true;
    clearInterval(this.#timer);
  }

  #poll(): void {
    const { register, upkeeps, backends, clock } = this.#deps;
    if (this.#isBusy) return;
    const now = clock();
    let version = register?.version ?? 0;
    for (const { history } of backends) version += history.revision;
    for (const { suspensions } of upkeeps) version += suspensions;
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
    const { register, upkeeps, backends } = this.#deps;
    await register?.save();
    const results = [];
    for (const upkeep of register ? upkeeps : []) results.push(await upkeep.sweep(isFull, () => this.#isClosed));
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
