import { isDeepStrictEqual } from 'node:util';
import { foldCase } from '../http/fold-case.ts';
import { networkCovers } from '../http/networks.ts';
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

const same =
  (key: keyof Conditions): Rule =>
  (outer, inner) =>
    outer[key] === undefined || isDeepStrictEqual(outer[key], inner[key]);

const among =
  (key: 'all' | 'not'): Rule =>
  (outer, inner) =>
    (outer[key] ?? []).every((one) => inner[key]?.some((other) => isDeepStrictEqual(one, other)));

/** For each condition beside the path: whether `outer` is sure to admit all that `inner` does. */
const RULES: Record<Exclude<keyof Conditions, 'path'>, Rule> = {
  host: (outer, inner) => listCovers(outer.host, inner.host, hostCovers),
  hostRegex: same('hostRegex'),
  authorityRegex: same('authorityRegex'),
  port: (outer, inner) => listCovers(outer.port, inner.port),
  pathRegex: same('pathRegex'),
  queryRegex: same('queryRegex'),
  urlRegex: same('urlRegex'),
  methods: (outer, inner) =>
    outer.methods ? listCovers(outer.methods, inner.methods) : !inner.methods?.includes('CONNECT'),
  headerRegex: same('headerRegex'),
  all: among('all'),
  not: among('not'),
  from: (outer, inner) => listCovers(outer.from, inner.from, networkCovers),
  headers: (outer, inner) =>
    [...(outer.headers ?? [])].every(([name, values]) => listCovers(values, inner.headers?.get(name))),
  scheme: (outer, inner) => !outer.scheme || outer.scheme === inner.scheme,
};

/** Whether a route with `outer` is sure to leave nothing for a later one with `inner`. */
export function hides(outer: Conditions, inner: Conditions): boolean {
  return (
    foldCase(inner.path).startsWith(foldCase(outer.path)) && Object.values(RULES).every((rule) => rule(outer, inner))
  );
}
