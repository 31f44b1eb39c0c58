import type { State } from '../../state/state.ts';
import type { Actor } from '../events/actor.ts';
import type { NewEvent } from '../events/event.ts';
import type { Events } from '../events/events.ts';
import { shareEvent } from '../shares/shares.ts';
import type { AccountCredentials } from './account-credentials.ts';
import type { ChangeQueue } from './change-queue.ts';
import type { AccountName } from './person.ts';

export interface RevocationsDeps {
  readonly state: Pick<State, 'sessions' | 'tokens' | 'shares'>;
  readonly credentials: AccountCredentials;
  readonly changes: ChangeQueue;
  readonly events: Pick<Events, 'record'>;
}

/** Lets an admin end someone's sessions, API tokens and share links on this site. The account itself stays as it is. */
export class Revocations {
  readonly #deps: RevocationsDeps;

  constructor(deps: RevocationsDeps) {
    this.#deps = deps;
  }

  /** Ends the account's sessions and half sign-ins. Returns the number of sessions that it has ended. */
  endSessions(account: AccountName, actor: Actor): Promise<number> {
    const { credentials, changes } = this.#deps;
    return changes.run(account, async (who) => {
      const count = await credentials.endSessions(who, 'this-site');
      if (count > 0) this.#record(who, { kind: 'sessions-ended', actor });
      return count;
    });
  }

  endTokens(account: AccountName, actor: Actor): Promise<number> {
    const { state, credentials, changes } = this.#deps;
    return changes.run(account, async (who) => {
      const count = await credentials.end(state.tokens, who, 'this-site');
      if (count > 0) this.#record(who, { kind: 'token-revoked', actor });
      return count;
    });
  }

  /** Does nothing unless the account has a session of that id. */
  endSession(account: AccountName, id: string, actor: Actor): Promise<void> {
    const { state, credentials, changes } = this.#deps;
    return changes.run(account, async (who) => {
      if (await credentials.endOne(state.sessions, who, id)) this.#record(who, { kind: 'sessions-ended', actor });
    });
  }

  endToken(account: AccountName, id: string, actor: Actor): Promise<void> {
    const { state, credentials, changes } = this.#deps;
    return changes.run(account, async (who) => {
      const token = await credentials.endOne(state.tokens, who, id);
      if (token) this.#record(who, { kind: 'token-revoked', actor, detail: token.label || undefined });
    });
  }

  /** Ends the account's share link of that id, or all of its links if no id is given. */
  endShares(account: AccountName, id: string | undefined, actor: Actor): Promise<void> {
    const { state, credentials, changes } = this.#deps;
    return changes.run(account, async (who) => {
      const chosen = (await credentials.list(state.shares, who)).filter((share) => (id ?? share.id) === share.id);
      await state.shares.remove(chosen.map((share) => share.id));
      for (const share of chosen) this.#record(who, { ...shareEvent('share-revoked', share), actor });
    });
  }

  #record({ source, user }: AccountName, event: Omit<NewEvent, 'account'>): void {
    this.#deps.events.record({ ...event, account: { source, user } });
  }
}
