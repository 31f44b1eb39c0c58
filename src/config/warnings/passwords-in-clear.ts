import { isLoopbackHost } from '../../http/hosts.ts';
import { networkCovers, parseNetwork } from '../../http/networks.ts';
import { authBlockOf, type PartialConfig, type RouteEntry } from '../partial-config.ts';
import { formatKey } from '../problem.ts';
import type { Report } from '../report.ts';
import type { Conditions } from '../route-config.ts';

const LOOPBACK = ['127.0.0.0/8', '::1'].map(parseNetwork);

/**
 * Warns of a listener without TLS that asks other machines for a password. A proxy in `trustedProxies` is assumed to
 * terminate TLS. The configuration does not show where a container's port is published, so the message mentions that
 * case.
 */
export function checkPasswordsInClear(partial: PartialConfig, report: Report): void {
  if (partial.trustedProxies?.some((peer) => peer !== 'unix') ?? true) return;
  for (const { at, value, written } of partial.listen) {
    const { address } = value;
    if (address === undefined || 'path' in address || written.has('tls') || isLoopbackHost(address.host)) continue;
    const route = firstAskingForPassword(address.port, partial);
    if (route === undefined) continue;
    report.warn(
      'passwords-in-clear',
      [...at, 'address'],
      `has no TLS, so the passwords for ${formatKey(route.at)} would cross the network in clear; add tls, or name the TLS proxy ` +
        'in trustedProxies. In a container whose port is published on loopback alone, silence this warning',
    );
  }
}

function firstAskingForPassword(port: number, partial: PartialConfig): RouteEntry | undefined {
  for (const route of partial.routes) {
    const { conditions } = route;
    if (conditions === undefined || !mayTake(conditions, port)) continue;
    if (asksForPassword(route, partial)) return route;
    if (divertsPlainHttp(route, conditions)) return undefined;
  }
  return undefined;
}

const fitsListener = ({ scheme, port }: Conditions, listener: number): boolean =>
  scheme !== 'https' && (port?.includes(listener) ?? true);

const isAboutListenerAlone = ({ scheme, port, path, ...others }: Conditions): boolean =>
  path === '/' && Object.values(others).every((value) => value === undefined);

/** Whether a request from another machine, over plain HTTP to this port, can meet the conditions. */
function mayTake(conditions: Conditions, port: number): boolean {
  const isLocal = ({ from }: Conditions) =>
    from?.every((inner) => LOOPBACK.some((outer) => networkCovers(outer, inner)));
  return (
    [conditions, ...(conditions.all ?? [])].every((set) => fitsListener(set, port) && !isLocal(set)) &&
    !conditions.not?.some((set) => isAboutListenerAlone(set) && fitsListener(set, port))
  );
}

/** Whether the route singles out plain HTTP, to redirect it or to give it a fixed answer. */
function divertsPlainHttp({ written }: RouteEntry, conditions: Conditions): boolean {
  const sets = [conditions, ...(conditions.all ?? []), ...(conditions.not ?? [])];
  const namesListener = sets.some(({ scheme, port }) => scheme !== undefined || port !== undefined);
  return namesListener && conditions.path === '/' && (written.has('redirect') || written.has('respond'));
}

/**
 * Tells whether clients send a password to this route. Digest sends none, and an external page or a provider receives
 * it instead of the gateway.
 */
function asksForPassword(route: RouteEntry, partial: PartialConfig): boolean {
  const { method, ticket, override } = authBlockOf(route, partial) ?? {};
  if (ticket !== undefined && partial.tickets.get(ticket)?.written.has('login')) return true;
  return (method?.includes('basic') ?? false) && (ticket === undefined || override !== 2);
}
