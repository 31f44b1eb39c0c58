import type { SymbolicRequest } from './enumerate-cases.ts';
import { anyOf, opposite, pathSuffixes, type YamlMap } from './facts.ts';
import type { Site } from './site.ts';
import { textsOf } from './syntax.ts';

/**
 * The list of mod_access that applies to the request. If `url.access-allow` is not empty, `url.access-deny` is ignored.
 */
function listOf(site: Site, request: SymbolicRequest): { suffixes: string[]; allows: boolean } {
  const allowed = textsOf(site.setting(request, 'url.access-allow')?.value);
  if (allowed.length > 0) return { suffixes: allowed, allows: true };
  return { suffixes: textsOf(site.setting(request, 'url.access-deny')?.value), allows: false };
}

export function denialOf(site: Site, request: SymbolicRequest): YamlMap | undefined {
  const { suffixes, allows } = listOf(site, request);
  if (suffixes.length === 0) return undefined;
  const fact = pathSuffixes(suffixes);
  const isDenied = suffixes.includes('') ? !allows : request.holds([allows ? opposite(fact) : fact]);
  return isDenied ? { respond: 403 } : undefined;
}

/**
 * Returns the route's `denyResolved`. mod_access checks a request a second time once the index file or the script is
 * known. That check uses the list that applied to the request's whole path.
 */
export function denyResolvedOf(site: Site, request: SymbolicRequest, route: YamlMap): string | undefined {
  const handler = route.static ?? route.cgi ?? route.fastcgi;
  if (typeof handler !== 'object' || handler === null || 'application' in handler) return undefined;
  const { suffixes, allows } = listOf(site, request);
  if (suffixes.length === 0 || suffixes.includes('')) return undefined;
  const source = allows ? `(?<!${anyOf(suffixes)})$` : `${anyOf(suffixes)}$`;
  const indexes = 'index' in handler && Array.isArray(handler.index) ? handler.index : [];
  const mayMatch = !('static' in route) || indexes.some((name) => new RegExp(source).test(`/${name}`));
  return mayMatch ? source : undefined;
}
