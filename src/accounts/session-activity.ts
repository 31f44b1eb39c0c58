import type { Clock } from '../clock.ts';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';
import { hasIdledOut, lastUseOf } from '../state/idle-sessions.ts';
import type { Session } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';

const MAX_WRITE_INTERVAL_MS = 5 * 60_000;
const WARNING_INTERVAL_MS = 60_000;

/** Returns how far the stored time of a session's last use may lag behind the real one. */
const writeIntervalOf = (idle: number): number => Math.min(idle / 4, MAX_WRITE_INTERVAL_MS);

/** Keeps one session alive. */
export interface KeepAlive {
  /** Until this time, the session may be admitted without reading the store again. */
  readonly until: number;
  used(now: number): void;
}

interface Use {
  readonly at: number;
  readonly idle: number;
}

/**
 * Stores when sessions with an idle limit were last used. Only the stored time counts, so that all nodes agree. The first
 * use after a pause is written at once. Later uses are batched, and each is written with the time at which it happened.
 */
export class SessionActivity {
  readonly #deps: { readonly store: RecordStore<Session>; readonly clock: Clock; readonly log: Logger };
  #waiting = new Map<string, Use>();
  #timer: { readonly due: number; readonly handle: NodeJS.Timeout } | undefined;
  #warnedAt = Number.NEGATIVE_INFINITY;

  constructor(deps: { store: RecordStore<Session>; clock: Clock; log: Logger }) {
    this.#deps = deps;
  }

  /** Call this for a session that has just been read from the store and admitted. The call counts as a use. */
  keepAlive(session: Session, idle: number): KeepAlive {
    const { id } = session;
    const now = this.#deps.clock();
    const stored = lastUseOf(session);
    const interval = writeIntervalOf(idle);
    const used = (at: number): void => this.#writeLater(id, { at, idle }, interval);
    if (now - stored < interval) {
      used(now);
      return { until: stored + interval, used };
    }
    void this.#write(new Map([[id, { at: now, idle }]]));
    // The write may fail, so the session is not cached beyond the idle timeout that follows from the stored time.
    return { until: Math.min(now + interval, stored + idle), used };
  }

  /** Writes the uses that are waiting. It never throws. */
  flush(): Promise<void> {
    const uses = this.#waiting;
    clearTimeout(this.#timer?.handle);
    this.#timer = undefined;
    this.#waiting = new Map();
    return this.#write(uses);
  }

  #writeLater(id: string, use: Use, interval: number): void {
    this.#waiting.set(id, use);
    const due = use.at + interval;
    if (this.#timer !== undefined && this.#timer.due <= due) return;
    clearTimeout(this.#timer?.handle);
    this.#timer = { due, handle: setTimeout(() => this.flush(), interval).unref() };
  }

  async #write(uses: ReadonlyMap<string, Use>): Promise<void> {
    if (uses.size === 0) return;
    const { store, clock, log } = this.#deps;
    try {
      await store.update([...uses.keys()], (session) => {
        const use = uses.get(session.id);
        // A session that has timed out must not be revived. Lists leave it out, so a revocation may have missed it.
        if (use === undefined || use.at <= lastUseOf(session) || hasIdledOut(session, clock())) return undefined;
        return { ...session, lastUsed: use.at, idle: Math.min(use.idle, session.idle ?? use.idle) };
      });
    } catch (error) {
      if (clock() - this.#warnedAt < WARNING_INTERVAL_MS) return;
      this.#warnedAt = clock();
      log.warn(
        { error: messageOf(error) },
        'the use of sessions cannot be stored, so they will end as idle unless the store takes writes again',
      );
    }
  }
}
