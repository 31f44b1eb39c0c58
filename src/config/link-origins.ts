import { isInCookieDomain } from '../http/cookies.ts';
import { isLoopbackHost } from '../http/hosts.ts';
import type { TicketConfig } from './auth-config.ts';
import type { Config } from './config.ts';
import type { Conditions } from './route-config.ts';

type Hosts = Partial<Pick<Conditions, 'host'>>;

/** Returns a route's hosts that have no wildcard. With `cookieDomain`, it returns only those inside that domain. */
export function exactHostsOf(conditions: Hosts & { readonly all?: readonly Hosts[] }, cookieDomain?: string): string[] {
  return [conditions, ...(conditions.all ?? [])]
    .flatMap(({ host = [] }) => host)
    .filter((host) => !host.startsWith('*') && (cookieDomain === undefined || isInCookieDomain(host, cookieDomain)));
}

/** Tells whether a value of `host` lies within a single owner's domain. `*.example.test` does, and `*.test` does not. */
export const isOwnedName = (name: string): boolean => !name.startsWith('*') || name.split('.').length > 2;

/** The host and port at which a request has arrived. The host is used only to choose among the configured hosts. */
export interface Arrival {
  readonly host: string;
  /** The listener's actual port. It is used where the configuration has port 0. */
  readonly port: number;
}

/**
 * Returns the origin for a ticket's invitation and reset links: the ticket's `origin`, or else a host of one of its
 * routes. The host always comes from the configuration. If it came from a request's headers, an attacker could name
 * their own host and receive the link's token.
 */
export function linkOrigin(config: Config, ticket: TicketConfig, arrival?: Arrival): string | undefined {
  if (ticket.origin !== undefined) return ticket.origin;
  let first: string | undefined;
  for (const { auth, conditions } of config.routes) {
    if (auth === 'none' || auth.ticket?.name !== ticket.name) continue;
    // This is a fast path, because most routes of a large site name no host.
    if (conditions.host === undefined && !conditions.all?.length) continue;
    for (const host of exactHostsOf(conditions, ticket.cookieOptions.domain)) {
      if (first !== undefined && host !== arrival?.host) continue;
      first = originAt(host, conditions, ticket, config, arrival);
      if (arrival === undefined || host === arrival.host) return first;
    }
  }
  return first;
}

function originAt(
  host: string,
  conditions: Conditions,
  { cookieOptions }: TicketConfig,
  { listen, trustedProxies, forwarded }: Config,
  arrival: Arrival | undefined,
): string | undefined {
  const sets = [conditions, ...(conditions.all ?? [])];
  const scheme = sets.find((set) => set.scheme)?.scheme;
  const listeners = listen
    .flatMap(({ address, tls, proxyProtocol }) =>
      'port' in address ? { port: address.port || arrival?.port, tls, proxyProtocol } : [],
    )
    .filter(({ port }) => sets.every((set) => set.port?.includes(port ?? 0) ?? true));
  const at = (used: string, port?: number): string | undefined =>
    URL.parse(`${used}://${host}${port ? `:${port}` : ''}`)?.origin;

  const secure = scheme === 'http' ? undefined : listeners.find(({ tls }) => tls);
  if (secure) return at('https', secure.proxyProtocol ? undefined : secure.port);
  const plain = listeners.find(({ tls }) => !tls);
  const hasProxy = (trustedProxies.length > 0 || forwarded?.anyPeer) && !isLoopbackHost(host);
  // The port of a proxy in front of the gateway is unknown, so the scheme's default port is assumed.
  if (plain === undefined || hasProxy || scheme === 'https' || cookieOptions.secure) return at(scheme ?? 'https');
  return at('http', plain.port);
}
