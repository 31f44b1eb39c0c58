import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import type { Conditions } from '../route-config.ts';
import { checkNetwork } from './networks.ts';
import { checkPath } from './paths.ts';
import { checkPattern } from './patterns.ts';
import { checkHostCharacters } from './stray-characters.ts';

const PATTERN_KEYS = [
  ['hostRegex', 'host'],
  ['authorityRegex', 'authority'],
  ['pathRegex', 'path'],
  ['queryRegex', 'query'],
  ['urlRegex', 'URL'],
] as const;

/**
 * Warns of conditions that match fewer requests than their author expects. The other requests would go to a later
 * route, which may be public.
 */
export function checkConditions({ routes, rewrites }: PartialConfig, report: Report): void {
  for (const { at, value } of routes) {
    checkSet(value, at, report);
    if (typeof value.stripPrefix === 'string') checkPath(value.stripPrefix, 'stripPrefix', at, report);
  }
  for (const { at, value } of rewrites) {
    if (value.match) checkPattern(value.match, 'URL', [...at, 'match'], report);
    if (value.when) checkSet(value.when, [...at, 'when'], report);
  }
}

function checkSet(conditions: Partial<Conditions>, at: KeyPath, report: Report): void {
  const { path, host, from, headerRegex, all, not } = conditions;
  if (path !== undefined) checkPath(path, 'path', at, report);
  for (const [key, subject] of PATTERN_KEYS) {
    const pattern = conditions[key];
    if (pattern) checkPattern(pattern, subject, [...at, key], report);
  }
  for (const [name, pattern] of headerRegex ?? [])
    checkPattern(pattern, 'header', report.inWrittenCase([...at, 'headerRegex'], name), report);
  for (const [index, name] of host?.entries() ?? []) checkHostCharacters(name, [...at, 'host', index], report);
  for (const [index, network] of from?.entries() ?? []) {
    // 0.0.0.0/0 and ::/0 get no warning, because they are the usual way to tell IPv4 clients from IPv6 clients.
    if (network.bits > 0 || network.bytes.some(Boolean)) checkNetwork(network, [...at, 'from', index], report);
  }
  for (const [index, inner] of all?.entries() ?? []) checkSet(inner, [...at, 'all', index], report);
  for (const [index, inner] of not?.entries() ?? []) checkSet(inner, [...at, 'not', index], report);
}
