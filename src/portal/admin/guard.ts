import type { TicketConfig } from '../../config/auth-config.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import { csrfRefusal } from '../csrf.ts';
import { type PageHandler, type Reply, seeOther, type Visit } from '../reply.ts';
import type { FactorPageOptions } from '../second-factor/second-factor-page.ts';
import type { SignInPrompt } from '../sign-in/prompt.ts';
import { headersOf, isAdmin, type SignedIn, sessionsOf, type TicketChoice } from '../signed-in.ts';

/** A request of an admin. */
export interface AdminVisit extends Visit {
  readonly admin: SignedIn;
  /** The tickets for which this browser has an admin's session. */
  readonly tickets: readonly Ticket[];
  /** Whether the sign-in is recent enough for a change without /_gate/confirm. */
  readonly isFresh: boolean;
}

export type AdminPage = (visit: AdminVisit) => Promise<Reply | Refusal>;

export interface GuardOptions {
  readonly config: { readonly routes: readonly RouteConfig[] };
  readonly tickets: readonly Ticket[];
  readonly chooseTicket: TicketChoice;
  readonly promptSignIn: SignInPrompt;
}

function alwaysNeedsTwoFactors(ticket: TicketConfig, routes: readonly RouteConfig[]): boolean {
  const policies = routes.flatMap(({ auth }) => (auth !== 'none' && auth.ticket === ticket ? auth : []));
  return policies.length > 0 && policies.every(({ secondFactor }) => secondFactor);
}

/**
 * Wraps pages so that they require an admin's session. A POST also needs a CSRF token, and a sign-in or confirmation from
 * the last five minutes.
 */
export function behindAdmins(
  options: GuardOptions,
  { recentProof, factors }: FactorPageOptions,
): (page: AdminPage) => PageHandler {
  const { config, chooseTicket, promptSignIn } = options;
  const managed = options.tickets.filter((ticket) => ticket.config.admins);
  const strict = new Set(managed.filter((ticket) => alwaysNeedsTwoFactors(ticket.config, config.routes)));

  /**
   * The admin pages can replace anyone's password and factors. So they need a second factor if the admin has enrolled
   * one, or if every route of the ticket requires one.
   */
  async function lacksFactor(admin: SignedIn): Promise<boolean> {
    return admin.identity.factors !== 2 && (strict.has(admin.ticket) || (await factors.list(admin)).length > 0);
  }

  async function answer(page: AdminPage, visit: Visit, named: readonly Ticket[], sessions: readonly SignedIn[]) {
    const { exchange, request } = visit;
    const tickets = sessions.filter(isAdmin).map(({ ticket }) => ticket);
    const held = sessions.map(({ ticket }) => ticket).filter((ticket) => named.includes(ticket));
    const own = held.filter((ticket) => tickets.includes(ticket));
    const ticket = chooseTicket([own, held].find(({ length }) => length > 0) ?? named, request);
    if (ticket === undefined) return refusal('no-route', 'no ticket of this name has admins');
    const isPost = request.method === 'POST';
    // Every page that takes a post also shows its form at the same address.
    const address = request.target.rawPath + request.target.search;
    const admin = sessions.find((session) => session.ticket === ticket);
    if (admin === undefined) {
      const { login, authUrl, oidc } = ticket.config;
      if (!(login ?? authUrl ?? oidc)) return refusal('no-ticket');
      return isPost ? seeOther(address) : promptSignIn(exchange, request, ticket.config, refusal('no-ticket'));
    }
    const { user } = admin.identity;
    exchange.user = user;
    if (!tickets.includes(ticket)) {
      const refused = refusal('forbidden', `tickets.${ticket.config.name}.admins does not name this account`);
      return promptSignIn(exchange, request, ticket.config, { ...refused, user });
    }
    if (await lacksFactor(admin)) {
      const refused = { ...refusal('second-factor-required'), user };
      return isPost ? seeOther(address) : promptSignIn(exchange, request, ticket.config, refused);
    }
    const obstacle = isPost ? (csrfRefusal(visit) ?? (await recentProof.confirmFirst(admin, address))) : undefined;
    return obstacle ?? page({ ...visit, admin, tickets, isFresh: await recentProof.isFresh(admin) });
  }

  return (page) => async (sent) => {
    const visit = { ...sent, fields: withSubject(sent) };
    const name = visit.fields.get('ticket');
    const named = managed.filter((ticket) => (name ?? ticket.config.name) === ticket.config.name);
    const sessions = await sessionsOf(managed, visit.request);
    const reply = await answer(page, visit, named, sessions);
    return { ...reply, headers: [...headersOf(sessions), ...(reply.headers ?? [])] };
  };
}

/**
 * Merges the fields of a POST. Only `ticket`, `source` and `user` are taken from the query. The action must
 * come from the form's body.
 */
function withSubject({ request, fields }: Visit): URLSearchParams {
  if (request.method !== 'POST') return fields;
  const query = [...new URLSearchParams(request.target.search)];
  return new URLSearchParams([...fields, ...query.filter(([name]) => ['ticket', 'source', 'user'].includes(name))]);
}
