import type { TicketConfig } from '../config/auth-config.ts';
import type { RouteConfig } from '../config/route-config.ts';
import { cookieValues, isInCookieDomain, setCookie } from '../http/cookies.ts';
import type { GateRequest } from '../http/request.ts';
import { originOf } from '../http/request-kind.ts';
import { html } from '../pages/html.ts';
import type { Page } from '../pages/layout.ts';
import { image, type PageHandler } from './reply.ts';

/** Browsers obey this header only over HTTPS, and only for the origin that sends it. */
export const CLEAR_CACHE: readonly string[] = ['Clear-Site-Data', '"cache"'];

const IMAGE = '/_gate/clear-cache';
/**
 * Passes the list of hosts from the sign-out to the page that follows it. That page is public, so it must not list the
 * hosts to anyone who has not just signed out.
 */
const HOSTS_COOKIE = 'ticketgate.signed-out';
const COOKIE_OPTIONS = { path: '/_gate/logout', httpOnly: true, sameSite: 'lax', maxAge: 60 } as const;
const MAX_HOSTS = 32;

/** `GET /_gate/clear-cache`. Chromium empties its back/forward cache for the header on an image, but not on a page. */
export const clearCacheImage: PageHandler = async ({ request }) =>
  image(
    '<svg xmlns="http://www.w3.org/2000/svg" width="1" height="1"/>',
    request.headers['sec-fetch-site'] === 'cross-site' ? [] : CLEAR_CACHE,
  );

/** Lists the other hosts that routes name and that share the cookie of one of these tickets. */
export function otherHostsOf(
  tickets: readonly TicketConfig[],
  routes: readonly RouteConfig[],
  request: GateRequest,
): string[] {
  if (request.scheme !== 'https') return [];
  const hosts = routes.flatMap(({ auth, conditions: { host = [] } }) => {
    const ticket = auth === 'none' ? undefined : auth.ticket;
    const domain = ticket && tickets.includes(ticket) ? ticket.cookieOptions.domain : undefined;
    return domain === undefined ? [] : host.filter((name) => name[0] !== '*' && isInCookieDomain(name, domain));
  });
  return [...new Set(hosts)].filter((host) => host !== request.host);
}

export function rememberHosts(hosts: readonly string[], { scheme }: GateRequest): string[] {
  if (hosts.length === 0) return [];
  return setCookie(HOSTS_COOKIE, hosts.slice(0, MAX_HOSTS).join('/'), COOKIE_OPTIONS, scheme);
}

/** The client can put anything into this cookie, so the caller must check the hosts. */
export const rememberedHosts = ({ headers }: GateRequest): string[] =>
  cookieValues(headers.cookie, HOSTS_COOKIE)[0]?.split('/') ?? [];

/** Adds hidden images to the page, which make the browser clear its cache for this host and for `otherHosts`. */
export function clearingCaches(page: Page, otherHosts: readonly string[], request: GateRequest): Page {
  const port = URL.parse(originOf(request))?.port;
  const imageOrigins = otherHosts.slice(0, MAX_HOSTS).map((host) => `https://${host}${port ? `:${port}` : ''}`);
  const images = ['', ...imageOrigins].map((origin) => html`<img src="${origin}${IMAGE}" alt="" hidden>`);
  return { ...page, content: [page.content, images], imageOrigins };
}
