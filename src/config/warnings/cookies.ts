import { type CookieOptions, isInCookieDomain } from '../../http/cookies.ts';
import { providersOf } from '../checks/providers.ts';
import { authBlockOf, mayReceiveHttps, type PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

/** Browsers ignore the letter case of a prefix (RFC 6265bis section 5.4). */
const PREFIX = /^__(?:host-http|host|http|secure)-/i;

/** Returns the reason why browsers would reject the cookie, followed by the fix. */
function whyDropped(name: string, options: CookieOptions, seesHttps: boolean): string | undefined {
  const { domain, path, secure, httpOnly, sameSite } = options;
  const [prefix = ''] = PREFIX.exec(name) ?? [];
  const kind = prefix ? `${prefix} cookie` : sameSite === 'none' && 'samesite=none cookie';
  if (kind && secure === false) return `a ${kind} that is not secure; remove secure=false`;
  if (/host/i.test(prefix) && domain !== undefined)
    return `a ${kind} that has a domain; remove the domain, or start the name with __Secure-`;
  if (/host/i.test(prefix) && path !== '/') return `a ${kind} with a path other than /; remove the path`;
  if (/http/i.test(prefix) && !httpOnly) return `a ${kind} that scripts can read; remove httponly=false`;
  if (domain !== undefined && domain !== 'localhost' && !domain.includes('.'))
    return `a cookie for a domain of one label, such as "${domain}"; name a domain such as example.test, or none`;
  if (kind && secure === undefined && !seesHttps) {
    const cure = 'give a listener tls, name the TLS proxy in trustedProxies, or add secure to cookieOptions';
    return `a ${kind} that is not secure, and no request reaches the gateway as HTTPS; ${cure}`;
  }
  return undefined;
}

/** Warns of a cookie that browsers drop. With such a cookie, even the right password leads back to the form. */
export function checkDroppedCookies(partial: PartialConfig, report: Report): void {
  const seesHttps = mayReceiveHttps(partial);
  for (const { at, value } of partial.tickets.values()) {
    const { cookie, cookieOptions } = value;
    const where = [...at, 'cookieOptions'];
    if (cookie === undefined || cookieOptions === undefined || report.hasFailed(where)) continue;
    const why = whyDropped(cookie, cookieOptions, seesHttps);
    if (why) report.warn('dropped-cookie', where, `browsers drop ${why}`);
  }
}

/** Warns of hosts outside the cookie's domain, which can neither set nor receive the cookie. */
export function checkCookieDomains(partial: PartialConfig, report: Report): void {
  const domainOf = (ticket = '') => partial.tickets.get(ticket)?.value.cookieOptions?.domain;
  const warn = (host: string, ticket: string, at: KeyPath, cure: string) =>
    report.warn(
      'outside-cookie-domain',
      at,
      `"${host}" lies outside the cookie domain of the ticket ${ticket}, so nobody can sign in there; ${cure}`,
    );

  for (const [name, ticket] of partial.tickets) {
    const domain = domainOf(name);
    const providers = ticket.written.has('origin') ? [] : providersOf(ticket);
    const origins = providers.map(({ at, value }) => ({ url: value.origin, at: [...at, 'origin'] }));
    const own = (['authUrl', 'origin'] as const).map((key) => ({ url: ticket.value[key], at: [...ticket.at, key] }));
    for (const { url, at } of [...origins, ...own]) {
      const host = URL.parse(url ?? '')?.hostname;
      if (domain && host && !isInCookieDomain(host, domain))
        warn(host, name, at, 'use a host in that domain, or change the domain in cookieOptions');
    }
  }
  for (const route of partial.routes) {
    const ticket = authBlockOf(route, partial)?.ticket;
    const domain = domainOf(ticket);
    if (ticket === undefined || domain === undefined) continue;
    // A ticket with `origin` hands its session over to hosts outside the domain, so those hosts work.
    if (partial.tickets.get(ticket)?.written.has('origin')) continue;
    const lists = [route.value, ...(route.value.all ?? [])].map(({ host }) => host);
    // A request's host must be in every list. So if one list lies entirely within the domain, every request does too.
    if (lists.some((hosts) => hosts?.every((host) => isInCookieDomain(host, domain)))) continue;
    for (const [position, hosts] of lists.entries()) {
      const at = position === 0 ? route.at : [...route.at, 'all', position - 1];
      for (const [index, host] of hosts?.entries() ?? []) {
        if (!isInCookieDomain(host, domain))
          warn(
            host,
            ticket,
            [...at, 'host', index],
            'give the host a ticket of its own, or change the domain in cookieOptions',
          );
      }
    }
  }
}
