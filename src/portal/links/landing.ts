import { satisfies } from '../../accounts/satisfies.ts';
import type { Account } from '../../backends/backend.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import { coversHost } from '../../http/hosts.ts';

/**
 * Chooses where to send a user who has no return address. It is the shortest path on this host that the
 * ticket lets them open.
 */
export function landingPath(routes: readonly RouteConfig[], ticket: TicketConfig, host: string, who: Account): string {
  let best: string | undefined;
  for (const { auth, conditions, handler } of routes) {
    if (auth === 'none' || auth.ticket?.name !== ticket.name || !satisfies(who, auth.require)) continue;
    const { host: hosts, hostRegex, path, methods, pathRegex, queryRegex, headers } = conditions;
    const isHere = (hosts?.some((pattern) => coversHost(pattern, host)) ?? true) && (hostRegex?.test(host) ?? true);
    const isPage = (methods?.includes('GET') ?? true) && !(pathRegex ?? queryRegex ?? headers);
    // A route without a handler or a host may exist only for forward-auth, and then does not serve the ticket's origin.
    const isServed = handler !== undefined || hosts !== undefined || ticket.origin === undefined;
    if (isHere && isPage && isServed && (best === undefined || path.length < best.length)) best = path;
  }
  return best?.split('/').map(encodeURIComponent).join('/') ?? '/_gate/account';
}
