import { isDeepStrictEqual } from 'node:util';
import { addressBits, networkCovers } from '../http/networks.ts';
import { foldCase } from '../text/fold-case.ts';
import { exactKey, hostKey, networkKey, Prefilter, prefixKey, type Term } from './prefilter.ts';
import type { Conditions } from './route-config.ts';

type Rule = (outer: Conditions, inner: Conditions) => boolean;

function listCovers<Item>(
  outer: readonly Item[] | undefined,
  inner: readonly Item[] | undefined,
  covers: (outer: Item, inner: Item) => boolean = Object.is,
): boolean {
  return outer === undefined || (inner?.every((item) => outer.some((wide) => covers(wide, item))) ?? false);
}

const hostCovers = (outer: string, inner: string) =>
  outer === inner || (outer.startsWith('*.') && inner.endsWith(outer.slice(1)));

const absentOrEqual =
  (key: keyof Conditions): Rule =>
  (outer, inner) =>
    outer[key] === undefined || isDeepStrictEqual(outer[key], inner[key]);

const subsetOf =
  (key: 'all' | 'not'): Rule =>
  (outer, inner) =>
    (outer[key] ?? []).every((one) => inner[key]?.some((other) => isDeepStrictEqual(one, other)));

/** For each condition other than the path, a test of whether `outer` certainly matches every request that `inner` matches. */
const RULES: Record<Exclude<keyof Conditions, 'path'>, Rule> = {
  host: (outer, inner) => listCovers(outer.host, inner.host, hostCovers),
  hostRegex: absentOrEqual('hostRegex'),
  authorityRegex: absentOrEqual('authorityRegex'),
  port: (outer, inner) => listCovers(outer.port, inner.port),
  pathRegex: absentOrEqual('pathRegex'),
  queryRegex: absentOrEqual('queryRegex'),
  rawQueryRegex: absentOrEqual('rawQueryRegex'),
  fromRegex: absentOrEqual('fromRegex'),
  urlRegex: absentOrEqual('urlRegex'),
  methods: (outer, inner) =>
    outer.methods ? listCovers(outer.methods, inner.methods) : !inner.methods?.includes('CONNECT'),
  headerRegex: absentOrEqual('headerRegex'),
  all: subsetOf('all'),
  not: subsetOf('not'),
  from: (outer, inner) => listCovers(outer.from, inner.from, networkCovers),
  headers: (outer, inner) =>
    [...(outer.headers ?? [])].every(([name, values]) => listCovers(values, inner.headers?.get(name))),
  scheme: (outer, inner) => !outer.scheme || outer.scheme === inner.scheme,
};

/** Tells whether a route with the conditions `outer` certainly takes every request of a later route with `inner`. */
export function hides(outer: Conditions, inner: Conditions): boolean {
  return (
    foldCase(inner.path).startsWith(foldCase(outer.path)) && Object.values(RULES).every((rule) => rule(outer, inner))
  );
}

type Field = keyof Conditions;

/** Serialises a condition, so that equal conditions give the same text. */
const fingerprint = (value: unknown): string =>
  JSON.stringify(value, (_key, part) => {
    if (part instanceof Map) return [...part].sort(([a], [b]) => (a < b ? -1 : 1));
    return part instanceof RegExp ? part.source : part;
  });

const PATTERNS = [
  'hostRegex',
  'authorityRegex',
  'pathRegex',
  'queryRegex',
  'rawQueryRegex',
  'urlRegex',
  'fromRegex',
  'headerRegex',
] as const;

/** A route is indexed by the `keys` of a condition. The `texts` are looked up to find earlier routes that may hide it. */
interface ConditionTerm extends Term<Field> {
  readonly texts: readonly string[];
}

function termsOf(conditions: Conditions): ConditionTerm[] {
  const { host, port, methods, from, headers = [] } = conditions;
  const path = foldCase(conditions.path);
  const found: ConditionTerm[] = [{ field: 'path', keys: [prefixKey(path)], texts: [path] }];
  const exactly = (field: Field, texts: readonly string[]) => found.push({ field, keys: texts.map(exactKey), texts });
  if (host) found.push({ field: 'host', keys: host.map(hostKey), texts: host });
  if (from) found.push({ field: 'from', keys: from.map(networkKey), texts: from.map(addressBits) });
  if (port) exactly('port', port.map(String));
  if (methods) exactly('methods', methods);
  for (const [name, values] of headers)
    exactly(
      'headers',
      values.map((value) => `${name}:${value}`),
    );
  for (const field of PATTERNS) if (conditions[field]) exactly(field, [fingerprint(conditions[field])]);
  for (const field of ['all', 'not'] as const) {
    for (const inner of conditions[field] ?? []) exactly(field, [fingerprint(inner)]);
  }
  return found;
}

/**
 * For each route, the position of the first earlier route that hides it. Tests pass their own `test` to count the
 * comparisons.
 */
export function firstHiding(routes: readonly Conditions[], test = hides): (number | undefined)[] {
  const terms = routes.map(termsOf);
  const prefilter = new Prefilter(terms);
  // A route that hides another must cover every value of its lists, so it is enough to look up one value of each list.
  // The rarest value is used, because it yields the fewest candidates.
  const uses = new Map<string, number>();
  for (const { texts } of terms.flat()) for (const text of texts) uses.set(text, (uses.get(text) ?? 0) + 1);
  const rarer = (a: string, b: string) => ((uses.get(b) ?? 0) < (uses.get(a) ?? 0) ? b : a);

  return routes.map((inner, position) => {
    const textsOf = (wanted: Field) =>
      (terms[position] ?? []).filter(({ field }) => field === wanted).map(({ texts }) => texts.reduce(rarer));
    const matches = (earlier: number) => routes[earlier] !== undefined && test(routes[earlier], inner);
    const first = prefilter.first({ textsOf, matches }, position);
    return first < position ? first : undefined;
  });
}
