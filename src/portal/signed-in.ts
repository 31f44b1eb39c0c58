import { satisfies } from '../accounts/satisfies.ts';
import type { SessionAccepted } from '../accounts/session-check.ts';
import type { GateRequest } from '../http/request.ts';
import { type Refusal, refusal } from '../reasons.ts';
import type { Ticket } from '../schemes/ticket/ticket.ts';
import { type PageHandler, type Reply, seeOther, type Visit } from './reply.ts';
import type { SignInPrompt } from './sign-in/prompt.ts';

export interface SignedIn extends SessionAccepted {
  readonly ticket: Ticket;
  readonly responseHeaders?: readonly string[];
}

/** Picks the ticket of the route that matches `address`, or else the first candidate that best fits the request's host. */
export type TicketChoice = (
  candidates: readonly Ticket[],
  request: GateRequest,
  address?: string,
) => Ticket | undefined;

/** A session that an origin has handed over to a host is accepted only by pages that pass `handed-over too`. */
export type SessionKinds = 'own' | 'handed-over too';

/** Returns the request's valid sessions, at most one for each ticket. */
export async function sessionsOf(
  tickets: readonly Ticket[],
  request: GateRequest,
  kinds: SessionKinds = 'own',
): Promise<SignedIn[]> {
  const found: SignedIn[] = [];
  for (const ticket of tickets) {
    const outcome = await ticket.authenticate(request);
    if (outcome.kind === 'accepted' && !(outcome.isHandedOver && kinds === 'own')) found.push({ ...outcome, ticket });
  }
  return found;
}

export function isAdmin({ ticket, identity }: Pick<SignedIn, 'ticket' | 'identity'>): boolean {
  const { admins } = ticket.config;
  return admins !== undefined && satisfies(identity, admins);
}

/** Returns the headers that set new session cookies, for hand-offs that were exchanged during this request. */
export const headersOf = (sessions: readonly SignedIn[]): string[] =>
  sessions.flatMap(({ responseHeaders }) => responseHeaders ?? []);

export type SessionPage = (visit: Visit, sessions: readonly [SignedIn, ...SignedIn[]]) => Promise<Reply | Refusal>;

/** Adds the link to sign out, unless the page has its own button and says `linksToSignOut: false`. */
function withSignOutLink(answer: Reply | Refusal): Reply | Refusal {
  if (answer.kind === 'refuse') return { ...answer, page: answer.page && { linksToSignOut: true, ...answer.page } };
  return typeof answer.body === 'string' ? answer : { ...answer, body: { linksToSignOut: true, ...answer.body } };
}

/** Makes pages that need a session, and that send everyone else to sign in. */
export function behindSignIn(
  tickets: readonly Ticket[],
  chooseTicket: TicketChoice,
  promptSignIn: SignInPrompt,
): (page: SessionPage, kinds?: SessionKinds) => PageHandler {
  const withPage = tickets.filter(({ config }) => config.login ?? config.authUrl ?? config.oidc);
  return (page, kinds) => async (visit) => {
    const { exchange, request } = visit;
    const [first, ...others] = await sessionsOf(tickets, request, kinds);
    if (first === undefined) {
      const ticket = chooseTicket(withPage, request);
      if (ticket === undefined) return refusal('no-route', 'no ticket has a login page');
      if (request.method === 'POST') return seeOther(request.target.rawPath + request.target.search);
      return promptSignIn(exchange, request, ticket.config, refusal('no-ticket'));
    }
    exchange.user = first.identity.user;
    const answer = withSignOutLink(await page(visit, [first, ...others]));
    // The page's own cookie comes last, because it may replace the session.
    return { ...answer, headers: [...headersOf([first, ...others]), ...(answer.headers ?? [])] };
  };
}
