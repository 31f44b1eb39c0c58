import type { PartialConfig, RouteEntry } from '../../../config/partial-config.ts';
import type { Report } from '../../../config/report.ts';
import type { RouteConfig } from '../../../config/route-config.ts';
import type { UpstreamReference } from '../../../config/schema/upstream.ts';
import { silencedLogger } from '../../../config/warnings/silence.ts';
import { basePathOf } from '../../../http/base-path.ts';
import type { GateRequest } from '../../../http/request.ts';
import type { Target } from '../../../http/target.ts';
import { type Refusal, refusal } from '../../../reasons.ts';
import type { ModuleServices } from '../../module.ts';
import { withoutPrefix } from '../../strip-prefix.ts';

const hasBasePath = (servers: readonly { readonly url: string }[]): boolean =>
  servers.some(({ url }) => basePathOf(url) !== '');

/**
 * Whether a route maps addresses. The default is on only with a base path, because older configurations have none and
 * rely on it being off.
 */
export function mapsAddresses({ handler, mapAddresses }: RouteConfig): boolean {
  return handler?.type === 'proxy' && (mapAddresses ?? hasBasePath(handler.upstream.servers));
}

/** Refuses an address without the prefix if the prefix is stripped from the request's own path. It could not be mapped. */
export function ifOutsidePrefix(address: Target, request: GateRequest, route: RouteConfig): Refusal | undefined {
  const hasPrefix = (target: Target): boolean => withoutPrefix(target, route.stripPrefix) !== undefined;
  return hasPrefix(request.target) && !hasPrefix(address)
    ? refusal('bad-destination', 'the address lies outside the prefix')
    : undefined;
}

/** Whether a route changes any address in a request or its answer, beyond the upstream's own origin. */
export function needsAddressMapper(route: RouteConfig): boolean {
  const setsHost = [...route.requestHeaders.keys()].some((name) => name.toLowerCase() === 'host');
  return mapsAddresses(route) || !route.preserveHost || setsHost;
}

const MAPPING_CHOICE =
  "write mapAddresses: true to put the prefix into redirects, cookie paths and WebDAV's addresses, " +
  'or mapAddresses: false to leave them alone, for an application that knows its prefix';

export function checkUnmappedPrefix(
  reference: UpstreamReference,
  { at, value, written }: RouteEntry,
  { upstreams }: PartialConfig,
  report: Report,
): void {
  const prefix = value.stripPrefix === true ? value.path : value.stripPrefix;
  if (!prefix || prefix === '/' || written.has('mapAddresses') || report.hasFailed([...at, 'stripPrefix'])) return;
  const servers = 'url' in reference ? [reference] : upstreams.get(reference.name)?.value.servers;
  if (servers === undefined || hasBasePath(servers)) return;
  report.warn(
    'unmapped-prefix',
    [...at, 'stripPrefix'],
    `the addresses that the application sends back may lack the prefix; ${MAPPING_CHOICE}`,
  );
}

/**
 * Makes a function that warns once when a route relays a WebDAV listing without its prefix. Returns undefined if the
 * route has no prefix, maps addresses, or has turned that off on purpose.
 */
export function unmappedListingWarning(route: RouteConfig, { log, config }: ModuleServices): (() => void) | undefined {
  if (route.stripPrefix === '' || route.mapAddresses !== undefined || mapsAddresses(route)) return undefined;
  let hasWarned = false;
  return () => {
    if (hasWarned) return;
    hasWarned = true;
    silencedLogger(log, (code) => config.silence.includes(code)).warn(
      { code: 'unmapped-prefix', route: route.label },
      `a 207 answer was relayed unchanged, and WebDAV clients take a listing without the prefix for an empty folder; ${MAPPING_CHOICE}`,
    );
  };
}
