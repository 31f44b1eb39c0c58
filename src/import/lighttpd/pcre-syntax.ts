// Reads a pattern as PCRE2 does in UTF mode without UCP, which is how lighttpd compiles them. See pcre2pattern(3).

import { getOrCreate } from '../../get-or-create.ts';
import { escapeRegex } from '../../text/escape-regex.ts';
import { type CharSet, complement, inAllCases, pointOf, rangesOf, single, union } from './char-sets.ts';

/** A part of a pattern that matches one character. */
export interface Atom {
  readonly kind: 'atom';
  readonly set: CharSet;
  /**
   * The atom in JavaScript's syntax, if it can be written as simply as in PCRE. This ignores characters beyond U+FFFF.
   */
  readonly source?: string | undefined;
}

export type Piece = Atom | { readonly kind: 'quantifier' | 'syntax'; readonly source: string };

/** Thrown for syntax that has no equivalent in JavaScript, or that versions of PCRE read differently. */
export class ForeignPattern extends Error {}

const SPACE = rangesOf('\t\r  ');
const TYPES: Record<string, CharSet> = {
  d: rangesOf('09'),
  w: rangesOf('09AZ__az'),
  s: SPACE,
  h: rangesOf('\t\t  \xa0\xa0\u1680\u1680\u180e\u180e\u2000\u200a\u202f\u202f\u205f\u205f\u3000\u3000'),
};
const POSIX = new Map(
  Object.entries({
    ...{ alnum: '09AZaz', alpha: 'AZaz', ascii: '\0\x7f', blank: '\t\t  ', cntrl: '\0\x1f\x7f\x7f', digit: '09' },
    ...{ graph: '!~', lower: 'az', print: ' ~', punct: '!/:@[`{~', space: '\t\r  ', upper: 'AZ' },
    ...{ word: '09AZ__az', xdigit: '09AFaf' },
  }),
);
const CONTROLS: Record<string, number> = { a: 7, e: 27, f: 12, n: 10, r: 13, t: 9 };
const ANCHORS: Record<string, string> = { '\\A': '^', '\\z': '$', '\\Z': '$', '\\b': '\\b', '\\B': '\\B' };

const ESCAPE = String.raw`\\(?:x\{[\da-fA-F]{1,6}\}|x[\da-fA-F]{2}|.)`;
const NAMED_CLASS = String.raw`\[:\^?\w+:\]`;
const CLASS = String.raw`\[\^?(?!\^)\]?(?:${NAMED_CLASS}|\\.|[^\]\\])*\]`;
const GROUP = String.raw`\(\?(?:-?i[):]|[:=!]|<[=!]|P?<\w+>)`;
const QUANTIFIER = String.raw`(?:[*+?]|\{\d+(?:,\d*)?\})\??`;
const PIECE = new RegExp(String.raw`\\Q.*?(?:\\E|$)|${ESCAPE}|${CLASS}|${GROUP}|(${QUANTIFIER})|.`, 'gsu');
const MEMBER = new RegExp(`${NAMED_CLASS}|${ESCAPE}|.`, 'gsu');
const MAX_LENGTH = 8192;

function foreign(): never {
  throw new ForeignPattern();
}

/** Splits a pattern into pieces. `isAscii` says that the pattern is only ever tried on ASCII text. */
export function parsePcre(pattern: string, isAscii: boolean): Piece[] {
  if (pattern.length > MAX_LENGTH || /\{,\d/.test(pattern)) foreign();
  const pieces: Piece[] = [];
  /** A stack with an entry for each open group, which says whether letter case is ignored there. */
  const caseless = [false];
  /** Folding a set searches all of Unicode's cased letters, so each set is folded only once. */
  const folded = new Map<string, CharSet>();
  const fold = (set: CharSet): CharSet =>
    caseless.at(-1) ? getOrCreate(folded, set.join(), () => inAllCases(set, isAscii)) : set;
  const addLiteral = (point: number): void => {
    const set = fold(single(point));
    const isPlain = set.length === 1 && set[0]?.[0] === set[0]?.[1] && point >= 0x20 && point <= 0xffff;
    pieces.push({ kind: 'atom', set, source: isPlain ? escapeRegex(String.fromCharCode(point)) : undefined });
  };
  const addSyntax = (source: string): void => void pieces.push({ kind: 'syntax', source });

  for (const [text, quantifier] of pattern.matchAll(PIECE)) {
    const type = typeOf(text);
    if (quantifier !== undefined) pieces.push({ kind: 'quantifier', source: text });
    else if (/^\(\?-?i\)$/.test(text)) caseless.splice(-1, 1, !text.includes('-'));
    else if (text[0] === '(') {
      const setsCase = /^\(\?-?i:$/.test(text);
      caseless.push(setsCase ? !text.includes('-') : (caseless.at(-1) ?? false));
      addSyntax(setsCase ? '(?:' : text.replace(/^\(\?P?<\w+>$/, '('));
    } else if (text === ')') {
      caseless.pop();
      addSyntax(text);
    } else if (/^[|^$]$/.test(text) || (text[0] === '\\' && text in ANCHORS)) addSyntax(ANCHORS[text] ?? text);
    else if (text === '.') pieces.push({ kind: 'atom', set: complement(single(10)), source: text });
    else if (text[0] === '[') pieces.push(classOf(text, fold, caseless.at(-1) ?? false));
    else if (type) pieces.push({ kind: 'atom', set: type, source: /[dw]/i.test(text) ? text : undefined });
    else if (text.startsWith('\\Q')) for (const one of text.slice(2).replace(/\\E$/, '')) addLiteral(pointOf(one));
    else addLiteral(literalOf(text));
  }
  return pieces;
}

function typeOf(text: string): CharSet | undefined {
  const letter = /^\\([a-z])$/i.exec(text)?.[1] ?? '';
  const set = TYPES[letter.toLowerCase()];
  return set && (letter < 'a' ? complement(set) : set);
}

function literalOf(text: string): number {
  if (text[0] !== '\\') return pointOf(text);
  if (/^\\x./.test(text)) {
    const point = Number.parseInt(text.replace(/[\\x{}]/g, ''), 16);
    return point > 0x10ffff ? foreign() : point;
  }
  return CONTROLS[text.slice(1)] ?? (/^\\[a-z\d]?$/i.test(text) ? foreign() : pointOf(text.slice(1)));
}

function classOf(text: string, fold: (set: CharSet) => CharSet, isCaseless: boolean): Atom {
  const isNegated = text[1] === '^';
  const members = text.slice(isNegated ? 2 : 1, -1).match(MEMBER) ?? foreign();
  const [literals, types]: [CharSet[], CharSet[]] = [[], []];
  for (let at = 0; at < members.length; at++) {
    const [member = '', dash, end] = members.slice(at, at + 3);
    const type = typeOf(member) ?? namedClassOf(member, isCaseless);
    if (type) types.push(type);
    else if (dash === '-' && end !== undefined) {
      const [first, last] = [literalOf(member), literalOf(end)];
      literals.push(first <= last ? [[first, last]] : foreign());
      at += 2;
    } else literals.push(single(literalOf(member)));
  }
  const set = union(fold(union(...literals)), ...types);
  const isShared = !isCaseless && !/^\[\^?\]|\[:|\\[^dDwW\W]|[^ -~]/.test(text);
  return { kind: 'atom', set: isNegated ? complement(set) : set, source: isShared ? text : undefined };
}

function namedClassOf(member: string, isCaseless: boolean): CharSet | undefined {
  const [, not, name] = /^\[:(\^?)(\w+):\]$/.exec(member) ?? [];
  if (name === undefined) return undefined;
  const set = rangesOf(POSIX.get(isCaseless && /^(?:lower|upper)$/.test(name) ? 'alpha' : name) ?? foreign());
  return not ? complement(set) : set;
}
