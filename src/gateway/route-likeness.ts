import { isDeepStrictEqual } from 'node:util';
import type { PolicyConfig } from '../config/auth-config.ts';
import type { RouteConfig } from '../config/route-config.ts';
import { moduleOf, upstreamOf } from '../handlers/registry.ts';
import { foldHeaderName } from '../http/header-names.ts';
import { serverOf } from '../http/server-of.ts';

/** What a route's answer to "who gets in, and with what" depends on. Equal texts stand for equal settings. */
interface Traits {
  readonly auth: string;
  readonly handler: string;
  /** The servers, the folder of scripts or the program that it passes requests to. */
  readonly applications: readonly string[];
  /** What an application is told, and may base its own decision on. */
  readonly told: string;
}

/** Traits are worked out at first use, since few requests have a second reading and a site may have thousands of routes. */
const known = new WeakMap<RouteConfig, Traits>();

/**
 * Why `route` must not serve a request that an application could take for one of `other`; undefined if both decide alike.
 * The result completes "the two routes differ in".
 */
export function differenceBetween(route: RouteConfig, other: RouteConfig): string | undefined {
  if (route === other) return undefined;
  const [ours, theirs] = [traitsOf(route), traitsOf(other)];
  if (ours.auth !== theirs.auth) return 'auth';
  // A hook sees one reading only, so even the same hook may decide the other one differently.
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

/** Every key counts unless it is named here. Of the lists, only that of the backends has an order that admits or refuses. */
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
  // Behind another proxy, all routes may lead to one application.
  return upstreamOf(handler)?.servers.map(({ url }) => serverOf(url)) ?? [JSON.stringify(handler ?? 'forward-auth')];
}
