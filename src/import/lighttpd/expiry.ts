import { typePrefixesOf } from './compression.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { pathPrefix, type YamlMap } from './facts.ts';
import type { Site } from './site.ts';
import { type Directive, type Item, itemsOf, textOf } from './syntax.ts';

const DAY = 86_400;
/** The length of each unit in seconds. lighttpd 1.4.69 counts twelve months of 30 days to a year. */
const UNITS = new Map(
  Object.entries({ year: 360 * DAY, month: 30 * DAY, week: 7 * DAY, day: DAY, hour: 3600, min: 60, sec: 1 }),
);
const TERM = /([+-]?\d{1,10}) *(year|month|week|day|hour|min|sec)(?:ute|ond)?s? */g;
const WRITTEN_UNITS = Object.entries({ d: DAY, h: 3600, min: 60, s: 1 });

/**
 * Returns the route's `expires`. The first matching path prefix applies. The rules by media type apply only if no
 * prefix matches.
 */
export function expiryOf(site: Site, request: SymbolicRequest, isApplication: boolean): unknown {
  function ruleOf(directive: Directive, { key, value }: Item): YamlMap | undefined {
    const rule = readTime(textOf(value));
    if (rule === undefined) site.report.note(directive, `the time for "${key}" cannot be read, and is left out`);
    if (rule?.from && isApplication) {
      site.report.note(
        directive,
        'for a script or an upstream, "modification" counts from the Last-Modified that it sends',
      );
    }
    return rule;
  }

  const byPath = site.moduleSetting('mod_expire', request, 'expire.url');
  const entry = itemsOf(byPath?.value).find(({ key = '' }) => request.holds([pathPrefix(key)]));
  if (byPath && entry) {
    const rule = ruleOf(byPath, entry);
    return rule?.from ? rule : rule?.after;
  }
  const byType = site.moduleSetting('mod_expire', request, 'expire.mimetypes');
  const rules = itemsOf(byType?.value).flatMap((item) => {
    const rule = byType && ruleOf(byType, item);
    return rule ? { types: typePrefixesOf(item.key ?? ''), ...rule } : [];
  });
  return rules.length > 0 ? rules : undefined;
}

/** Reads `(access|now|modification) [plus] NUMBER UNIT ...`. */
function readTime(text: string): YamlMap | undefined {
  const [, base, terms = ''] = /^(access|now|modification) +(?:plus +)?(.+)$/.exec(text) ?? [];
  if (base === undefined || terms.replace(TERM, '') !== '') return undefined;
  let seconds = 0;
  for (const [, amount, unit = ''] of terms.matchAll(TERM)) seconds += Number(amount) * (UNITS.get(unit) ?? 0);
  // RFC 9111 section 1.2.2: caches treat any longer time as 2^31 seconds.
  seconds = Math.min(seconds, 2 ** 31);
  const [unit, length] = WRITTEN_UNITS.find(([, one]) => seconds % one === 0) ?? ['s', 1];
  return { after: seconds > 0 ? `${seconds / length}${unit}` : 0, from: base === 'modification' ? base : undefined };
}
