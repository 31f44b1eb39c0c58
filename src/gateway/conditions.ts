import { isIP } from 'node:net';
import type { Conditions } from '../config/route-config.ts';
import { fromHeaderBytes } from '../http/header-text.ts';
import { coversHost, normalAuthority } from '../http/hosts.ts';
import { inNetworks } from '../http/networks.ts';
import type { GateRequest } from '../http/request.ts';
import { decodeQuery } from '../http/target.ts';
import { matchesUrl, normalQuery } from '../http/url-template.ts';
import { foldCase } from '../text/fold-case.ts';

/** Returns the first condition that the request fails. `path` is tested in place of the request's own path. */
export function failedCondition(
  conditions: Conditions,
  request: GateRequest,
  path: string,
): keyof Conditions | undefined {
  // A CONNECT request matches only a route that lists the method, and only tunnel routes do.
  if (request.method === 'CONNECT' && !conditions.methods) return 'methods';
  const { urlRegex, all, not } = conditions;
  const failed = failedSimple(conditions, request, path);
  if (failed !== undefined) return failed;
  if (urlRegex && !matchesUrl(urlRegex, request.target, path)) return 'urlRegex';
  if (all?.some((inner) => failedSimple(inner, request, path) !== undefined)) return 'all';
  if (not?.some((inner) => failedSimple(inner, request, path) === undefined)) return 'not';
  return undefined;
}

function failedSimple(conditions: Conditions, request: GateRequest, path: string): keyof Conditions | undefined {
  const { host, hostRegex, port, pathRegex, queryRegex, methods, from, headers, headerRegex, scheme } = conditions;
  if (host && !host.some((pattern) => coversHost(pattern, request.host))) return 'host';
  if (hostRegex && !hostRegex.test(request.host)) return 'hostRegex';
  if (conditions.authorityRegex?.test(normalAuthority(request)) === false) return 'authorityRegex';
  if (port && !port.includes(request.port)) return 'port';
  if (!coversPath(conditions.path, path)) return 'path';
  if (pathRegex && !pathRegex.test(path)) return 'pathRegex';
  if (queryRegex && !queryRegex.test(decodeQuery(request.target.search))) return 'queryRegex';
  if (conditions.rawQueryRegex?.test(normalQuery(request.target)) === false) return 'rawQueryRegex';
  if (methods && !methods.includes(request.method)) return 'methods';
  if (from && !inNetworks(from, request.address)) return 'from';
  if (conditions.fromRegex && !(isIP(request.address) && conditions.fromRegex.test(request.address)))
    return 'fromRegex';
  if (scheme && scheme !== request.scheme) return 'scheme';
  for (const [name, values] of headers ?? []) {
    const value = request.headers[name];
    if (typeof value !== 'string' || !values.includes(fromHeaderBytes(value))) return 'headers';
  }
  for (const [name, pattern] of headerRegex ?? []) {
    if (!pattern.test(fromHeaderBytes(String(request.headers[name] ?? '')))) return 'headerRegex';
  }
  return undefined;
}

function coversPath(prefix: string, path: string): boolean {
  if (path.length >= prefix.length) return path.startsWith(prefix);
  return path.length === prefix.length - 1 && prefix.endsWith('/') && prefix.startsWith(path);
}

export function ignoringCase(conditions: Conditions): Conditions {
  const { path, pathRegex, urlRegex, all, not } = conditions;
  return {
    ...conditions,
    path: foldCase(path),
    pathRegex: pathRegex && new RegExp(pathRegex.source, 'i'),
    urlRegex: urlRegex && new RegExp(urlRegex.source, 'i'),
    all: all?.map(ignoringCase),
    not: not?.map(ignoringCase),
  };
}
