import { createHmac, randomBytes } from 'node:crypto';
import { cookieValues, setCookie } from '../../http/cookies.ts';
import type { GateRequest } from '../../http/request.ts';
import type { AddressLedger } from '../../state/ledgers.ts';

// Each sign-in attempt has a small cookie with a secret, from which its state, nonce and verifier are derived. So tabs do
// not interfere with each other, and any worker or gateway can handle the callback. The cookie names come from a fixed
// number of slots, so that even many simultaneous tabs cannot make the request head too large.

const PREFIX = 'ticketgate.oidc.';
const OPTIONS = { path: '/_gate/', httpOnly: true, sameSite: 'lax', maxAge: 900 } as const;
/** The cookies of all slots together take 5,504 bytes of `Cookie`. */
const SLOTS = 128;
const MAX_ATTEMPTS = 24;
/** A new attempt removes at most this many old cookies, so that the answer's head stays small. */
const MAX_DROPPED = 8;
/** A state has three parts: an HMAC made with the cookie's secret, the cookie's slot, and the encrypted destination. */
const STATE = /^[\w-]{43}([\da-f]{2})([\w-]*)$/;

export interface Attempt {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

export interface OpenAttempt {
  readonly attempt: Attempt;
  /** These headers set the attempt's cookie when it begins, and remove it when it is found. */
  readonly headers: string[];
}

/**
 * `way` names the ticket and the provider. It is part of each HMAC, so no other ticket or provider
 * can finish the attempt.
 */
function attemptOf(secret: string, way: string, slot: string, destination: string): Attempt {
  const derive = (purpose: string): string =>
    createHmac('sha256', secret).update(`${purpose} ${way} ${slot}${destination}`).digest('base64url');
  return { state: derive('state') + slot + destination, nonce: derive('nonce'), verifier: derive('verifier') };
}

const slotAt = (index: number): string => index.toString(16).padStart(2, '0');

/**
 * Slots are assigned round-robin through the ledger, because simultaneous requests have the same cookies and would
 * otherwise choose the same free slot.
 */
async function nextSlot(ledger: AddressLedger, except: ReadonlySet<string>): Promise<string> {
  const places = Array.from({ length: SLOTS }, (_, index) => (except.has(slotAt(index)) ? 'x' : '-'));
  return slotAt(await ledger.nextTurn(places.join('')));
}

export async function beginAttempt(
  ledger: AddressLedger,
  way: string,
  destination: string,
  { headers, scheme }: GateRequest,
): Promise<OpenAttempt> {
  // Browsers list older cookies first.
  const taken = new Set(headers.cookie?.match(/(?<=ticketgate\.oidc\.)[0-7][\da-f](?==)/g));
  const dropped = [...taken].slice(0, 1 - MAX_ATTEMPTS).slice(0, MAX_DROPPED);
  // Taken slots are avoided, unless so few are free that tabs would collide in them. Then only the slots that are being
  // dropped are avoided, because another tab may drop them too.
  const slot = await nextSlot(ledger, taken.size <= SLOTS - MAX_ATTEMPTS ? taken : new Set(dropped));
  const secret = randomBytes(16).toString('base64url');
  return {
    attempt: attemptOf(secret, way, slot, destination),
    headers: [
      ...setCookie(PREFIX + slot, secret, OPTIONS, scheme),
      ...dropped.flatMap((other) => setCookie(PREFIX + other, '', OPTIONS, scheme)),
    ],
  };
}

/** The sealed destination in a state. Empty if it has none. */
export const destinationIn = (state: string): string => STATE.exec(state)?.[2] ?? '';

/** Finds this browser's attempt that has the given state. */
export function findAttempt(way: string, state: string, { headers, scheme }: GateRequest): OpenAttempt | undefined {
  const [, slot, destination = ''] = STATE.exec(state) ?? [];
  if (slot === undefined) return undefined;
  const attempt = cookieValues(headers.cookie, PREFIX + slot)
    .map((secret) => attemptOf(secret, way, slot, destination))
    .find((candidate) => candidate.state === state);
  return attempt && { attempt, headers: setCookie(PREFIX + slot, '', OPTIONS, scheme) };
}
