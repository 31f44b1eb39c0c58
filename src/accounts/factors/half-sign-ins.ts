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
 * A half sign-in belongs to a user who has given their password, but must still give a second factor or choose a new
 * password. Its record follows the same rules as a session, so a password change ends it. These records have a store of
 * their own, so that one can never be mistaken for a session.
 */
export class HalfSignIns {
  readonly #records: Sessions;
  readonly #store: RecordStore<Session>;

  constructor(records: Sessions, store: RecordStore<Session>) {
    this.#store = store;
    this.#records = records;
  }

  /** Stores a half sign-in, and returns its token. `wantsToStay` is stored as `remembered`, for the session that follows. */
  start(ticket: SessionTicket, who: NewSessionOwner, request: GateRequest, wantsToStay = false): Promise<string> {
    return this.#records.start(withHalfLimits(ticket), who, request, { wantsToStay });
  }

  /** Marks a half sign-in whose password has expired. Call this before the token is sent to the client. */
  demandPassword(token: string): Promise<void> {
    return this.#store.update([idOf(token)], (record) => ({ ...record, owesPassword: true }));
  }

  /** Notes that someone whose password has expired has given their second factor. */
  noteFactor({ id }: Session): Promise<void> {
    return this.#store.update([id], (record) => ({ ...record, factors: 2 }));
  }

  async find(ticket: SessionTicket, token: string): Promise<Omit<SessionAccepted, 'identity' | 'kind'> | undefined> {
    // The session cache compares tickets by identity, so passing a new copy of the ticket bypasses it. A completed half
    // sign-in therefore stops working on all workers at once.
    const found = await this.#records.resume(withHalfLimits(ticket), token);
    if (found.kind !== 'accepted') return undefined;
    const { source, account, claims, password } = found;
    return { source, account, claims, password };
  }

  async end(tokens: readonly string[]): Promise<void> {
    await this.#records.signOut(tokens);
  }
}
