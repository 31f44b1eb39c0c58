import { boundedCache } from '../bounded-cache.ts';
import type { TicketConfig } from '../config/auth-config.ts';
import type { Config } from '../config/config.ts';
import { isOwnedName } from '../config/link-origins.ts';
import type { RouteConfig } from '../config/route-config.ts';
import { isInCookieDomain } from '../http/cookies.ts';
import { coversHost } from '../http/hosts.ts';
import type { GateRequest } from '../http/request.ts';
import { originOf } from '../http/request-kind.ts';
import { hostOf, isOriginHost, type SignInPlace, type SignInPlaces } from '../portal/origin/sign-in-place.ts';
import { failedCondition } from './conditions.ts';
import { aboutHost, isAboutHost } from './ticket-choice.ts';

const REMEMBERED_PLACES = 1000;

/**
 * Decides where a ticket's users sign in for a given host. Whoever controls the host that receives a hand-over code can
 * use the session there, and anybody can send any Host header. So only the configuration determines where a code may go.
 */
export function createSignInPlaces({ routes, listen, trustedProxies }: Config): SignInPlaces {
  const known = boundedCache<string, SignInPlace>(REMEMBERED_PLACES);

  /** Finds the ticket's routes that name the host. The search ends at a route without this ticket that takes the whole host. */
  function routesNaming(ticket: TicketConfig, visit: GateRequest): RouteConfig[] {
    const naming: RouteConfig[] = [];
    for (const route of routes) {
      const { auth, conditions } = route;
      if (auth === 'none' || auth.ticket !== ticket) {
        if (isAboutHost(conditions) && failedCondition(conditions, visit, '/') === undefined) break;
        continue;
      }
      const names = [conditions, ...(conditions.all ?? [])].flatMap(({ host = [] }) => host);
      if (!names.some((name) => isOwnedName(name) && coversHost(name, visit.host))) continue;
      // This request may have arrived at the origin, on another listener than the host's. So the
      // route's own port is assumed.
      const port = conditions.port?.[0] ?? visit.port;
      if (failedCondition(aboutHost(conditions), { ...visit, port }, '/') === undefined) naming.push(route);
    }
    return naming;
  }

  /**
   * Whether the port is known to be the gateway's, since any other port may belong to another program. Behind a proxy,
   * the listeners' ports do not count, because they are not the public ones.
   */
  function isOwnPort({ port, protocol }: URL, origin: URL, arrivalPort: number): boolean {
    if (port === '' || port === origin.port) return true;
    return listen.some(
      ({ address, tls, proxyProtocol }) =>
        'port' in address &&
        (address.port || arrivalPort) === Number(port) &&
        (tls ? protocol === 'https:' && !proxyProtocol : protocol === 'http:' && trustedProxies.length === 0),
    );
  }

  function placeOf(ticket: TicketConfig, origin: URL, url: URL, request: GateRequest): SignInPlace {
    const host = hostOf(url);
    if (isOriginHost(ticket, host)) return { kind: 'here' };
    const scheme = url.protocol === 'https:' ? 'https' : 'http';
    const isDowngrade = origin.protocol === 'https:' && scheme === 'http';
    const hasOwnPort = isOwnPort(url, origin, request.port);
    const { domain } = ticket.cookieOptions;
    if (domain !== undefined && isInCookieDomain(host, domain) && isInCookieDomain(hostOf(origin), domain))
      return { kind: hasOwnPort && !isDowngrade ? 'shared-cookie' : 'alone' };
    const naming = routesNaming(ticket, { ...request, method: 'GET', scheme, host, authority: url.host });
    if (naming.length === 0) return { kind: 'alone' };
    if (isDowngrade && !naming.some(({ conditions }) => conditions.scheme === 'http')) {
      const cure = 'use HTTPS, and have a proxy in trustedProxies state the public scheme';
      return { kind: 'nowhere', detail: `a session from ${origin.origin} is not handed over to plain HTTP; ${cure}` };
    }
    if (hasOwnPort) return { kind: 'hand-over' };
    const cure = "use the scheme's usual port, the origin's, or one on which the gateway listens to browsers itself";
    return { kind: 'nowhere', detail: `the port ${url.port} may be another program's; ${cure}` };
  }

  return (ticket, request, address) => {
    if (ticket.origin === undefined) return { kind: 'here' };
    const url = address ?? URL.parse(originOf(request));
    if (url === null) return { kind: 'alone' };
    const key = `${request.port} ${url.origin} ${ticket.name}`;
    const place = known.get(key) ?? placeOf(ticket, new URL(ticket.origin), url, request);
    known.set(key, place);
    return place;
  };
}
