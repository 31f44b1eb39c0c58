import type { RewriteConfig, RouteConfig } from '../config/route-config.ts';
import { ifOutsidePrefix, mapsAddresses } from '../handlers/proxy/addresses/setting.ts';
import { moduleOf, upstreamOf } from '../handlers/registry.ts';
import { withoutPrefix } from '../handlers/strip-prefix.ts';
import { hostOfOrigin, isClientOrigin } from '../http/address.ts';
import { basePathOf, pathBelow } from '../http/base-path.ts';
import { type NamedResource, readResource } from '../http/destination.ts';
import { headerValues } from '../http/header-list.ts';
import { loosePaths } from '../http/loose-paths.ts';
import { type GateRequest, withUrl } from '../http/request.ts';
import { decodePath, encodePath, PORTAL_PREFIX, readTargetForRouter } from '../http/target.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { failedCondition } from './conditions.ts';
import { rewritten } from './rewrites.ts';

/** A place where a MOVE or COPY may write, as a request for that place. */
export interface Place {
  readonly request: GateRequest | Refusal;
  /** Whether only some servers read the destination in this way. If so, it is no error that no route matches the place. */
  readonly isUnlikely?: boolean;
  /** If set, the place counts only for a route whose `path` lies in this folder. */
  readonly onlyForRoutesIn?: string;
}

/**
 * Matches a relative destination, which has no leading slash. The first segment may contain a colon only if it is the
 * only segment, so `http:/a` does not match.
 */
const RELATIVE = /^[^/\\:](?:[^/:]*\/|[^/]*$)/;

/** Whether a route gives requests to an application, which may act on `Destination`. */
export const leadsToApplication = ({ handler }: RouteConfig): boolean =>
  handler === undefined || moduleOf(handler).uploads === 'reads';

/** Returns a copy of the request for another path and query on the same host, with the rewrites applied. */
export function requestFor(
  url: string,
  request: GateRequest,
  rewrites: readonly RewriteConfig[],
): GateRequest | Refusal {
  const moved = withUrl(request, url);
  return moved.kind === 'refuse' ? moved : rewritten(rewrites, moved);
}

/** Lists every place that the application behind `route` might understand the `Destination` header to mean. */
export function placesOf(
  destination: string,
  request: GateRequest,
  route: RouteConfig,
  rewrites: readonly RewriteConfig[],
): Place[] {
  if (headerValues(request.rawHeaders, 'destination').length > 1) {
    return [{ request: refusal('bad-destination', 'the header is repeated') }];
  }
  const isMapped = mapsAddresses(route);
  if (!isMapped && RELATIVE.test(destination)) {
    // A URL parser reads the `a` of `a:b` as a scheme, so `b` is checked too.
    const names = new Set([destination, destination.replace(/^[^/:]*:/, '')]);
    return [...names].flatMap((name) => placesOfRelative(name, request, route));
  }
  const resource = readResource(destination);
  if (resource.kind === 'refuse') return [{ request: resource }];
  if (!isMapped) return placesOfUnmapped(resource, request, route, rewrites);
  const place = requestFor(resource.url, request, rewrites);
  return [{ request: place.kind === 'refuse' ? place : (ifOutsidePrefix(place.target, request, route) ?? place) }];
}

/** CouchDB resolves a relative name against the request's folder, and Go's WebDAV server resolves it against its root. */
function placesOfRelative(name: string, request: GateRequest, route: RouteConfig): Place[] {
  const folder = request.target.rawPath.replace(/[^/]*$/, '');
  const fromRoot = readResource(`/${name}`);
  const fromFolder = readResource(folder + name);
  if (fromRoot.kind === 'refuse') return [{ request: fromRoot }];
  if (fromFolder.kind === 'refuse') return [{ request: fromFolder }];
  // CouchDB has no MOVE, so a MOVE is probably resolved against the root. For a COPY, that reading is the unlikely one.
  const isUnlikely = request.method === 'COPY';
  return [
    { request: withUrl(request, fromFolder.url) },
    ...publicAddressesOf(fromRoot.url, request, route).map((own) => ({ request: own, isUnlikely })),
  ];
}

/**
 * Lists the places for a route that passes the header on unchanged. The server may or may not know about `stripPrefix`,
 * the rewrites and other hosts, so each possibility is included.
 */
function placesOfUnmapped(
  { origin, url }: NamedResource,
  request: GateRequest,
  route: RouteConfig,
  rewrites: readonly RewriteConfig[],
): Place[] {
  const plain = withUrl(request, url);
  if (plain.kind === 'refuse') return [{ request: plain }];
  const host = origin === '' || isClientOrigin(origin, request) ? undefined : hostOfOrigin(origin);
  const others = [plain, rewritten(rewrites, plain), ...(host === undefined ? [] : [{ ...plain, host }])];
  return [
    ...publicAddressesOf(url, request, route).map((own) => ({ request: own })),
    ...[...new Set(others)].map((other) => ({ request: other, isUnlikely: true })),
    ...afterOwnPrefix(url, request, route)
      .filter((path) => decodePath(path) !== plain.target.path)
      .map((path) => ({ request: withUrl(request, path), isUnlikely: true })),
    ...inFolderLikePrefix(plain, route),
  ];
}

/**
 * Go's WebDAV server strips its own prefix as plain text, and resolves dot segments afterwards. With the prefix
 * `/dav`, it reads both `/dav/../a` and `/dava` as `/dav/a`. Its prefix may end at any segment of the route's
 * path, so each is tried.
 */
function afterOwnPrefix(url: string, { target }: GateRequest, { conditions }: RouteConfig): string[] {
  const written = decodePath(url.replace(/\?.*/s, ''));
  const depth = Math.max(conditions.path.split('/').filter(Boolean).length, 1);
  const segments = target.path.split('/').slice(1, depth + 1);
  return segments.flatMap((_, last) => {
    const prefix = `/${segments.slice(0, last + 1).join('/')}`;
    const rest = written.startsWith(prefix) && readTargetForRouter(encodePath(`/${written.slice(prefix.length)}`));
    return rest ? [encodePath(prefix) + rest.rawPath] : [];
  });
}

/** If a server does not know the prefix `/dav`, its path `/dav/a` is the public path `/dav/dav/a`. */
function inFolderLikePrefix(plain: GateRequest, { stripPrefix }: RouteConfig): Place[] {
  if (withoutPrefix(plain.target, stripPrefix) === undefined) return [];
  const request = withUrl(plain, encodePath(stripPrefix) + plain.target.rawPath);
  // Only routes inside that folder count. A wider route could also refuse the clients of a server that knows its prefix.
  return [{ request, isUnlikely: true, onlyForRoutesIn: stripPrefix + stripPrefix }];
}

/** Treats `url` as a path on the route's servers, and returns the public addresses that lead to it. */
function publicAddressesOf(url: string, request: GateRequest, route: RouteConfig): (GateRequest | Refusal)[] {
  const plain = withUrl(request, url);
  if (plain.kind === 'refuse') return [plain];
  const { rawPath, search } = plain.target;
  const prefix = withoutPrefix(request.target, route.stripPrefix) === undefined ? '' : route.stripPrefix;
  const bases = new Set(upstreamOf(route.handler)?.servers.map((server) => basePathOf(server.url)) ?? ['']);
  return [...bases].map((base) => {
    // A server that has been told its prefix, as Radicale is by X-Script-Name, strips the prefix itself.
    if (base === '' && pathBelow(encodePath(prefix), rawPath) !== undefined) return plain;
    const rest = pathBelow(base, rawPath);
    if (rest === undefined) return refusal('bad-destination', "the address lies outside the server's base path");
    return withUrl(request, (encodePath(prefix) + rest || '/') + search);
  });
}

/** Decides whether `route`, which matches the place, can be ignored. `request` is the MOVE or COPY itself. */
export function canIgnoreRoute(
  route: RouteConfig,
  { isUnlikely, onlyForRoutesIn }: Place,
  request: GateRequest,
): boolean {
  if (onlyForRoutesIn !== undefined) return !`${route.conditions.path}/`.startsWith(`${onlyForRoutesIn}/`);
  if (!isUnlikely || leadsToApplication(route) || route.handler?.type === 'respond') return false;
  // A later catch-all route that serves files or redirects is treated as if no route matched. A `respond` route is not
  // ignored, because it closes the address.
  return failedCondition(route.conditions, request, request.target.path) === undefined;
}

/** Returns the reason why checking the `auth` of the destination's route is not enough, or undefined if it is enough. */
export function obstacleAt(place: GateRequest, route: RouteConfig, source: RouteConfig): string | undefined {
  const { path, rawPath, unmergedPath, needsExact } = place.target;
  if (path.startsWith(PORTAL_PREFIX)) return "the address is one of the gateway's own";
  if (!leadsToApplication(route)) return `${route.label} does not forward to an application`;
  if (route.hooks.some((hook) => !source.hooks.includes(hook))) return `a hook of ${route.label} would not be asked`;
  // The router checked the path by the `paths` setting of the destination's route, but it is the source route's
  // application that will interpret the path.
  if (route.paths !== source.paths && (unmergedPath || needsExact || !loosePaths(rawPath)))
    return `${route.label} reads the path in another way`;
  return undefined;
}
