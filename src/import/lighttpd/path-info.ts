// For a key such as "/app/", mod_proxy and mod_fastcgi cut the path at the next slash, and keep the rest as PATH_INFO.
// A module that is loaded after them sees only the shortened path.

import { escapeRegex } from '../../text/escape-regex.ts';
import { regexTokens } from '../../text/regex-tokens.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { EVERY_PATH, type Fact, pathPattern } from './facts.ts';
import { applicationEntryOf } from './fastcgi.ts';
import { proxyEntryOf } from './proxy.ts';
import type { Site } from './site.ts';

const CUTTERS = {
  mod_proxy: proxyEntryOf,
  mod_fastcgi: (site: Site, request: SymbolicRequest) => applicationEntryOf(site, request, 'fastcgi'),
  mod_scgi: (site: Site, request: SymbolicRequest) => applicationEntryOf(site, request, 'scgi'),
};

/** The request as `module` sees it, if a module before it has cut the path. */
export function asCutBefore(module: string, site: Site, request: SymbolicRequest): SymbolicRequest | undefined {
  const earlier = Object.entries(CUTTERS)
    .filter(([cutter]) => site.position(cutter) !== -1 && site.position(cutter) < site.position(module))
    .sort(([a], [b]) => site.position(a) - site.position(b));
  for (const [cutter, entryOf] of earlier) {
    const key = entryOf(site, request)?.key;
    if (key === undefined) continue;
    if (key[0] !== '/') return undefined;
    const decided = site.decidedBy(cutter);
    const seen = (fact: Fact): Fact => (fact.origin && decided.has(fact.origin) ? fact : ofCutPath(fact, key));
    return { known: request.known, holds: (facts) => request.holds(facts.map(seen)) };
  }
  return undefined;
}

/** Turns a fact about the cut path into the equivalent fact about the whole path. */
function ofCutPath(fact: Fact, key: string): Fact {
  const { pathRegex } = fact.written;
  if (fact.field !== 'path' || 'urlRegex' in fact.written) return fact;
  if (fact.prefix?.includes('/', key.length)) return { ...EVERY_PATH, negated: !fact.negated };
  if (fact.isPrefix || typeof pathRegex !== 'string') return fact;
  const kept = `^${escapeRegex(key)}[^/]*`;
  const source = regexTokens(pathRegex).map((token) => (token === '$' ? `(?<=${kept})(?![^/])` : token));
  const endsBeforeCut = `(?<=${kept}|^.{0,${key.length}})`;
  return { ...pathPattern(`(?:${source.join('')})${endsBeforeCut}`), prefix: fact.prefix, negated: fact.negated };
}
