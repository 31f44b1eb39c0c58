import { isDeepStrictEqual } from 'node:util';
import type { PolicyConfig } from '../config/auth-config.ts';
import type { RouteConfig } from '../config/route-config.ts';
import { moduleOf, upstreamOf } from '../handlers/registry.ts';
import { foldHeaderName } from '../http/header-names.ts';
import { serverOf } from '../http/server-of.ts';

/**
 * The settings that determine whom a route admits and what it passes on. They are serialised, so that equal
 * strings mean equal settings.
 */
interface Traits {
  readonly auth: string;
  readonly handler: string;
  /** The servers, script folders or program to which the route passes requests. */
  readonly applications: readonly string[];
  /** What an application is told, and may base its own decision on. */
  readonly told: string;
}

/** Traits are computed on first use, because few requests have a loose reading and a site may have thousands of routes. */
const known = new WeakMap<RouteConfig, Traits>();

/**
 * Compares two routes for a request that matches `route`, but that an application could read as one for `other`. Returns
 * undefined if both decide alike. Otherwise the result completes the sentence "the two routes differ in ...".
 */
export function differenceBetween(route: RouteConfig, other: RouteConfig): string | undefined {
  if (route === other) return undefined;
  const [ours, theirs] = [traitsOf(route), traitsOf(other)];
  if (ours.auth !== theirs.auth) return 'auth';
  // A hook sees only one reading of the path, so even a hook that both routes share might decide the other differently.
  if (route.hooks.length > 0 || other.hooks.length > 0) return 'what a hook may decide';
  if (ours.handler !== theirs.handler) return 'their handlers';
  if (!ours.applications.some((application) => theirs.applications.includes(application))) return undefined;
  const runsScripts = route.scripts !== undefined || route.handler?.type === 'cgi';
  if (ours.told !== theirs.told || (runsScripts && !isDeepStrictEqual(route.handler, other.handler)))
    return 'what they tell their application';
  return other.maxBody < route.maxBody ? 'maxBody' : undefined;
}

function traitsOf(route: RouteConfig): Traits {
  let traits = known.get(route);
  if (traits === undefined) {
    traits = {
      auth: route.auth === 'none' ? 'none' : describePolicy(route.auth),
      handler: describeHandler(route),
      applications: applicationsOf(route),
      told: JSON.stringify([
        ...[route.requestHeaders, route.identityHeaders].map((headers) =>
          [...headers].map(([name, value]) => [foldHeaderName(name), value]).sort(),
        ),
        route.passAuthorization,
        route.assertion,
        route.preserveHost,
      ]),
    };
    known.set(route, traits);
  }
  return traits;
}

/**
 * Serialises a policy for comparison, with all keys but `label` and `line`. Lists are sorted, except for `backends`, the
 * only list whose order affects who is admitted.
 */
function describePolicy({ label: _label, line: _line, ticket, backends, allowFrom, ...rest }: PolicyConfig): string {
  const networks = allowFrom.map(({ bytes, bits }) => `${bytes}/${bits}`);
  return JSON.stringify({ ...rest, networks, ticket: ticket?.name, backends: JSON.stringify(backends) }, (_, value) =>
    value instanceof Set || Array.isArray(value) ? [...value].sort() : value,
  );
}

function describeHandler({ handler }: RouteConfig): string {
  if (handler === undefined) return 'none';
  const module = moduleOf(handler);
  // Only a handler that gives requests to an application reads uploads.
  if (module.uploads === 'reads') return 'application';
  return JSON.stringify([handler.type, module.accessRules ? module.accessRules(handler) : handler]);
}

function applicationsOf({ handler, scripts }: RouteConfig): string[] {
  if (scripts !== undefined) return [scripts.root ?? [], scripts.hostRoot ?? []].flat();
  if (handler?.type === 'cgi' && handler.script !== undefined) return [handler.script];
  // With forward-auth the application is unknown, so all routes without a handler are assumed to share one.
  return upstreamOf(handler)?.servers.map(({ url }) => serverOf(url)) ?? [JSON.stringify(handler ?? 'forward-auth')];
}
