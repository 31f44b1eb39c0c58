import { subscriberOf } from '../../http/networks.ts';
import type { GuessLedger } from '../../state/ledgers.ts';
import { idOf, newToken } from '../secret-token.ts';

const MINUTE = 60_000;
export const RESET_LIFETIME_MS = 60 * MINUTE;

// Requests for reset links are counted in the throttle's ledger, which all workers share, under keys of their own.

/** Counts a request and returns 0. Over the limit, it returns the milliseconds until the next request is allowed. */
async function count(ledger: GuessLedger, key: string, limit: number, window: number): Promise<number> {
  const limits = { failures: limit, addressFailures: limit, window };
  const request = { address: `forgot:${key}`, account: 'any', id: newToken().slice(0, 12), limits };
  const wait = await ledger.record(request, 'fail');
  return wait === 'full' ? window : wait;
}

export const countForAddress = (ledger: GuessLedger, address: string): Promise<number> =>
  count(ledger, subscriberOf(address), 10, 15 * MINUTE);

/** The window equals a link's lifetime, so a user who hits the limit already has a valid link. */
export const countForAccount = (ledger: GuessLedger, sourceKey: string, user: string): Promise<number> =>
  count(ledger, idOf(`${sourceKey} ${user}`), 3, RESET_LIFETIME_MS);
