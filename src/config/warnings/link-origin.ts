import { exactHostsOf } from '../link-origins.ts';
import { authBlockOf, type PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

/** Warns of a ticket that has no configured host for invitations and reset links. The host is never taken from a request. */
export function checkLinkOrigins(partial: PartialConfig, report: Report): void {
  const hasMail = partial.written.has('mail');
  const lacking = new Map(
    [...partial.tickets].filter(
      ([, { written }]) => written.has('login') && !written.has('origin') && (hasMail || written.has('admins')),
    ),
  );
  for (const route of partial.routes) {
    if (lacking.size === 0) return;
    const name = authBlockOf(route, partial)?.ticket ?? '';
    const domain = lacking.get(name)?.value.cookieOptions?.domain;
    if (lacking.has(name) && exactHostsOf(route.value, domain).length > 0) lacking.delete(name);
  }
  const loss = hasMail ? 'none can be sent by mail' : 'the page for admins shows only their paths';
  for (const { at } of lacking.values()) {
    report.warn(
      'no-link-origin',
      at,
      `has no address for invitations and reset links, so ${loss}; add origin, or give a route with this ticket a host without a wildcard`,
    );
  }
}
