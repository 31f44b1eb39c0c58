import type { Accounts } from '../../accounts/accounts.ts';
import { actorOf } from '../../accounts/events/actor.ts';
import type { Means } from '../../accounts/events/event.ts';
import type { Events } from '../../accounts/events/events.ts';
import type { HostGrant, HostTokens } from '../../accounts/host-tokens.ts';
import { DISABLED, type Roster } from '../../accounts/people/roster.ts';
import type { Renewal } from '../../accounts/proof.ts';
import { idOf } from '../../accounts/secret-token.ts';
import type { SessionAccepted } from '../../accounts/session-check.ts';
import { cookieAgeOf } from '../../accounts/session-lifetime.ts';
import type { NewSessionOwner, Sessions, SessionTerms } from '../../accounts/sessions.ts';
import type { Claims, Sources } from '../../accounts/sources.ts';
import type { BackendChain, Holding } from '../../backends/chain.ts';
import type { Clock } from '../../clock.ts';
import type { OidcConfig, TicketConfig } from '../../config/auth-config.ts';
import type { Eventually } from '../../eventually.ts';
import { cookieValues, LOOP_COOKIE, setCookie } from '../../http/cookies.ts';
import { headerValues } from '../../http/header-list.ts';
import type { GateRequest } from '../../http/request.ts';
import { kindOf } from '../../http/request-kind.ts';
import type { Session } from '../../state/record-types.ts';
import type { State } from '../../state/state.ts';
import { type Accepted, type Rejected, rejected } from '../scheme.ts';
import type { HandOff } from './hand-off/hand-off.ts';
import { readHandOff } from './hand-off/read.ts';
import { loopCookie } from './loop-cookie.ts';

export type TicketOutcome = (SessionAccepted & Pick<Accepted, 'responseHeaders'>) | Rejected;

/** A user whom an external page or a provider has signed in. */
export type ExternalAccount = Claims &
  Pick<NewSessionOwner, 'password' | 'idToken' | 'grant' | 'assurance'> & { readonly oidc?: OidcConfig };

export interface TicketServices {
  readonly state: State;
  readonly clock: Clock;
  readonly accounts: Pick<Accounts, 'sessions' | 'hostTokens' | 'sources' | 'roster' | 'events' | 'shares'>;
}

const TOKEN = 'token:';
const HOST_TOKEN = 'host:';
const HAND_OFF = /^(?:jwt|crypt):/;

/** The scheme of one entry of `tickets`: a cookie that holds a hand-off, a session's token or a host token. */
export class Ticket {
  readonly config: TicketConfig;
  /** The backends that the built-in login page asks. */
  readonly backends: BackendChain | undefined;
  readonly #sessions: Sessions;
  readonly #hostTokens: HostTokens;
  readonly #sources: Sources;
  readonly #roster: Roster;
  readonly #events: Events;
  readonly #shares: Accounts['shares'];
  readonly #state: State;
  readonly #clock: Clock;

  constructor(config: TicketConfig, backends: BackendChain | undefined, { state, clock, accounts }: TicketServices) {
    this.config = config;
    this.backends = backends;
    this.#sessions = accounts.sessions;
    this.#hostTokens = accounts.hostTokens;
    this.#sources = accounts.sources;
    this.#roster = accounts.roster;
    this.#events = accounts.events;
    this.#shares = accounts.shares;
    this.#state = state;
    this.#clock = clock;
  }

  /** A refusal never clears the cookie: a parallel request may just have put a good token there. */
  authenticate(request: GateRequest): Eventually<TicketOutcome> {
    const { cookie } = request.headers;
    const values = cookieValues(cookie, this.config.cookie);
    const [first] = values;
    if (first === undefined) return rejected('no-ticket');
    const isUsual = values.length === 1 && !cookie?.includes(LOOP_COOKIE);
    return (isUsual && this.#resume(first, request)) || this.#tryEach(values, request);
  }

  /** Returns undefined for a cookie value that names no session. */
  #resume(value: string, request: GateRequest): Eventually<TicketOutcome> | undefined {
    if (value.startsWith(TOKEN)) return this.#sessions.resume(this, value.slice(TOKEN.length), request);
    if (value.startsWith(HOST_TOKEN)) return this.#hostTokens.resume(this, value.slice(HOST_TOKEN.length), request);
    return undefined;
  }

  /**
   * Returns the token of a session that `authenticate` has accepted for this request, or undefined if a host token was
   * used.
   */
  tokenOf(
    { claims, responseHeaders = [] }: Exclude<TicketOutcome, Rejected>,
    request: GateRequest,
  ): string | undefined {
    return [...headerValues(responseHeaders, 'set-cookie'), request.headers.cookie]
      .flatMap((header) => cookieValues(header, this.config.cookie))
      .map((value) => value.slice(TOKEN.length))
      .find((token) => idOf(token) === claims.id);
  }

  /**
   * Completes a hand-over of a session to the request's host. The outcome's response headers set a cookie for that host
   * only.
   */
  async takeOver(grant: HostGrant, request: GateRequest): Promise<TicketOutcome> {
    const hostToken = await this.#hostTokens.issue(this, grant, request);
    const outcome = await this.#hostTokens.resume(this, hostToken, request);
    if (outcome.kind !== 'accepted') return outcome;
    const maxAge = cookieAgeOf(outcome.claims, this.config, this.#clock());
    return { ...outcome, responseHeaders: this.#cookie(HOST_TOKEN + hostToken, request, maxAge, true) };
  }

  /**
   * Returns the owner for a new session, for a user who has just signed in with a password, a provider or an external
   * page.
   */
  principalOf(who: Holding | ExternalAccount): NewSessionOwner {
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
    who: Holding | ExternalAccount,
    request: GateRequest,
    terms?: SessionTerms,
    factor?: Means,
  ): Promise<TicketOutcome> {
    // An external page reports a user's groups only in a hand-off, so this is the only chance to update their share links.
    if (!('account' in who) && !who.oidc) await this.#shares.narrow(this.principalOf(who));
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

  async #start(
    newcomer: NewSessionOwner,
    request: GateRequest,
    terms: SessionTerms | undefined,
  ): Promise<TicketOutcome> {
    const { user } = newcomer.claims;
    await this.#roster.refresh(newcomer.source);
    // This is not a 401, which would send the browser back to the page that has just signed the user in.
    if (this.#roster.isDisabled(newcomer.source, user))
      return { kind: 'rejected', reason: 'not-allowed', user, detail: DISABLED };
    const token = await this.#sessions.start(this, newcomer, request, terms);
    return this.#enter(token, request);
  }

  /** Replaces a session of this request by one with a new proof. The outcome's response headers set its cookie. */
  async renew(session: SessionAccepted, proof: Renewal, request: GateRequest): Promise<TicketOutcome> {
    const old = this.tokenOf(session, request);
    const token = old && (await this.#sessions.renew(old, proof, session, this.config.origin !== undefined));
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
    const ended = await this.#endSessions(values, request);
    // No `signed-out` event is recorded for sessions that a new sign-in replaces.
    for (const session of request.purpose === 'sign-out' ? ended : [])
      await this.#events.recordFor(session, { kind: 'signed-out', actor: actorOf(request, { user: session.user }) });
    for (const value of values.filter((value) => HAND_OFF.test(value))) await this.#spend(value);
    const isHostOnly = values.some((value) => value.startsWith(HOST_TOKEN));
    return values.length > 0 ? this.#cookie('', request, undefined, isHostOnly) : [];
  }

  /** The ID token of the request's session, if a provider began that session. */
  async idTokenOf(request: GateRequest): Promise<string | undefined> {
    const [token] = await this.#tokensIn(cookieValues(request.headers.cookie, this.config.cookie), request);
    return token && this.#sessions.idTokenOf(token);
  }

  async #tokensIn(values: readonly string[], request: GateRequest): Promise<string[]> {
    const tokens: string[] = [];
    for (const value of values) {
      if (value.startsWith(TOKEN)) tokens.push(value.slice(TOKEN.length));
      else if (value.startsWith(HOST_TOKEN))
        tokens.push(...(await this.#hostTokens.sessionTokensOf(this, value.slice(HOST_TOKEN.length), request)));
    }
    return tokens;
  }

  async #endSessions(values: readonly string[], request: GateRequest): Promise<Session[]> {
    const ended = await this.#sessions.signOut(await this.#tokensIn(values, request));
    // A renewal at the origin may have replaced the session meanwhile.
    const handedOver = values.filter((value) => value.startsWith(HOST_TOKEN));
    const renewed = await this.#sessions.signOut(await this.#tokensIn(handedOver, request));
    return ended.length > 0 ? ended : renewed;
  }

  async #tryEach(values: readonly string[], request: GateRequest): Promise<TicketOutcome> {
    let failure: Rejected | undefined;
    // Hand-offs are tried first, because a new sign-in replaces an older session.
    for (const value of values.filter((value) => HAND_OFF.test(value) && !request.spent?.includes('ticket'))) {
      const handOff = await this.#spend(value);
      if (handOff.kind !== 'rejected')
        return this.#endSessions(values, request).then(() => this.signIn(handOff, request));
      failure ??= handOff;
    }
    for (const value of values) {
      const outcome = await this.#resume(value, request);
      if (outcome === undefined) continue;
      if (outcome.kind === 'rejected') failure ??= outcome;
      // The browser has sent the session cookie back, so there is no redirect loop, and the counter is removed.
      else if (request.headers.cookie?.includes(`${LOOP_COOKIE}=`) && kindOf(request) === 'page')
        return { ...outcome, responseHeaders: loopCookie('') };
      else return outcome;
    }
    return failure ?? rejected('hand-off-malformed', 'the cookie starts with none of jwt:, crypt:, token: and host:');
  }

  async #spend(value: string): Promise<HandOff | Rejected> {
    const handOff = await readHandOff(value, this.config, this.#clock());
    if (handOff.kind === 'rejected') return handOff;
    if (await this.#state.spend(handOff)) return handOff;
    return { kind: 'rejected', reason: 'hand-off-used', user: handOff.user };
  }

  #cookie(
    value: string,
    { scheme }: GateRequest,
    maxAge = this.config.cookieOptions.maxAge,
    isHostOnly = false,
  ): string[] {
    const { cookie, cookieOptions } = this.config;
    const domain = isHostOnly ? undefined : cookieOptions.domain;
    return setCookie(cookie, value, { ...cookieOptions, domain, maxAge }, scheme);
  }
}
