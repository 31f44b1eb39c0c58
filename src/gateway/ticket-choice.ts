import type { TicketConfig } from '../config/auth-config.ts';
import type { Conditions, RewriteConfig } from '../config/route-config.ts';
import { getOrCreate } from '../get-or-create.ts';
import { isInCookieDomain } from '../http/cookies.ts';
import type { GateRequest } from '../http/request.ts';
import { readTargetForRouter } from '../http/target.ts';
import { LIMITS } from '../limits.ts';
import { isOriginHost } from '../portal/origin/sign-in-place.ts';
import type { HostCheck } from '../portal/passkeys/relying-party.ts';
import type { TicketChoice } from '../portal/signed-in.ts';
import { failedCondition } from './conditions.ts';
import { rewritten } from './rewrites.ts';
import type { Router } from './router.ts';

/** How well a ticket serves a request, from worst to best. */
const FIT = { cookieDropped: 0, noRoute: 1, routeForAnyHost: 2, routeForThisHost: 3, routeOfAddress: 4 };

/** Returns a cached function that lists the host conditions of a ticket's routes. */
function hostTestsIn(router: Router): (ticket: TicketConfig) => Conditions[] {
  const hostTests = new Map<TicketConfig, Conditions[]>();
  return (ticket) =>
    getOrCreate(hostTests, ticket, () =>
      router.routes
        .filter(({ config: { auth } }) => auth !== 'none' && auth.ticket === ticket)
        .map(({ config }) => aboutHost(config.conditions)),
    );
}

/** Creates a check that passes if the request's host is the ticket's origin, or matches one of the ticket's routes. */
export function createHostCheck(router: Router): HostCheck {
  const hostTestsOf = hostTestsIn(router);
  return (ticket, request) =>
    isOriginHost(ticket, request.host) ||
    hostTestsOf(ticket).some((test) => failedCondition(test, request, '/') === undefined);
}

/** Creates the function that chooses a ticket for the gateway's own pages when the request does not name one. */
export function createTicketChoice(router: Router, rewrites: readonly RewriteConfig[]): TicketChoice {
  const hostTestsOf = hostTestsIn(router);

  function ticketAt(address: string, request: GateRequest): TicketConfig | undefined {
    const url = URL.parse(address);
    const path = url ? url.pathname + url.search : '';
    const target = path.length <= LIMITS.urlBytes ? readTargetForRouter(path) : undefined;
    if (!url || !target) return undefined;
    const visit = rewritten(rewrites, { ...request, method: 'GET', host: url.hostname, authority: url.host, target });
    const route = visit.kind === 'refuse' ? visit : router.pick(visit);
    return route.kind === 'route' && route.config.auth !== 'none' ? route.config.auth.ticket : undefined;
  }

  function fitOf(ticket: TicketConfig, request: GateRequest, wanted: TicketConfig | undefined): number {
    const { domain } = ticket.cookieOptions;
    const isOutside = domain !== undefined && !isInCookieDomain(request.host, domain);
    if (isOutside && ticket.origin === undefined) return FIT.cookieDropped;
    if (ticket === wanted) return FIT.routeOfAddress;
    if (isOriginHost(ticket, request.host)) return FIT.routeForThisHost;
    const met = hostTestsOf(ticket).filter((test) => failedCondition(test, request, '/') === undefined);
    if (met.some(namesHost)) return FIT.routeForThisHost;
    if (isOutside) return FIT.cookieDropped;
    return met.length === 0 ? FIT.noRoute : FIT.routeForAnyHost;
  }

  return (candidates, request, address) => {
    if (candidates.length <= 1) return candidates[0];
    const wanted = address === undefined ? undefined : ticketAt(address, request);
    const fits = candidates.map(({ config }) => fitOf(config, request, wanted));
    return candidates[fits.indexOf(Math.max(...fits))];
  };
}

const namesHost = ({ host, hostRegex, authorityRegex, port, all }: Conditions): boolean =>
  Boolean(host ?? hostRegex ?? authorityRegex ?? port ?? all?.some(namesHost));

/** Keeps only the conditions that depend on nothing but the host and port. */
export function aboutHost({ host, hostRegex, authorityRegex, port, all, not }: Conditions): Conditions {
  return { host, hostRegex, authorityRegex, port, path: '/', all: all?.map(aboutHost), not: not?.filter(isAboutHost) };
}

export function isAboutHost({ host, hostRegex, authorityRegex, port, path, ...others }: Conditions): boolean {
  return path === '/' && Object.values(others).every((value) => value === undefined);
}
