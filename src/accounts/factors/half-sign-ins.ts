import type { GateRequest } from '../../http/request.ts';
import type { Session } from '../../state/record-types.ts';
import type { RecordStore } from '../../state/records.ts';
import { idOf } from '../secret-token.ts';
import type { SessionAccepted, SessionTicket } from '../session-check.ts';
import type { NewSessionOwner, Sessions } from '../sessions.ts';

export const HALF_SIGN_IN_MS = 10 * 60_000;

const withHalfLimits = ({ config, backends }: SessionTicket): SessionTicket => ({
  config: { ...config, timeout: HALF_SIGN_IN_MS, remember: HALF_SIGN_IN_MS, idle: undefined },
  backends,
});

/**
 * People who have given their password and still owe a factor, or a new password. Their records follow the rules of
 * sessions, so a new password ends them. They are in a store of their own, so that nothing can take one for a session.
 */
export class HalfSignIns {
  readonly #records: Sessions;
  readonly #store: RecordStore<Session>;

  constructor(records: Sessions, store: RecordStore<Session>) {
    this.#store = store;
    this.#records = records;
  }

  /** Returns the token. The record is `remembered` if the session is to be. */
  start(ticket: SessionTicket, who: NewSessionOwner, request: GateRequest, wantsToStay = false): Promise<string> {
    return this.#records.start(withHalfLimits(ticket), who, request, { wantsToStay });
  }

  /** Marks the sign-in of someone whose password has expired. Call it before they get the token. */
  demandPassword(token: string): Promise<void> {
    return this.#store.update([idOf(token)], (record) => ({ ...record, owesPassword: true }));
  }

  /** Notes that someone whose password has expired has given their second factor. */
  noteFactor({ id }: Session): Promise<void> {
    return this.#store.update([id], (record) => ({ ...record, factors: 2 }));
  }

  async find(ticket: SessionTicket, token: string): Promise<Omit<SessionAccepted, 'identity' | 'kind'> | undefined> {
    // With a copy of the ticket the cache never answers, so an answered sign-in is over on all workers at once.
    const found = await this.#records.resume(withHalfLimits(ticket), token);
    if (found.kind !== 'accepted') return undefined;
    const { source, account, claims, password } = found;
    return { source, account, claims, password };
  }

  async end(tokens: readonly string[]): Promise<void> {
    await this.#records.signOut(tokens);
  }
}
