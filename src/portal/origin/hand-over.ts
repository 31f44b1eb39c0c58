import type { HostTokens } from '../../accounts/host-tokens.ts';
import type { Clock } from '../../clock.ts';
import type { GateRequest } from '../../http/request.ts';
import { originOf } from '../../http/request-kind.ts';
import { t } from '../../pages/phrase.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import type { State } from '../../state/state.ts';
import { CLEAR_CACHE } from '../browser-cache.ts';
import { type Reply, seeOther, type Visit } from '../reply.ts';
import { pagePath } from '../second-factor/flow.ts';
import { countRound } from '../sign-in/loop-counter.ts';
import { COOKIES_BLOCKED } from '../sign-in/loop-diagnosis.ts';
import { unpackAddress } from '../sign-in/packed-address.ts';
import type { SignInPrompt } from '../sign-in/prompt.ts';
import { sessionsOf } from '../signed-in.ts';
import { CHALLENGE_MS, isOwnChallenge, newChallenge, parseChallenge, secretsOf } from './challenge.ts';
import { failedHandOver } from './failure-page.ts';
import { isOriginHost, type SignInPlaces } from './sign-in-place.ts';

/** How often a hand-over is retried. Simultaneous tabs overwrite each other's cookie, so all but the last must retry. */
const MAX_FAILURES = 2;

const USED = t`This sign-in is too old, is over already, or was begun in another browser.`;

export interface HandOverOptions {
  readonly tickets: readonly Ticket[];
  readonly accounts: { readonly hostTokens: HostTokens };
  readonly signInPlaces: SignInPlaces;
  readonly promptSignIn: SignInPrompt;
  readonly spend: State['spend'];
  readonly clock: Clock;
}

/**
 * Takes a session from a ticket's origin to another host, in three steps: the host asks, the origin issues a code, and
 * the host redeems it.
 */
export class HandOver {
  readonly #options: HandOverOptions;

  constructor(options: HandOverOptions) {
    this.#options = options;
  }

  /** Runs on the host. Returns the origin's URL that leads back to `address` with a session, and the headers to send. */
  ask(request: GateRequest, ticket: Ticket, address: string, { failures = 0, anew = false } = {}) {
    const { challenge, headers } = newChallenge(request, address, this.#options.clock(), failures);
    const path = `${pagePath('hand-over', ticket, address)}&challenge=${challenge}${anew ? '&anew=1' : ''}`;
    return { location: ticket.config.origin + path, headers };
  }

  /** `GET /_gate/hand-over`, at the origin. */
  async issue({ exchange, request, fields }: Visit): Promise<Reply | Refusal> {
    const { accounts, signInPlaces, promptSignIn } = this.#options;
    const ticket = this.#ticketIn(fields);
    if (ticket === undefined || !isOriginHost(ticket.config, request.host))
      return refusal('no-route', "this host is not that ticket's origin");
    const url = addressIn(fields);
    const challenge = fields.get('challenge') ?? '';
    if (url === undefined || parseChallenge(challenge) === undefined)
      return refusal('hand-over-failed', 'the address or the challenge cannot be read');
    const place = signInPlaces(ticket.config, request, url);
    if (place.kind !== 'hand-over') {
      const detail = 'detail' in place ? place.detail : 'no route with this ticket names the host, or it needs no code';
      return refusal('hand-over-refused', `${url.origin.slice(0, 300)}: ${detail}`);
    }
    const session = await ticket.authenticate(request);
    const token = session.kind === 'accepted' ? ticket.tokenOf(session, request) : undefined;
    if (session.kind === 'rejected' || token === undefined) {
      const refused = session.kind === 'rejected' ? { ...session, kind: 'refuse' as const } : refusal('no-ticket');
      return promptSignIn(exchange, request, ticket.config, refused);
    }
    exchange.user = session.identity.user;
    const code = await accounts.hostTokens.issueCode(ticket, session, token, { target: url.origin, challenge });
    const path = `${pagePath('arrive', ticket, url.href)}&code=${code}${fields.has('anew') ? '&anew=1' : ''}`;
    return seeOther(url.origin + path, session.responseHeaders);
  }

  /** `GET /_gate/arrive`, on the host. */
  async redeem({ exchange, request, fields }: Visit): Promise<Reply | Refusal> {
    const { accounts, spend, clock } = this.#options;
    const ticket = this.#ticketIn(fields);
    if (ticket === undefined) return refusal('no-route', 'no ticket of this name has an origin');
    const url = addressIn(fields);
    const address = url?.origin === originOf(request) ? url.href : `${originOf(request)}/`;
    const code = await accounts.hostTokens.readCode(ticket, fields.get('code') ?? '', request);
    const challenge = code && parseChallenge(code.challenge);
    if (code === undefined || challenge === undefined) {
      const detail = 'the code is older than a minute, or is for another scheme, host or port, or from another store';
      return this.#withoutCode(request, ticket, address, detail);
    }
    const { made, body } = challenge;
    const failures = challenge.failures + 1;
    const askAgain = (): Reply | Refusal => this.#askAgain(request, ticket, address, failures, fields.has('anew'));
    if (!isOwnChallenge(challenge, address, request)) return askAgain();
    if (!(await accounts.hostTokens.spendCode(code)))
      return this.#withoutCode(request, ticket, address, 'the code was used before');
    // A challenge works only once. Otherwise someone who has seen it could get a code for their own session with it, and
    // later plant that session in this browser.
    const once = { id: `hand-over:${body}`, validFrom: code.issued, validUntil: made + CHALLENGE_MS };
    if (clock() >= once.validUntil || !(await spend(once))) return askAgain();

    const outcome = await ticket.takeOver(code.grant, request);
    if (outcome.kind === 'rejected')
      return failedHandOver(`the session has ended: ${outcome.detail ?? outcome.reason}`, USED, address);
    exchange.user = outcome.identity.user;
    // After a switch of accounts, the previous user's pages are cleared from the browser's cache.
    const clearing = fields.has('anew') ? CLEAR_CACHE : [];
    return seeOther(address, [...(outcome.responseHeaders ?? []), ...countRound(address, request), ...clearing]);
  }

  /**
   * Restarts the hand-over when the code's challenge is not this browser's, or is no longer valid. This is safe, because
   * a new code can only carry the browser's own session.
   */
  #askAgain(request: GateRequest, ticket: Ticket, address: string, failures: number, anew: boolean): Reply | Refusal {
    if (failures <= MAX_FAILURES) {
      const { location, headers } = this.ask(request, ticket, address, { failures, anew });
      return seeOther(location, headers);
    }
    if (secretsOf(request).length > 0) return failedHandOver('this browser did not ask for the code', USED, address);
    const detail = "the host's cookie did not come back; allow cookies in the browser, and have proxies pass them on";
    return failedHandOver(detail, COOKIES_BLOCKED, address);
  }

  /** Handles an unusable code. After Back or a reload the browser already has its session, and is simply redirected. */
  async #withoutCode(request: GateRequest, ticket: Ticket, address: string, detail: string): Promise<Reply | Refusal> {
    const [session] = await sessionsOf([ticket], request, 'handed-over too');
    return session ? seeOther(address, session.responseHeaders) : failedHandOver(detail, USED, address);
  }

  #ticketIn(fields: URLSearchParams): Ticket | undefined {
    return this.#options.tickets.find(({ config }) => config.origin && config.name === fields.get('ticket'));
  }
}

function addressIn(fields: URLSearchParams): URL | undefined {
  const url = URL.parse(unpackAddress(fields.get('url')) ?? '');
  return url && /^https?:$/.test(url.protocol) && url.username === '' && url.password === '' ? url : undefined;
}
