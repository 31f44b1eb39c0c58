import type { Account } from '../backends/backend.ts';
import type { Clock } from '../clock.ts';
import type { Session } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';
import { MAX_ENTRIES } from './owner-status.ts';
import type { Owners } from './owners.ts';
import type { Principal } from './sources.ts';

/** How long a session waits for its new password, if the process that changes it dies. */
const CHANGE_MS = 60_000;

/**
 * Carries sessions across their owner's own change of password. Another worker may see the new entry before this one can
 * name it, and may show the old one for a while afterwards. So during the change a session stands with any entry, and
 * after it with the old one and the new one.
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

  /** The sessions must just have been accepted as those of `owner`. `change` gives the account of the new password. */
  async during(
    ids: readonly string[],
    owner: Principal,
    change: () => Promise<Account | undefined>,
  ): Promise<Account | undefined> {
    const until = this.#clock() + CHANGE_MS;
    await this.#begin(ids, owner, until);
    let account: Account | undefined;
    try {
      account = await change();
      return account;
    } finally {
      await this.#finish(ids, { ...owner, account }, until);
    }
  }

  #begin(ids: readonly string[], owner: Principal, until: number): Promise<void> {
    const now = this.#clock();
    const hash = this.#owners.sessionHashOf(owner);
    return this.#store.update(ids, (session) => ({
      ...session,
      // A session from before the register has only a fingerprint of the old entry.
      entries: session.entries?.length || hash === undefined ? session.entries : [[hash, session.created]],
      changes: [...(session.changes ?? []).filter((other) => other > now), until],
    }));
  }

  #finish(ids: readonly string[], owner: Principal, until: number): Promise<void> {
    const now = this.#clock();
    const hash = this.#owners.sessionHashOf(owner);
    return this.#store.update(ids, (session) => {
      const own = session.changes?.indexOf(until);
      const changes = session.changes?.filter((_, at) => at !== own);
      if (hash === undefined) return { ...session, changes };
      const earlier = (session.entries ?? []).filter(([known]) => known !== hash).slice(1 - MAX_ENTRIES);
      return { ...session, changes, entries: [...earlier, [hash, now]] };
    });
  }
}
