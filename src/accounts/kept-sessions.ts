import type { Clock } from '../clock.ts';
import type { RecordStore } from '../state/records.ts';
import type { Session } from '../state/state.ts';
import type { Owners } from './owners.ts';
import type { Principal } from './sources.ts';
import { MAX_ENTRIES } from './standing.ts';

/** How long a session waits for its new password, if the process that changes it dies. */
const CHANGE_MS = 60_000;

/**
 * Carries sessions across their owner's own change of password. Another worker may see the new entry before this one can
 * name it, and may show the old one for a while afterwards. So `begin` lets a session stand with any entry, and `finish`
 * narrows that to the old one and the new one.
 */
export class KeptSessions {
  readonly #store: RecordStore<Session>;
  readonly #owners: Owners;
  readonly #clock: Clock;

  constructor(store: RecordStore<Session>, owners: Owners, clock: Clock) {
    this.#store = store;
    this.#owners = owners;
    this.#clock = clock;
  }

  /** Before the password is written. The sessions must just have been accepted as those of `owner`. */
  begin(ids: readonly string[], owner: Principal): Promise<void> {
    const now = this.#clock();
    const hash = this.#owners.sessionHashOf(owner);
    return this.#store.update(ids, (session) => ({
      ...session,
      // One from before the register has only a fingerprint of the old entry.
      entries: session.entries?.length || hash === undefined ? session.entries : [[hash, session.created]],
      changingUntil: now + CHANGE_MS,
    }));
  }

  /** `owner` has the account that the new password opens. Without one, the sessions are as before `begin`. */
  finish(ids: readonly string[], owner: Principal | undefined): Promise<void> {
    const now = this.#clock();
    const hash = owner && this.#owners.sessionHashOf(owner);
    return this.#store.update(ids, (session) => {
      const { entries = [] } = session;
      if (hash === undefined) return { ...session, changingUntil: undefined };
      const earlier = entries.filter(([known]) => known !== hash).slice(1 - MAX_ENTRIES);
      return { ...session, entries: [...earlier, [hash, now]], changingUntil: undefined };
    });
  }
}
