import { LOOKAROUND, OPTIONAL, QUANTIFIER } from './regex-tokens.ts';

/**
 * Describes all the texts that a pattern is tested against. Each string lists the possible characters, and undefined
 * allows any.
 */
export interface TextShape {
  readonly first?: string;
  readonly rest?: string;
  readonly mayBeEmpty: boolean;
}

/** The token at which a pattern, or one of its alternatives, can no longer match. */
export interface DeadEnd {
  readonly token: string;
  /** `start` is right after `^`, and `end` is after `$`. */
  readonly place: 'start' | 'inside' | 'end';
}

// The positions in the text that a partial match may have reached, as bit flags.
const START = 1;
const INSIDE = 2;
const END = 4;

/** Word boundaries and back references, which can match the empty string. */
const MAYBE_EMPTY = /^\\[bB\d]/;

interface Group {
  /**
   * The positions before the group, and those at which its alternatives begin. `entry` is 0 for a lookaround, which is
   * skipped.
   */
  readonly before: number;
  readonly entry: number;
  /** The positions after the alternatives that have been analysed so far. */
  exits: number;
  hasAlternatives: boolean;
  deadEnd?: DeadEnd;
}

function matchesOneOf(token: string, characters: string | undefined): boolean {
  if (characters === undefined || token === '.') return true;
  if (token.length === 1) return characters.includes(token);
  return token === '\\/' ? characters.includes('/') : new RegExp(token).test(characters);
}

function placesAfter(token: string, places: number, { first, rest, mayBeEmpty }: TextShape): number {
  if (token === '^') return places & START;
  if (token === '$') return (places & (INSIDE | END) ? END : 0) | (mayBeEmpty && places & START ? START : 0);
  if (MAYBE_EMPTY.test(token)) return places && places | INSIDE;
  return (places & INSIDE && matchesOneOf(token, rest)) || (places & START && matchesOneOf(token, first)) ? INSIDE : 0;
}

/**
 * Finds out in one pass why a pattern can match no text of this shape. It also reports an alternative that cannot
 * match, if that is at the top level or directly after `^`. Syntax that is not understood is assumed to match, so there
 * are no false positives.
 */
export function findDeadEnd(tokens: readonly string[], shape: TextShape): DeadEnd | undefined {
  // A named back reference is not one token, and a modifier changes what a token matches.
  if (tokens.some((token) => token === '\\k' || /^\(\?[\w-]+:/.test(token))) return undefined;
  const outer: Group[] = [];
  let group: Group = { before: 0, entry: START | INSIDE, exits: 0, hasAlternatives: false };
  let places = group.entry;
  let last: DeadEnd | undefined;

  function endAlternative(): void {
    group.exits |= places;
    // An alternative that fails only at its `$`, as in `^(/|$)`, is harmless and is not reported.
    const isLost = places === 0 && last?.token !== '$';
    if (isLost && (outer.length === 0 || group.entry === START)) group.deadEnd ??= last;
  }

  for (const [index, token] of tokens.entries()) {
    if (QUANTIFIER.test(token)) continue;
    const isOptional = OPTIONAL.test(tokens[index + 1] ?? '');
    if (token[0] === '(') {
      outer.push(group);
      group = { before: places, entry: LOOKAROUND.test(token) ? 0 : places, exits: 0, hasAlternatives: false };
      places = group.entry;
    } else if (token === '|') {
      endAlternative();
      group.hasAlternatives = true;
      places = group.entry;
    } else if (token === ')') {
      endAlternative();
      if (group.hasAlternatives && group.deadEnd) return group.deadEnd;
      places = group.exits | (isOptional || group.entry === 0 ? group.before : 0);
      group = outer.pop() ?? group;
    } else {
      const after = placesAfter(token, places, shape) | (isOptional ? places : 0);
      if (places !== 0 && after === 0)
        last = { token, place: places & INSIDE ? 'inside' : places & START ? 'start' : 'end' };
      places = after;
    }
  }
  endAlternative();
  return group.exits === 0 ? last : group.deadEnd;
}
