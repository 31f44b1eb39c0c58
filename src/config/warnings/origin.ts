import { isInCookieDomain } from '../../http/cookies.ts';
import { providersOf } from '../checks/providers.ts';
import { isOwnedName } from '../link-origins.ts';
import { authBlockOf, type Entry, mayReceiveHttps, type PartialConfig, type RouteEntry } from '../partial-config.ts';
import type { Report } from '../report.ts';
import type { ticket as ticketSchema } from '../schema/ticket.ts';

type Ticket = Entry<typeof ticketSchema>;

const hostsOf = ({ value }: RouteEntry): string[] => [value, ...(value.all ?? [])].flatMap(({ host = [] }) => host);

/** Warns of settings with which a ticket's `origin` cannot sign people in on its other hosts. */
export function checkOrigins(partial: PartialConfig, report: Report): void {
  for (const [name, ticket] of partial.tickets) {
    const origin = URL.parse(ticket.value.origin ?? '');
    if (origin === null) continue;
    const routes = partial.routes.filter((route) => authBlockOf(route, partial)?.ticket === name);
    const domain = ticket.value.cookieOptions?.domain;
    const isCovered = (host: string): boolean =>
      host === origin.hostname || (domain !== undefined && isInCookieDomain(host, domain));
    const handsOver = routes.some((route) => !hostsOf(route).every(isCovered));
    checkConflicts(ticket, origin, handsOver, partial, report);
    const hasOtherHosts = partial.routes.some((route) => hostsOf(route).some((host) => !isCovered(host)));
    for (const route of routes) {
      const hosts = hostsOf(route);
      const isPattern = route.written.has('hostRegex') || route.written.has('authorityRegex');
      // If nothing in the configuration suggests a second host, the origin is assumed to be the site's only host.
      const takesOthers = hasOtherHosts || (domain === undefined && (isPattern || route.handlers.length === 0));
      if (hosts.length > 0 ? !hosts.every(isOwnedName) : takesOthers)
        report.warn(
          'origin-unnamed-host',
          route.at,
          `does not list its hosts, so ${origin.origin} hands no session to those that no other route names, and each has a sign-in of its own; list them in host, by name or as *.example.test`,
        );
    }
  }
}

function checkConflicts(ticket: Ticket, origin: URL, handsOver: boolean, partial: PartialConfig, report: Report): void {
  const { at, value, written } = ticket;
  const warn = (key: string, message: string): void => report.warn('origin-conflict', [...at, key], message);
  if (!['login', 'oidc', 'authUrl'].some((key) => written.has(key)))
    warn('origin', 'has no effect, because the ticket has no way to sign in; add login, oidc or authUrl');
  for (const provider of providersOf(ticket)) {
    if ((provider.value.origin ?? origin.origin) === origin.origin) continue;
    const cure = `remove it, and register ${origin.origin}/_gate/oidc/callback at the provider`;
    report.warn('origin-conflict', [...provider.at, 'origin'], `has no effect beside the ticket's origin; ${cure}`);
  }
  if (!handsOver) return;
  const { sameSite, secure } = value.cookieOptions ?? {};
  if (sameSite === 'strict')
    warn('cookieOptions', 'browsers hold a samesite=strict cookie back on the way from one domain to another; use lax');
  if (secure && origin.protocol === 'http:')
    warn('origin', 'is plain HTTP, where browsers drop the secure cookie; use https://');
  if (origin.protocol === 'https:' && !mayReceiveHttps(partial)) {
    const cure = 'give a listener tls, or name the TLS proxy in trustedProxies';
    warn('origin', `hands sessions over only to HTTPS, and no request reaches the gateway as HTTPS; ${cure}`);
  }
}
