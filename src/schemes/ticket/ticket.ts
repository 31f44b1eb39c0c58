import type { Accounts } from '../../accounts/accounts.ts';
import { actorOf } from '../../accounts/events/actor.ts';
import type { Means } from '../../accounts/events/event.ts';
import type { Events } from '../../accounts/events/events.ts';
import { DISABLED, type Roster } from '../../accounts/people/roster.ts';
import type { Renewal } from '../../accounts/proof.ts';
import { idOf } from '../../accounts/secret-token.ts';
import type { SessionAccepted } from '../../accounts/session-check.ts';
import { cookieAgeOf } from '../../accounts/session-lifetime.ts';
import type { Newcomer, Sessions, SessionTerms } from '../../accounts/sessions.ts';
import type { Claims, Sources } from '../../accounts/sources.ts';
import type { BackendChain, Holding } from '../../backends/chain.ts';
import type { Clock } from '../../clock.ts';
import type { OidcConfig, TicketConfig } from '../../config/auth-config.ts';
import type { Eventually } from '../../eventually.ts';
import { cookieValues, LOOP_COOKIE, setCookie } from '../../http/cookies.ts';
import type { GateRequest } from '../../http/request.ts';
import { kindOf } from '../../http/request-kind.ts';
import type { Session, State } from '../../state/state.ts';
import { type Accepted, type Rejected, rejected } from '../scheme.ts';
import type { HandOff } from './hand-off/hand-off.ts';
import { readHandOff } from './hand-off/read.ts';
import { loopCookie } from './loop-cookie.ts';

export type TicketOutcome = (SessionAccepted & Pick<Accepted, 'responseHeaders'>) | Rejected;

/** Someone for whom an external page or a provider vouches. */
export type Vouched = Claims &
  Pick<Newcomer, 'password' | 'idToken' | 'grant' | 'assurance'> & { readonly oidc?: OidcConfig };

export interface TicketServices {
  readonly state: State;
  readonly clock: Clock;
  readonly accounts: Pick<Accounts, 'sessions' | 'sources' | 'roster' | 'events'>;
}

const TOKEN = 'token:';
const HAND_OFF = /^(?:jwt|crypt):/;

/** The scheme of one entry of `tickets`: a cookie that holds a hand-off or a session's token. */
export class Ticket {
  readonly config: TicketConfig;
  /** Those of the built-in page. */
  readonly backends: BackendChain | undefined;
  readonly #sessions: Sessions;
  readonly #sources: Sources;
  readonly #roster: Roster;
  readonly #events: Events;
  readonly #state: State;
  readonly #clock: Clock;

  constructor(config: TicketConfig, backends: BackendChain | undefined, { state, clock, accounts }: TicketServices) {
    this.config = config;
    this.backends = backends;
    this.#sessions = accounts.sessions;
    this.#sources = accounts.sources;
    this.#roster = accounts.roster;
    this.#events = accounts.events;
    this.#state = state;
    this.#clock = clock;
  }

  /** A refusal never clears the cookie: a parallel request may just have put a good token there. */
  authenticate(request: GateRequest): Eventually<TicketOutcome> {
    const { cookie } = request.headers;
    const values = cookieValues(cookie, this.config.cookie);
    const [first] = values;
    if (first === undefined) return rejected('no-ticket');
    const usual = values.length === 1 && first.startsWith(TOKEN) && !cookie?.includes(LOOP_COOKIE);
    return usual ? this.#sessions.resume(this, first.slice(TOKEN.length), request) : this.#tryEach(values, request);
  }

  /** Someone who has just given their password, or been vouched for, with their source. */
  principalOf(who: Holding | Vouched): Newcomer {
    if (!('account' in who)) {
      return {
        source: this.#sources.ofTicket(this.config, who.oidc),
        claims: who,
        password: who.password,
        idToken: who.idToken,
        grant: who.grant,
        assurance: who.assurance,
      };
    }
    const { backend, account } = who;
    const claims = { ...backend.snapshot?.(account), user: account.user };
    return { source: this.#sources.ofBackend(backend, this.config.realm), account, claims };
  }

  /** Starts a session. The outcome's response headers set its cookie. */
  async signIn(
    who: Holding | Vouched,
    request: GateRequest,
    terms?: SessionTerms,
    factor?: Means,
  ): Promise<TicketOutcome> {
    const outcome = await this.#start(this.principalOf(who), request, terms);
    const means = factor ?? ('account' in who ? 'password' : who.oidc ? 'provider' : 'hand-off');
    const event = { means, ticket: this.config.name };
    if (outcome.kind === 'accepted')
      this.#events.record({ ...event, kind: 'signed-in', account: outcome, actor: actorOf(request, outcome.identity) });
    else
      this.#events.record({
        ...event,
        kind: 'sign-in-failed',
        account: this.principalOf(who),
        actor: actorOf(request),
      });
    return outcome;
  }

  async #start(newcomer: Newcomer, request: GateRequest, terms: SessionTerms | undefined): Promise<TicketOutcome> {
    const { user } = newcomer.claims;
    await this.#roster.refresh(newcomer.source);
    // Not a 401, which would send the browser back to the page that has just vouched for it.
    if (this.#roster.isDisabled(newcomer.source, user))
      return { kind: 'rejected', reason: 'not-allowed', user, detail: DISABLED };
    const token = await this.#sessions.start(this, newcomer, request, terms);
    return this.#enter(token, request);
  }

  /** Replaces a session of this request by one with a new proof. The outcome's response headers set its cookie. */
  async renew(session: SessionAccepted, proof: Renewal, request: GateRequest): Promise<TicketOutcome> {
    const old = cookieValues(request.headers.cookie, this.config.cookie)
      .map((value) => value.slice(TOKEN.length))
      .find((token) => idOf(token) === session.claims.id);
    const token = old && (await this.#sessions.renew(old, proof, session));
    return token ? this.#enter(token, request) : rejected('session-unknown');
  }

  async #enter(token: string, request: GateRequest): Promise<TicketOutcome> {
    const outcome = await this.#sessions.resume(this, token);
    if (outcome.kind !== 'accepted') return outcome;
    const maxAge = cookieAgeOf(outcome.claims, this.config, this.#clock());
    return { ...outcome, responseHeaders: this.#cookie(TOKEN + token, request, maxAge) };
  }

  /** Ends the sessions and hand-offs that a request's cookies hold, and returns the header that removes them. */
  async signOut(request: GateRequest): Promise<string[]> {
    const values = cookieValues(request.headers.cookie, this.config.cookie);
    const ended = await this.#endSessions(values);
    // Otherwise a new sign-in is taking their place.
    for (const session of request.purpose === 'sign-out' ? ended : [])
      await this.#events.recordFor(session, { kind: 'signed-out', actor: actorOf(request, { user: session.user }) });
    for (const value of values.filter((value) => HAND_OFF.test(value))) await this.#spend(value);
    return values.length > 0 ? this.#cookie('', request) : [];
  }

  /** Of the request's session, if a provider began it. */
  async idTokenOf(request: GateRequest): Promise<string | undefined> {
    const value = cookieValues(request.headers.cookie, this.config.cookie).find((one) => one.startsWith(TOKEN));
    return value && this.#sessions.idTokenOf(value.slice(TOKEN.length));
  }

  #endSessions(values: readonly string[]): Promise<Session[]> {
    const tokens = values.filter((value) => value.startsWith(TOKEN));
    return this.#sessions.signOut(tokens.map((value) => value.slice(TOKEN.length)));
  }

  async #tryEach(values: readonly string[], request: GateRequest): Promise<TicketOutcome> {
    let failure: Rejected | undefined;
    // Hand-offs first: a new sign-in replaces an older session.
    for (const value of values.filter((value) => HAND_OFF.test(value) && !request.spent?.includes('ticket'))) {
      const handOff = await this.#spend(value);
      if (handOff.kind !== 'rejected') return this.#endSessions(values).then(() => this.signIn(handOff, request));
      failure ??= handOff;
    }
    for (const value of values.filter((value) => value.startsWith(TOKEN))) {
      const outcome = await this.#sessions.resume(this, value.slice(TOKEN.length), request);
      if (outcome.kind === 'rejected') failure ??= outcome;
      // The token has come back, so the redirects that were counted were no loop.
      else if (request.headers.cookie?.includes(`${LOOP_COOKIE}=`) && kindOf(request) === 'page')
        return { ...outcome, responseHeaders: loopCookie('') };
      else return outcome;
    }
    return failure ?? rejected('hand-off-malformed', 'the cookie starts with none of jwt:, crypt: and token:');
  }

  async #spend(value: string): Promise<HandOff | Rejected> {
    if (this.config.keys.length === 0) return rejected('hand-off-format', 'this ticket takes no hand-offs');
    const handOff = await readHandOff(value, this.config, this.#clock());
    if (handOff.kind === 'rejected') return handOff;
    if (await this.#state.spend(handOff)) return handOff;
    return { kind: 'rejected', reason: 'hand-off-used', user: handOff.user };
  }

  #cookie(value: string, { scheme }: GateRequest, maxAge = this.config.cookieOptions.maxAge): string[] {
    return setCookie(this.config.cookie, value, { ...this.config.cookieOptions, maxAge }, scheme);
  }
}
