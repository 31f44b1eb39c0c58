import { satisfies } from '../../accounts/satisfies.ts';
import type { Account } from '../../backends/backend.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import { coversHost } from '../../http/hosts.ts';

/**
 * Where someone arrives who has not said where they are going: the shortest path on this host that the ticket opens for
 * them.
 */
export function landingPath(routes: readonly RouteConfig[], ticket: TicketConfig, host: string, who: Account): string {
  let best: string | undefined;
  for (const { auth, conditions, handler } of routes) {
    if (auth === 'none' || auth.ticket?.name !== ticket.name || !satisfies(who, auth.require)) continue;
    const { host: hosts, hostRegex, path, methods, pathRegex, queryRegex, headers } = conditions;
    const isHere = (hosts?.some((pattern) => coversHost(pattern, host)) ?? true) && (hostRegex?.test(host) ?? true);
    const isPage = (methods?.includes('GET') ?? true) && !(pathRegex ?? queryRegex ?? headers);
    // A route without a handler may be for forward-auth, and then for any host but this one.
    const isServed = handler !== undefined || hosts !== undefined || ticket.origin === undefined;
    if (isHere && isPage && isServed && (best === undefined || path.length < best.length)) best = path;
  }
  return best?.split('/').map(encodeURIComponent).join('/') ?? '/_gate/account';
}
