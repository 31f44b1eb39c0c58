import { mediaType, type TypeTable } from '../../config/schema/media-types.ts';
import { getOrCreate } from '../../get-or-create.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import type { Site } from './site.ts';
import { type Directive, isEnabled, itemsOf, textOf } from './syntax.ts';

type Entry = readonly [ending: string, type: string];

/** What lighttpd sends for a file that the table does not cover. */
const UNKNOWN = 'application/octet-stream';
/** In a table with this many entries or more, lighttpd looks names up instead of comparing suffixes. */
const LARGE = 16;

const OUTSIDE_EVERY_BLOCK: SymbolicRequest = { holds: (facts) => facts.length === 0, known: [] };

const tables = new WeakMap<Directive, TypeTable>();

/**
 * Returns the `types` of a route. If a block extends the global table, the result lists that table and then the additions.
 */
export function typesOf(site: Site, request: SymbolicRequest): TypeTable | TypeTable[] | undefined {
  const byAttribute = site.setting(request, 'mimetype.use-xattr');
  if (byAttribute && isEnabled(byAttribute.value))
    site.report.note(byAttribute, "a file's extended attributes are not read; name such files in types");
  const assigned = site.setting(request, 'mimetype.assign');
  if (assigned === undefined) return undefined;
  const table = tableOf(site, assigned);
  if (itemsOf(assigned.value).length < LARGE) return table;
  const globalOne = site.attempt(() => ({ directive: site.setting(OUTSIDE_EVERY_BLOCK, 'mimetype.assign') }));
  const base = 'directive' in globalOne && globalOne.directive ? tableOf(site, globalOne.directive) : table;
  if (base === table || !Object.keys(base).every((ending) => Object.hasOwn(table, ending))) return table;
  return [base, Object.fromEntries(Object.entries(table).filter(([ending, type]) => base[ending] !== type))];
}

function tableOf(site: Site, directive: Directive): TypeTable {
  return getOrCreate(tables, directive, () => {
    const entries = itemsOf(directive.value).map(({ key = '', value }): Entry => {
      const type = textOf(value).trim();
      const isValid = mediaType.safeParse(type).success;
      if (!isValid && type !== '')
        site.report.note(directive, `"${type}" is not a media type, so "${key}" gets ${UNKNOWN}`);
      return [key.toLowerCase(), isValid ? type : UNKNOWN];
    });
    const table = Object.fromEntries(entries.length < LARGE ? byFirstSuffix(entries) : byName(entries));
    return { ...table, '': table[''] ?? UNKNOWN };
  });
}

/**
 * In a small table, lighttpd takes the first matching suffix, and the gateway takes the longest. The two agree once the
 * entries that never win are dropped.
 */
function byFirstSuffix(entries: readonly Entry[]): Entry[] {
  return entries.filter(([key], at) => !entries.slice(0, at).some(([earlier]) => key.endsWith(earlier)));
}

/**
 * In a large table, a key without a leading dot stands for a whole file name, and also for an extension that has no
 * entry of its own.
 */
function byName(entries: readonly Entry[]): Entry[] {
  const keys = new Set(entries.map(([key]) => key));
  return entries.flatMap(([key, type]) => {
    if (key.includes('/')) return [];
    const endings =
      key === '' || key.startsWith('.') ? [key] : [`/${key}`, ...(keys.has(`.${key}`) ? [] : [`.${key}`])];
    return endings.map((ending): Entry => [ending, type]);
  });
}
