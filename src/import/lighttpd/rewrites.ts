import { isDeepStrictEqual } from 'node:util';
import { enumerateCases, type SymbolicRequest } from './enumerate-cases.ts';
import { EVERY_PATH, type Written, writeFacts } from './facts.ts';
import type { Site } from './site.ts';
import { matchingRule, usesHost } from './templates.ts';

/** Where a rewrite sends the requests that must be refused. */
export const REFUSED_PATH = '/_untranslated';

export function rewritesOf(site: Site): { rewrite: Written; refused?: string }[] {
  const cases = enumerateCases([EVERY_PATH], (request) => site.attempt(() => ({ to: targetOf(site, request) })));
  while (isDeepStrictEqual(cases.at(-1)?.outcome, { to: '' })) cases.pop();
  return cases.map(({ facts, outcome }) => {
    const { urlRegex: match = '^', ...when } = writeFacts(facts);
    const refused = 'refused' in outcome ? outcome.refused : undefined;
    const to = 'to' in outcome ? outcome.to : REFUSED_PATH;
    return { refused, rewrite: { match, to, when: Object.keys(when).length > 0 ? when : undefined } };
  });
}

/** In whatever order the modules are loaded, lighttpd rewrites before it denies, asks for a password or redirects. */
function targetOf(site: Site, request: SymbolicRequest): string {
  const rules = site.settingOf('mod_rewrite', request, 'url.rewrite-once', 'url.rewrite', 'url.rewrite-final');
  const to = matchingRule(request, rules, (target) => /^(?:[/$][^#]*)?$/.test(target) && !usesHost(target))?.to ?? '';
  // What is not translated, such as a script in Lua, may have seen the request as it came.
  if (to !== '') site.expectNoObstacle(request);
  return to;
}
