import { escapeRegex } from '../../text/escape-regex.ts';
import { literalStart } from './literal-start.ts';
import type { Block } from './syntax.ts';

/**
 * A mapping of the resulting configuration, such as a route or its conditions, as it will be written to the YAML file.
 */
export type YamlMap = Readonly<Record<string, unknown>>;

/**
 * A statement about a request, or its opposite if `negated` is set. `written` is the statement as a route's conditions.
 * The fields after `negated` help to compare facts.
 */
export interface Fact {
  readonly field: string;
  readonly written: YamlMap;
  readonly negated?: boolean;
  /** Whether a value of the field matches, ignoring `negated`. */
  readonly accepts?: (value: string) => boolean;
  /** The only value that matches, if there is just one. */
  readonly exact?: string;
  /** Every matching value starts with `prefix`, and ends with one of `suffixes`. */
  readonly prefix?: string;
  readonly suffixes?: readonly string[];
  /** Whether every value that starts with `prefix` matches. */
  readonly isPrefix?: boolean;
  /** The block whose conditional this fact stands for. */
  readonly origin?: Block;
}

export const opposite = (fact: Fact): Fact => ({ ...fact, negated: !fact.negated });

export function patternFact(field: string, source: string, write: (source: string) => YamlMap): Fact {
  const { text, is } = literalStart(source);
  const pattern = new RegExp(source);
  const exact = is === 'exact' ? text : undefined;
  return {
    field,
    written: write(source),
    accepts: (value) => pattern.test(value),
    prefix: text,
    exact,
    isPrefix: is === 'prefix',
  };
}

export function pathPattern(source: string): Fact {
  const fact = patternFact('path', source, (pathRegex) => ({ pathRegex }));
  // `path: /a/` would also cover /a, which lighttpd's prefix does not.
  const fitsPath =
    fact.isPrefix && /^(?:\/[\w~-][\w.~-]*)+$/.test(fact.prefix ?? '') && !/^\/_gate/i.test(fact.prefix ?? '');
  return fitsPath ? { ...fact, written: { path: fact.prefix } } : fact;
}

export const pathPrefix = (prefix: string): Fact => pathPattern(`^${escapeRegex(prefix)}`);

export function anyOf(texts: readonly string[]): string {
  return texts.length === 1 ? escapeRegex(texts[0] ?? '') : `(?:${texts.map(escapeRegex).join('|')})`;
}

export const pathSuffixes = (suffixes: readonly string[]): Fact => ({
  ...pathPattern(`${anyOf(suffixes)}$`),
  suffixes,
});

/** A fact about the path with its query. Only its literal start can be compared with other facts. */
export const urlPattern = (source: string): Fact => ({
  field: 'path',
  written: { urlRegex: source },
  prefix: literalStart(source).text,
});

export const EVERY_PATH = pathPrefix('/');

const isSameTest = (one: Fact, other: Fact): boolean => JSON.stringify(one.written) === JSON.stringify(other.written);

/**
 * Whether a request that matches `known` also matches `asked`, ignoring negation. Returns undefined if it may or may
 * not.
 */
function follows(known: Fact, asked: Fact): boolean | undefined {
  if (isSameTest(known, asked)) return true;
  if (known.exact !== undefined && asked.accepts) return asked.accepts(known.exact);
  if (asked.exact !== undefined && known.accepts?.(asked.exact) === false) return false;
  const [have, want] = [known.prefix ?? '', asked.prefix ?? ''];
  if (asked.isPrefix && have.startsWith(want)) return true;
  if (!have.startsWith(want) && !want.startsWith(have)) return false;
  const overlaps = (one: string): boolean =>
    asked.suffixes?.some((other) => one.endsWith(other) || other.endsWith(one)) ?? true;
  return known.suffixes?.some(overlaps) === false ? false : undefined;
}

/** Decides from the `known` facts whether `asked` is true. Returns undefined if they do not settle it. */
export function infer(known: readonly Fact[], asked: Fact): boolean | undefined {
  for (const fact of known) {
    if (fact.field !== asked.field) continue;
    const fits = fact.negated ? (follows(asked, fact) ? false : undefined) : follows(fact, asked);
    if (fits !== undefined) return fits !== Boolean(asked.negated);
  }
  return undefined;
}

/** Writes the conditions of a route that matches the requests for which all these facts are true. */
export function writeFacts(facts: readonly Fact[]): YamlMap {
  const needed = facts.filter((fact, at) => infer(facts.slice(at + 1), fact) !== true);
  const top: Record<string, unknown> = {};
  const all: YamlMap[] = [];
  for (const { written } of needed.filter(({ negated }) => !negated)) {
    if (Object.keys(written).some((key) => key in top)) all.push(written);
    else Object.assign(top, written);
  }
  const not = needed.filter(({ negated }) => negated).map(({ written }) => written);
  return { ...top, ...(all.length > 0 && { all }), ...(not.length > 0 && { not }) };
}
