import { escapeRegex } from '../../text/escape-regex.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { anyOf, pathPattern, type YamlMap } from './facts.ts';
import { fastCgiApplicationOf, fastCgiScriptOf } from './fastcgi.ts';
import { filesOf } from './files.ts';
import { folderOf } from './folders.ts';
import { proxyOf } from './proxy.ts';
import { proxyCoreOf } from './proxy-core.ts';
import { rewritesIfNotFileOf } from './rewrites.ts';
import { scriptOf } from './scripts.ts';
import { environmentOf, requestHeadersOf } from './setenv.ts';
import type { Site } from './site.ts';
import { textOf } from './syntax.ts';
import { isForWebDav } from './webdav.ts';

const TELLS_PREFIX = /^(?:x-script-name|script_name|x-forwarded-prefix)$/i;

const keysOf = (value: unknown): YamlMap => (typeof value === 'object' ? { ...value } : {});

/**
 * Asks these modules in the order in which they are loaded, and returns the route of the first that takes the request.
 */
function firstToTake(site: Site, modules: Record<string, () => YamlMap | undefined>): YamlMap | undefined {
  for (const [, take] of Object.entries(modules).sort(([a], [b]) => site.position(a) - site.position(b))) {
    const route = take();
    if (route) return route;
  }
  return undefined;
}

/** The handler and the options of a route. A proxy's upstream is written inline, and `NamedSections` names it later. */
export function handlerOf(site: Site, request: SymbolicRequest): YamlMap {
  const progress = site.moduleSetting('mod_uploadprogress', request, 'upload-progress.progress-url');
  if (progress && request.holds([pathPattern(`^${escapeRegex(textOf(progress.value))}$`)])) return { progress: 'xml' };
  const kilobytes = Number(site.setting(request, 'server.max-request-size')?.value ?? 0);
  const byAddress = firstToTake(site, {
    mod_status: () => statusPageOf(site, request),
    mod_proxy: () => proxyOf(site, request),
    mod_proxy_core: () => proxyCoreOf(site, request),
    mod_fastcgi: () => fastCgiApplicationOf(site, request, 'fastcgi'),
    mod_scgi: () => fastCgiApplicationOf(site, request, 'scgi'),
  });
  if (byAddress) return withOptions(site, request, byAddress, kilobytes);

  if (isForWebDav(site, request)) return { respond: 405 };
  const folder = folderOf(site, request);
  if (folder === undefined) return { respond: 404 };
  const script = firstToTake(site, {
    mod_cgi: () => scriptOf(site, request, folder),
    mod_fastcgi: () => fastCgiScriptOf(site, request, folder, 'fastcgi'),
    mod_scgi: () => fastCgiScriptOf(site, request, folder, 'scgi'),
  });
  const route = script ? withOptions(site, request, script, kilobytes) : filesOf(site, request, folder);
  return 'respond' in route ? route : { ...route, rewriteIfNotFile: rewritesIfNotFileOf(site, request) };
}

/**
 * Refuses the URLs of mod_status. If they were proxied, they could reach an upstream's own status page, which may trust
 * the gateway's address.
 */
function statusPageOf(site: Site, request: SymbolicRequest): YamlMap | undefined {
  const pages = ['status', 'config', 'statistics'].flatMap(
    (page) => site.moduleSetting('mod_status', request, `status.${page}-url`) ?? [],
  );
  for (const page of pages)
    site.report.note(
      page,
      'its address is refused; the gateway has monitoring of its own: set admin, and see docs/reference/monitoring.md',
    );
  const paths = pages.map(({ value }) => textOf(value)).filter(Boolean);
  return paths.length > 0 && request.holds([pathPattern(`^${anyOf(paths)}$`)]) ? { respond: 403 } : undefined;
}

/** Adds the keys of a route for an application: its environment, its request headers and its largest body. */
function withOptions(site: Site, request: SymbolicRequest, route: YamlMap, kilobytes: number): YamlMap {
  if ('respond' in route) return route;
  const runner = ['cgi', 'fastcgi'].find((key) => key in route);
  const { env, removed } = runner ? environmentOf(site, request) : { env: undefined, removed: {} };
  const edits = Object.entries({ ...requestHeadersOf(site, request), ...keysOf(route.requestHeaders), ...removed });
  const headers = [...new Map(edits.map((edit) => [edit[0].toLowerCase(), edit])).values()];
  // lighttpd applies map-urlpath in reverse to redirects and cookie paths, but not to WebDAV listings. `mapAddresses`
  // maps those too, so an application that is told its prefix would end up with it twice.
  const isToldPrefix = headers.some(([name, value]) => value && TELLS_PREFIX.test(name));
  return {
    ...route,
    ...(runner && { [runner]: { ...keysOf(route[runner]), env } }),
    mapAddresses: route.mapAddresses && !isToldPrefix,
    maxBody: kilobytes > 0 ? `${kilobytes}kb` : undefined,
    requestHeaders: headers.length > 0 ? Object.fromEntries(headers) : undefined,
  };
}
