import type { Account } from '../backends/backend.ts';
import type { Clock } from '../clock.ts';
import type { Session } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';
import { MAX_ENTRIES } from './owner-status.ts';
import type { Owners } from './owners.ts';
import type { Principal } from './sources.ts';

/** How long a session accepts any entry of its owner, if the process that is changing the password dies. */
const CHANGE_MS = 60_000;

/**
 * Keeps sessions valid while their owner changes their own password. Another worker may read the new entry before this
 * one has stored its hash in the session, and may still see the old entry for a while afterwards. During the change, a
 * session is therefore valid with any entry. After it, the session is valid with both the old and the new entry.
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

  /**
   * Runs `change`, and keeps the sessions in `ids` valid. The caller must just have verified that they belong to `owner`.
   * `change` returns the account as it is with the new password.
   */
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
      // A session that is older than the source register has no `entries`, only a fingerprint, so the old entry is added.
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
