import type { Accounts } from '../../accounts/accounts.ts';
import { HALF_SIGN_IN_MS } from '../../accounts/factors/half-sign-ins.ts';
import type { Renewal } from '../../accounts/proof.ts';
import { isToken } from '../../accounts/secret-token.ts';
import type { Principal } from '../../accounts/sources.ts';
import type { Account } from '../../backends/backend.ts';
import type { Holding } from '../../backends/chain.ts';
import { cookieValues, setCookie } from '../../http/cookies.ts';
import type { GateRequest } from '../../http/request.ts';
import type { Refusal } from '../../reasons.ts';
import type { Ticket, TicketOutcome } from '../../schemes/ticket/ticket.ts';
import type { Session } from '../../state/record-types.ts';
import { CLEAR_CACHE } from '../browser-cache.ts';
import { ownEvent } from '../own-event.ts';
import { type Reply, seeOther, type Visit } from '../reply.ts';
import type { ReturnAddress } from '../sign-in/addresses.ts';
import { countRound } from '../sign-in/loop-counter.ts';
import { packAddress } from '../sign-in/packed-address.ts';
import { wantsToStay } from '../sign-in/stay-signed-in.ts';
import { type SignedIn, sessionsOf, type TicketChoice } from '../signed-in.ts';
import { factorIn } from './means.ts';

const COOKIE = 'ticketgate.half';
const COOKIE_OPTIONS = { path: '/_gate/', httpOnly: true, sameSite: 'lax', maxAge: HALF_SIGN_IN_MS / 1000 } as const;

/**
 * A user who is asked for a factor. `claims.id` identifies their session, or their half sign-in: a sign-in whose password
 * was right but which is not finished yet.
 */
export interface Claimant extends Principal {
  readonly ticket: Ticket;
  readonly claims: Session;
  /** Undefined for someone who is half signed in. */
  readonly session?: SignedIn;
}

export interface SecondFactorOptions {
  readonly accounts: Pick<Accounts, 'events' | 'factors' | 'halfSignIns'>;
  readonly tickets: readonly Ticket[];
  readonly chooseTicket: TicketChoice;
  readonly returnAddress: ReturnAddress;
}

/** Returns the path of one of the gateway's pages for a ticket, with `returnTo` as its return address. */
export function pagePath(page: string, { config }: Ticket, returnTo?: string): string {
  const url = returnTo === undefined ? '' : `&url=${packAddress(returnTo)}`;
  return `/_gate/${page}?ticket=${encodeURIComponent(config.name)}${url}`;
}

const halfTokensOf = ({ headers }: GateRequest): string[] => cookieValues(headers.cookie, COOKIE).filter(isToken);

const halfCookie = (token: string, { scheme }: GateRequest): string[] =>
  setCookie(COOKIE, token, COOKIE_OPTIONS, scheme);

/** The steps between a password and a session with two factors. All read `ticket`, `url` and `prompt` from the fields. */
export class SecondFactorFlow {
  readonly #options: SecondFactorOptions;

  constructor(options: SecondFactorOptions) {
    this.#options = options;
  }

  /** After a right password, someone who has enrolled gets no session yet, and is sent to give a factor. */
  async #askIfEnrolled(
    visit: Visit,
    ticket: Ticket,
    holding: Holding,
    headers: string[],
    stays: boolean,
  ): Promise<Reply | undefined> {
    const { accounts } = this.#options;
    const { exchange, request } = visit;
    const who = ticket.principalOf(holding);
    await accounts.halfSignIns.end(halfTokensOf(request));
    if ((await accounts.factors.list(who)).length === 0) return undefined;
    exchange.user = who.claims.user;
    const token = await accounts.halfSignIns.start(ticket, who, request, stays);
    return seeOther(this.stepPath('second-factor', visit, ticket), [...headers, ...halfCookie(token, request)]);
  }

  /**
   * Handles a right password that has expired. The factor comes first, then the new password, and only then a session.
   */
  async askForNewPassword(visit: Visit, ticket: Ticket, holding: Holding): Promise<Reply> {
    const { halfSignIns, factors } = this.#options.accounts;
    const { exchange, request } = visit;
    const who = ticket.principalOf(holding);
    const signedOut = await ticket.signOut(request);
    await halfSignIns.end(halfTokensOf(request));
    exchange.user = who.claims.user;
    const step = (await factors.list(who)).length > 0 ? 'second-factor' : 'account/password';
    const token = await halfSignIns.start(ticket, who, request, wantsToStay(visit));
    await halfSignIns.demandPassword(token);
    return seeOther(this.stepPath(step, visit, ticket), [...signedOut, ...halfCookie(token, request)]);
  }

  /** Returns the person who is half signed in here with an expired password, if there is one. */
  async whoOwesPassword(visit: Visit): Promise<Claimant | undefined> {
    const claimant = halfTokensOf(visit.request).length > 0 ? await this.claimantOf(visit) : undefined;
    return claimant?.claims.owesPassword ? claimant : undefined;
  }

  /**
   * Continues a sign-in once the expired password is replaced. `account` is undefined if the new password could not be
   * verified, and the user must then sign in again.
   */
  async afterNewPassword(visit: Visit, claimant: Claimant, account: Account | undefined): Promise<Reply | Refusal> {
    const { ticket, source, claims } = claimant;
    const { request } = visit;
    const { backend } = source;
    if (backend === undefined || account === undefined)
      return seeOther(this.stepPath('login', visit, ticket), await this.abandon(request));
    const [holding, stays] = [{ backend, account }, claims.remembered === true];
    if (claims.factors !== 2 || account.user !== claims.user)
      return this.afterPassword(visit, ticket, holding, [], stays);
    const headers = await this.abandon(request);
    return this.#goOn(visit, await ticket.signIn(holding, request, { factors: 2, wantsToStay: stays }), headers);
  }

  /**
   * Continues after a password was given or set. It asks for a second factor if the account has one, and otherwise
   * starts a session.
   */
  async afterPassword(
    visit: Visit,
    ticket: Ticket,
    holding: Holding,
    signedOut: string[],
    stays = false,
  ): Promise<Reply | Refusal> {
    const { request } = visit;
    const question = await this.#askIfEnrolled(visit, ticket, holding, signedOut, stays);
    if (question) return question;
    const headers = await this.abandon(request);
    return this.#goOn(visit, await ticket.signIn(holding, request, { wantsToStay: stays }), headers);
  }

  /** Returns the path of a sign-in's next step, with the return address. */
  stepPath(page: string, { request, fields }: Visit, ticket: Ticket): string {
    const prompt = fields.get('prompt') === 'login' ? '&prompt=login' : '';
    return pagePath(page, ticket, this.#options.returnAddress(fields.get('url'), request)) + prompt;
  }

  /** Returns the path of another page for this session. It keeps the return address, if the visit has one. */
  pathOf(page: string, { request, fields }: Visit, { ticket }: SignedIn): string {
    return pagePath(
      page,
      ticket,
      fields.has('url') ? this.#options.returnAddress(fields.get('url'), request) : undefined,
    );
  }

  /** Ends a browser's half sign-in, and returns the header that removes its cookie. */
  async abandon(request: GateRequest): Promise<string[]> {
    const tokens = halfTokensOf(request);
    await this.#options.accounts.halfSignIns.end(tokens);
    return tokens.length > 0 ? halfCookie('', request) : [];
  }

  /** Returns the person who is half signed in here, or else the one whose session would be stepped up or confirmed. */
  async claimantOf(visit: Visit): Promise<Claimant | undefined> {
    const { accounts, tickets } = this.#options;
    const name = visit.fields.get('ticket');
    const candidates = tickets.filter(({ config }) => (name ?? config.name) === config.name);
    const sessions = await sessionsOf(candidates, visit.request);
    // Entering the password ended the browser's session with that ticket. So a session that exists now is newer than the
    // half sign-in, and takes precedence.
    const open = candidates.filter((ticket) => ticket.backends && !sessions.some((one) => one.ticket === ticket));
    for (const token of halfTokensOf(visit.request)) {
      for (const ticket of open) {
        const found = await accounts.halfSignIns.find(ticket, token);
        if (found) return { ...found, ticket };
      }
    }
    const session = this.sessionFor(visit, sessions);
    return session && { ...session, session };
  }

  /** Picks the session that a page is about. */
  sessionFor({ request, fields }: Visit, sessions: readonly SignedIn[]): SignedIn | undefined {
    const { chooseTicket, returnAddress } = this.#options;
    if (fields.has('ticket')) return sessions.find(({ ticket }) => ticket.config.name === fields.get('ticket'));
    if (!fields.has('url')) return sessions[0];
    const held = sessions.map(({ ticket }) => ticket);
    const chosen = chooseTicket(held, request, returnAddress(fields.get('url'), request));
    return sessions.find(({ ticket }) => ticket === chosen);
  }

  /** Once the claimant's factor has been checked, starts or renews the session and leads back to `url`. */
  async finish(visit: Visit, claimant: Claimant, proof: Renewal): Promise<Reply | Refusal> {
    const { ticket, session, account, source } = claimant;
    if (session) {
      const outcome = await ticket.renew(session, proof, visit.request);
      const means = proof.factors === 2 ? factorIn(visit) : 'password';
      if (outcome.kind === 'accepted')
        this.#options.accounts.events.record(ownEvent('confirmed', visit, session, { means }));
      return this.#goOn(visit, outcome);
    }
    if (account === undefined || source.backend === undefined) return { kind: 'refuse', reason: 'session-outdated' };
    await this.#options.accounts.factors.noteOwner(claimant);
    if (claimant.claims.owesPassword) {
      await this.#options.accounts.halfSignIns.noteFactor(claimant.claims);
      return seeOther(this.stepPath('account/password', visit, ticket));
    }
    return this.signIn(visit, ticket, { backend: source.backend, account }, claimant.claims.remembered === true);
  }

  /**
   * Starts a session with two factors, and redirects to `url`. It is also used for a sign-in with a
   * verified passkey alone.
   */
  async signIn(visit: Visit, ticket: Ticket, holding: Holding, stays = wantsToStay(visit)): Promise<Reply | Refusal> {
    const { request } = visit;
    const headers = await this.abandon(request);
    // Any existing session is ended to prevent session fixation: someone else may have planted its cookie.
    await ticket.signOut(request);
    const outcome = await ticket.signIn(holding, request, { factors: 2, wantsToStay: stays }, factorIn(visit));
    return this.#goOn(visit, outcome, headers);
  }

  #goOn({ exchange, request, fields }: Visit, outcome: TicketOutcome, headers: string[] = []): Reply | Refusal {
    if (outcome.kind === 'rejected') return { ...outcome, kind: 'refuse' };
    exchange.user = outcome.identity.user;
    const address = this.#options.returnAddress(fields.get('url'), request);
    // After a switch of accounts, the previous user's pages are cleared from the browser's cache.
    const clearing = fields.get('prompt') === 'login' ? CLEAR_CACHE : [];
    const cookies = [...(outcome.responseHeaders ?? []), ...headers, ...countRound(address, request)];
    return seeOther(address, [...cookies, ...clearing]);
  }
}
