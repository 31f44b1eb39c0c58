import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../clock.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import { cookieValues, LOOP_COOKIE } from '../../http/cookies.ts';
import type { GateRequest } from '../../http/request.ts';
import { loopCookie } from '../../schemes/ticket/loop-cookie.ts';
import { addressOf } from './addresses.ts';

const REDIRECTS = 3;
const SIGN_INS = 2;
/** This is below the ten rounds after which browsers give up with a message of their own. */
const COOKIELESS_REDIRECTS = 7;
const COOKIELESS_MS = 10_000;

export interface Round {
  /** `cookieless` is a loop of a browser that returns no cookie at all. */
  readonly loop: 'no' | 'yes' | 'cookieless';
  /** The headers to add to the response. */
  readonly headers: string[];
}

// Rounds are counted for one address at a time, so that several tabs do not add up.
const placeOf = (address: string): string => hash('sha256', address, 'base64url').slice(0, 12);

function roundsAt(address: string, request: GateRequest): number {
  const [place, rounds] = cookieValues(request.headers.cookie, LOOP_COOKIE)[0]?.split('.') ?? [];
  return (place === placeOf(address) && Number(rounds)) || 0;
}

/** The header that counts one more attempt to reach an address. */
export function countRound(address: string, request: GateRequest): string[] {
  return loopCookie(`${placeOf(address)}.${roundsAt(address, request) + 1}`);
}

/** Notices a browser that keeps coming back without a session. */
export class LoopCounter {
  readonly #clock: Clock;
  readonly #cookieless = new LRUCache<string, { since: number; rounds: number }>({ max: 1000 });

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /**
   * Counts a request that is about to be redirected to sign in. For the built-in page and providers it only reads the
   * count, because those sign-ins are counted when they succeed, which is more exact.
   */
  next(request: GateRequest, ticket: TicketConfig): Round {
    const login = ticket.login ?? ticket.oidc;
    const address = addressOf(request);
    if (roundsAt(address, request) >= (login ? SIGN_INS : REDIRECTS)) return { loop: 'yes', headers: loopCookie('') };
    if (login) return { loop: 'no', headers: [] };
    return { loop: this.#loopsWithoutCookies(request) ? 'cookieless' : 'no', headers: countRound(address, request) };
  }

  #loopsWithoutCookies(request: GateRequest): boolean {
    const { headers, address } = request;
    // Browsers send Upgrade-Insecure-Requests with every page load, and other programs do not.
    if (headers.cookie !== undefined || headers['upgrade-insecure-requests'] === undefined) return false;
    const key = placeOf(`${address} ${addressOf(request)} ${headers['user-agent']}`);
    const now = this.#clock();
    const seen = this.#cookieless.get(key);
    const count = seen !== undefined && now - seen.since < COOKIELESS_MS ? seen : { since: now, rounds: 0 };
    if (++count.rounds <= COOKIELESS_REDIRECTS) this.#cookieless.set(key, count);
    else this.#cookieless.delete(key);
    return count.rounds > COOKIELESS_REDIRECTS;
  }
}
