// Sets of code points, and their notation in a JavaScript regular expression without flags.

type Range = readonly [first: number, last: number];
/** The ranges are sorted, and neither overlap nor touch. */
export type CharSet = readonly Range[];

const LAST = 0x10ffff;
const FIRST_ASTRAL = 0x10000;
const LAST_CASED = 0x1e943;

export function union(...sets: readonly CharSet[]): CharSet {
  const merged: [number, number][] = [];
  for (const [first, last] of sets.flat().sort(([a], [b]) => a - b)) {
    const previous = merged.at(-1);
    if (previous && first <= previous[1] + 1) previous[1] = Math.max(previous[1], last);
    else merged.push([first, last]);
  }
  return merged;
}

export function complement(set: CharSet): CharSet {
  const starts = [0, ...set.map(([, last]) => last + 1)];
  const gaps = starts.map((first, at): Range => [first, (set[at]?.[0] ?? LAST + 1) - 1]);
  return gaps.filter(([first, last]) => first <= last);
}

export const pointOf = (character: string): number => character.codePointAt(0) ?? 0;
export const single = (point: number): CharSet => [[point, point]];
export const has = (set: CharSet, character: string): boolean =>
  set.some(([first, last]) => first <= pointOf(character) && pointOf(character) <= last);

/** Builds a set from pairs of characters, each of which gives the ends of a range, as in `09az`. */
export const rangesOf = (ends: string): CharSet =>
  union((ends.match(/../gs) ?? []).map((pair): Range => [pointOf(pair), pointOf(pair.slice(1))]));

export const hasAstral = (set: CharSet): boolean => (set.at(-1)?.[1] ?? 0) >= FIRST_ASTRAL;
export const hasAllAstral = (set: CharSet): boolean =>
  set.some(([first, last]) => first <= FIRST_ASTRAL && last === LAST);

let casedLetters: string[] | undefined;

/** Adds the other letter cases of the set's letters. In Unicode, `k` also matches the Kelvin sign, for example. */
export function inAllCases(set: CharSet, isAscii: boolean): CharSet {
  casedLetters ??= Array.from({ length: LAST_CASED + 1 }, (_, point) => String.fromCodePoint(point)).filter(
    (letter) => letter.toLowerCase() !== letter.toUpperCase(),
  );
  const members = set.map((range) => range.map((point) => `\\u{${point.toString(16)}}`).join('-')).join('');
  const pattern = new RegExp(`[${members}]`, 'iu');
  const letters = casedLetters.filter((letter) => (!isAscii || letter < '\x80') && pattern.test(letter));
  return union(set, ...letters.map((letter) => single(pointOf(letter))));
}

function unit(point: number): string {
  if (point < 0x20 || point > 0x7e) return `\\u${point.toString(16).padStart(4, '0')}`;
  return String.fromCharCode(point).replace(/[\\\]^-]/, '\\$&');
}

const membersOf = (set: CharSet): string =>
  set.map(([first, last]) => (first === last ? unit(first) : `${unit(first)}-${unit(last)}`)).join('');

/** Writes a character class for the set's members up to U+FFFF. */
export function basicClass(set: CharSet): string {
  const basic = (all: CharSet): CharSet =>
    all.filter(([first]) => first < FIRST_ASTRAL).map(([first, last]) => [first, Math.min(last, FIRST_ASTRAL - 1)]);
  return has(set, '\uffff') ? `[^${membersOf(basic(complement(set)))}]` : `[${membersOf(basic(set))}]`;
}

/** Writes alternatives for the set's members above U+FFFF, each of which is a surrogate pair in JavaScript. */
export function surrogatePairs(set: CharSet): string[] {
  const pair = (highs: Range, lows: Range): string => `[${membersOf([highs])}][${membersOf([lows])}]`;
  const high = (point: number): number => 0xd800 + ((point - FIRST_ASTRAL) >> 10);
  const low = (point: number): number => 0xdc00 + (point & 0x3ff);
  return set.flatMap(([start, last]) => {
    const first = Math.max(start, FIRST_ASTRAL);
    if (first > last) return [];
    const [from, to] = [high(first), high(last)];
    if (from === to || (low(first) === 0xdc00 && low(last) === 0xdfff))
      return pair([from, to], [low(first), low(last)]);
    const middle = to - from > 1 ? [pair([from + 1, to - 1], [0xdc00, 0xdfff])] : [];
    return [pair([from, from], [low(first), 0xdfff]), ...middle, pair([to, to], [0xdc00, low(last)])];
  });
}
