import { escapeHighBytes } from '../../http/percent.ts';
import type { GateRequest } from '../../http/request.ts';
import { originOf } from '../../http/request-kind.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import { type Methods, type PageHandler, type Reply, seeOther, type Visit } from '../reply.ts';
import { pagePath } from '../second-factor/flow.ts';
import { loginPath, type ReturnAddress } from '../sign-in/addresses.ts';
import { withQuery } from '../sign-in/query-fields.ts';
import { sessionsOf, type TicketChoice } from '../signed-in.ts';
import { HandOver, type HandOverOptions } from './hand-over.ts';
import { signOutEverywhere } from './sign-out.ts';

/** The pages that every host serves itself. All other pages, including any added later, are served at the origin. */
const ON_EVERY_HOST = [
  ...['/jwks.json', '/whoami', '/signed-in', '/return', '/clear-cache'],
  ...['/logout', '/oidc/callback', '/oidc/logout'],
];
/** These pages end with a new or a stronger session, which the host must then get. */
const PROOFS = ['/login', '/second-factor', '/confirm'];

export interface OriginOptions extends HandOverOptions {
  readonly chooseTicket: TicketChoice;
  readonly returnAddress: ReturnAddress;
}

/**
 * Wraps the gateway's pages for a site where a ticket has an `origin`. On that ticket's other hosts, most pages
 * redirect to the origin.
 */
export function withOrigins(pages: Record<string, Methods>, options: OriginOptions): Record<string, Methods> {
  const { tickets, signInPlaces, chooseTicket, returnAddress } = options;
  const handOver = new HandOver(options);
  const withPage = tickets.filter(({ config }) => config.login ?? config.authUrl ?? config.oidc);
  const signsInHere = ({ config }: Ticket, request: GateRequest): boolean =>
    ['here', 'alone'].includes(signInPlaces(config, request).kind);

  /** Returns the ticket that the request is about, if that ticket's users sign in on another host. */
  async function ticketElsewhere(path: string, { request, fields }: Visit): Promise<Ticket | undefined> {
    const name = fields.get('ticket');
    const able = path.startsWith('/admin') ? withPage.filter(({ config }) => config.admins) : withPage;
    const candidates = able.filter(({ config }) => (name ?? config.name) === config.name);
    const address = fields.has('url') ? returnAddress(fields.get('url'), request) : undefined;
    const ticket = chooseTicket(candidates, request, address);
    if (ticket === undefined || signsInHere(ticket, request)) return undefined;
    // If the browser has a session of another ticket that signs in on this host, the page is served here.
    const local = path === '/login' || address ? [] : candidates.filter((one) => signsInHere(one, request));
    return (await sessionsOf(local, request)).length > 0 ? undefined : ticket;
  }

  function toProof(path: string, { request, fields }: Visit, ticket: Ticket): Reply | Refusal {
    const { config } = ticket;
    const place = signInPlaces(config, request);
    if (place.kind === 'nowhere') return refusal('hand-over-refused', place.detail);
    const address = returnAddress(fields.get('url') ?? (path === '/confirm' ? '/_gate/account' : null), request);
    const anew = fields.get('prompt') === 'login';
    // Only this host can start its own hand-over. Any other host starts one when the browser arrives there.
    const isAsking = place.kind === 'hand-over' && new URL(address).origin === originOf(request);
    const { location, headers } = isAsking
      ? handOver.ask(request, ticket, address, { anew })
      : { location: address, headers: [] };
    const provider = fields.get('provider');
    const wishes =
      (anew ? '&prompt=login' : '') + (provider === null ? '' : `&provider=${encodeURIComponent(provider)}`);
    if (isAsking && path === '/login' && wishes === '') return seeOther(location, headers);
    return seeOther(config.origin + pagePath(path.slice(1), ticket, location) + wishes, headers);
  }

  /** Redirects to the same page at the origin. The fields of a posted form are dropped, and the user sees the form again. */
  function toSamePage(path: string, { request }: Visit, { config }: Ticket): Reply {
    const query = new URLSearchParams(escapeHighBytes(request.target.search));
    if (tickets.length > 1) query.set('ticket', config.name);
    const url = query.get('url');
    if (url?.startsWith('/')) query.set('url', originOf(request) + url);
    return seeOther(`${config.origin}/_gate${path}${query.size > 0 ? `?${query}` : ''}`);
  }

  /**
   * Redirects a user who is already signed in at the origin to the login page of the host they want. That host must
   * start the hand-over itself.
   */
  async function toAskingHost({ request, fields }: Visit): Promise<Reply | undefined> {
    if (request.method === 'POST' || fields.has('provider') || fields.get('prompt') === 'login') return undefined;
    const url = new URL(returnAddress(fields.get('url'), request));
    const candidates = withPage.filter(({ config }) => (fields.get('ticket') ?? config.name) === config.name);
    const ticket = chooseTicket(candidates, request, url.href);
    if (ticket === undefined || signInPlaces(ticket.config, request, url).kind !== 'hand-over') return undefined;
    // If the session cannot be checked now, the login form is still shown.
    const [session] = await sessionsOf([ticket], request).catch(() => []);
    return session && seeOther(url.origin + loginPath(ticket.config, url.href), session.responseHeaders);
  }

  const atOrigin = (path: string, page: PageHandler | undefined): PageHandler | undefined =>
    page &&
    (async (sent) => {
      const visit = withQuery(sent);
      const ticket = await ticketElsewhere(path, visit);
      if (ticket === undefined) return (path === '/login' && (await toAskingHost(visit))) || page(sent);
      return PROOFS.includes(path) ? toProof(path, visit, ticket) : toSamePage(path, visit, ticket);
    });

  const moved = Object.entries(pages).map(([path, methods]): [string, Methods] => {
    const { get, post } = methods;
    if (path === '/logout') return [path, signOutEverywhere(methods, withPage, options)];
    if (ON_EVERY_HOST.includes(path)) return [path, methods];
    return [path, { ...methods, get: atOrigin(path, get), post: atOrigin(path, post) }];
  });
  return {
    ...Object.fromEntries(moved),
    '/hand-over': { get: (visit) => handOver.issue(visit) },
    '/arrive': { get: (visit) => handOver.redeem(visit) },
  };
}
