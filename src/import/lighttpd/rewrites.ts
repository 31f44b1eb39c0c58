import { isDeepStrictEqual } from 'node:util';
import { enumerateCases, type SymbolicRequest } from './enumerate-cases.ts';
import { EVERY_PATH, pathPrefix, writeFacts, type YamlMap } from './facts.ts';
import type { Site } from './site.ts';
import type { Directive } from './syntax.ts';
import { matchingRule, noEquivalent, type Rule, rulesOf } from './templates.ts';

/** Where a rewrite sends the requests that must be refused. */
export const REFUSED_PATH = '/_untranslated';

/** The directives are listed in the order in which lighttpd tries them within one block. */
const KEYS = ['url.rewrite-once', 'url.rewrite-final', 'url.rewrite', 'url.rewrite-repeat'];
const IF_NOT_FILE = ['url.rewrite-if-not-file', 'url.rewrite-repeat-if-not-file'];

export function rewritesOf(site: Site): { rewrite: YamlMap; refused?: string }[] {
  const cases = enumerateCases([EVERY_PATH], (request) => site.attempt(() => targetOf(site, request)));
  while (isDeepStrictEqual(cases.at(-1)?.outcome, { to: '' })) cases.pop();
  return cases.map(({ facts, outcome }) => {
    const { urlRegex: match = '^', ...when } = writeFacts(facts);
    const refused = 'refused' in outcome ? String(outcome.refused) : undefined;
    const target = refused ? { to: REFUSED_PATH } : outcome;
    return { refused, rewrite: { match, ...target, when: Object.keys(when).length > 0 ? when : undefined } };
  });
}

/** In whatever order the modules are loaded, lighttpd rewrites before it denies, asks for a password or redirects. */
function targetOf(site: Site, request: SymbolicRequest): YamlMap {
  const found = matchingRule(site, request, site.moduleSettings('mod_rewrite', request, ...KEYS));
  if (found === undefined || found.rule.to === '') return { to: '' };
  // An untranslated directive, such as a Lua script, may have checked the request before it was rewritten.
  site.expectNoObstacle(request);
  const { match: _, ...target } = rewriteOf(site, found.directive, found.rule);
  return target;
}

/** The rules for a path that names no file. They come after the sign-in, and only where no upstream takes the request. */
export function rewritesIfNotFileOf(site: Site, request: SymbolicRequest): YamlMap[] | undefined {
  const rewrites = site.moduleSettings('mod_rewrite', request, ...IF_NOT_FILE).flatMap((directive) =>
    site.once(rulesOf, directive).flatMap(({ key, start, rule }): YamlMap[] => {
      if (rule === undefined && request.holds([pathPrefix(start)])) throw noEquivalent(directive, key);
      return rule ? [rewriteOf(site, directive, rule)] : [];
    }),
  );
  return rewrites.length > 0 ? rewrites : undefined;
}

function rewriteOf(site: Site, directive: Directive, { match, to, capture }: Rule): YamlMap {
  if (/^\w+:\/\/|^\$scheme/.test(to)) throw noEquivalent(directive, match);
  const startsWithSlash =
    /^(?:$|\/|\$path)/.test(to) ||
    (/^\$0/.test(to) && match[0] === '^') ||
    (/^\$1/.test(to) && match.startsWith('^(/'));
  if (!startsWithSlash && to[0] !== '$')
    site.report.note(directive, `the target "${to}" has no slash before it, and is read as "/${to}"`);
  // Adding a slash is safe, because repeated slashes are merged.
  const path = (startsWithSlash ? to : `/${to}`).replace(/#.*/, '');
  return { match, to: path, capture, repeat: directive.key.includes('repeat') || undefined };
}
