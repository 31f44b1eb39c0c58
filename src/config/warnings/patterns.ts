import { type DeadEnd, findDeadEnd, type TextShape } from '../../text/regex-reach.ts';
import { regexTokens } from '../../text/regex-tokens.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import type { WarningCode } from './codes.ts';
import { codePointOf } from './stray-characters.ts';

/** The part of the request that a pattern is matched against. */
export type Subject = 'path' | 'URL' | 'query' | 'host' | 'authority' | 'header';

interface Pattern {
  readonly source: string;
  readonly tokens: readonly string[];
  readonly subject: Subject;
}

/** Returns the cause and the fix, if the pattern has the mistake that this rule looks for. */
type Rule = (pattern: Pattern) => string | undefined;

const isHost = (subject: Subject): boolean => subject === 'host' || subject === 'authority';

function controlCharacter({ source, tokens }: Pattern): string | undefined {
  // The source of a RegExp shows a line break as `\n` or `\r`. Inside a class, or in the idiom `.|\n`, it is intended.
  const lineBreak = tokens.find((token, at) => /^\\[nr]$/.test(token) && `${tokens[at - 2]}${tokens[at - 1]}` !== '.|');
  if (lineBreak)
    return 'holds a line break, which no request has there; write the pattern on one line, in single quotes';
  const [control] = /\p{Cc}/u.exec(source) ?? [];
  return (
    control &&
    `holds the control character ${codePointOf(control)}, which YAML makes of a backslash and a letter in double quotes; use single quotes`
  );
}

const ESCAPE_CURES: Readonly<Record<string, string>> = {
  A: 'write ^',
  z: 'write $',
  Z: 'write $',
  h: 'write [ \\t]',
  H: 'write [^ \\t]',
  N: 'write a dot',
  Q: 'put a backslash before each special character instead',
  p: 'list the characters in a class, such as [a-zA-Z]',
  P: 'list the characters in a class, such as [^a-zA-Z]',
  x: 'write two hex digits, without braces',
  u: 'write four hex digits, without braces',
};

const ESCAPE_IN_CLASS = /\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|c\w|.)/gs;
const PLAIN_LETTER = /^\\(?![bBdDfnrsStvwW])[a-zA-Z]$/;

function foreignEscape({ tokens }: Pattern): string | undefined {
  const hasNamedGroup = () => tokens.some((token) => /^\(\?<[^=!]/.test(token));
  for (const token of tokens) {
    const found =
      token[0] === '['
        ? token.match(ESCAPE_IN_CLASS)?.find((inner) => inner === '\\B' || PLAIN_LETTER.test(inner))
        : PLAIN_LETTER.exec(token)?.[0];
    if (found === undefined || (found === '\\k' && hasNamedGroup())) continue;
    const cure = ESCAPE_CURES[found.slice(1)] ?? 'write the pattern without it';
    return `JavaScript reads "${found}" as a plain letter, unlike Perl or Go; ${cure}`;
  }
  return undefined;
}

const POSIX_CLASSES = new Map(
  Object.entries({
    alnum: 'a-zA-Z0-9',
    alpha: 'a-zA-Z',
    ascii: '\\x00-\\x7f',
    blank: ' \\t',
    cntrl: '\\x00-\\x1f\\x7f',
    digit: '0-9',
    graph: '!-~',
    lower: 'a-z',
    print: ' -~',
    punct: '!-/:-@[-`{-~',
    space: '\\s',
    upper: 'A-Z',
    word: '\\w',
    xdigit: '0-9a-fA-F',
  }),
);

function foreignClass({ tokens }: Pattern): string | undefined {
  for (const [at, token] of tokens.entries()) {
    if (token[0] !== '[') continue;
    const [posix, negation, name = ''] = /\[:(\^?)([a-z]+|[<>]):\]$/.exec(token) ?? [];
    const members = POSIX_CLASSES.get(name);
    if (members) return `JavaScript has no POSIX classes such as "${posix}"; write [${negation}${members}]`;
    if (name === '<' || name === '>') return `JavaScript has no POSIX classes such as "${posix}"; write \\b`;
    if (token === '[]' || (token === '[^]' && tokens.includes(']', at)))
      return 'in JavaScript a ] ends a class even as its first character; write \\] there';
  }
  return undefined;
}

function foreignQuantifier({ source, tokens }: Pattern): string | undefined {
  const isThere = /(?<!\\)\{,\d+\}/.test(source) && tokens.includes('{');
  return isThere ? 'JavaScript reads {,N} as plain text; write {0,N}' : undefined;
}

const SMALL_LETTERS = 'abcdefghijklmnopqrstuvwxyz';
const HOST_CHARACTERS = `${SMALL_LETTERS}0123456789_.-[]`;

/** Whether the token is a capital, or a class that lists capitals and matches no small letter. */
function needsCapital(token: string): boolean {
  if (token[0] !== '[') return /^[A-Z]$/.test(token);
  const listsCapitals = token[1] !== '^' && /[A-Z]/.test(token.replace(ESCAPE_IN_CLASS, ''));
  return listsCapitals && !new RegExp(token).test(SMALL_LETTERS);
}

function capitalInHost({ source, tokens, subject }: Pattern): string | undefined {
  if (!isHost(subject) || /\(\?i|\\k/.test(source)) return undefined;
  const found = tokens.find(needsCapital);
  return found && `hosts are compared in lower case, so "${found}" matches no letter; write it in lower case`;
}

function doubledBackslash({ tokens, subject }: Pattern): string | undefined {
  if (subject === 'header' || subject === 'query') return undefined;
  const isDoubled = tokens.some((token, at) => token === '\\\\' && /^(?:[.dwsb]|\\\/)$/.test(tokens[at + 1] ?? ''));
  return isDoubled
    ? `has a doubled backslash, which matches only a backslash in the ${subject}; outside double quotes, write each backslash once`
    : undefined;
}

function typographicQuotes({ source }: Pattern): string | undefined {
  return /^(?!["'])\p{Quotation_Mark}.*\p{Quotation_Mark}$/su.test(source)
    ? 'stands between typographic quotes, which YAML takes for a part of the pattern; use plain single quotes'
    : undefined;
}

function urlAsPath({ source, subject }: Pattern): string | undefined {
  if (subject !== 'path') return undefined;
  if (/\\\?\w+=/.test(source)) return 'is tried on the path without its query; use queryRegex for the query';
  return /%20|%[c-e][2-9a-f]%[89ab]/i.test(source)
    ? 'is tried on the decoded path; write the characters themselves in place of their % escapes'
    : undefined;
}

const VISIBLE_ASCII = String.fromCharCode(...Array.from({ length: 94 }, (_, index) => 0x21 + index));
const HOST: TextShape = { first: HOST_CHARACTERS, rest: HOST_CHARACTERS, mayBeEmpty: true };
const SHAPES: Readonly<Record<Subject, TextShape>> = {
  path: { first: '/', mayBeEmpty: false },
  URL: { first: '/', rest: VISIBLE_ASCII, mayBeEmpty: false },
  query: { mayBeEmpty: true },
  host: HOST,
  authority: { ...HOST, rest: `${HOST_CHARACTERS}:` },
  header: { mayBeEmpty: true },
};
const IPV6_PATTERN = /\\\[|::|:[\da-f]+:/;

function explain({ token, place }: DeadEnd, { source, subject }: Pattern): string {
  if (/^\\\/.*\\\/[a-z]*$/s.test(source) && (token === '^' || token === '\\/'))
    return 'it stands between slashes, which count as a part of it; leave them out';
  if (token === '^') return 'nothing can stand before ^; remove what does, or write \\^ for the character';
  if (place === 'end') return 'nothing can follow $; remove what does, or write \\$ for the character';
  if (!isHost(subject)) {
    return place === 'start'
      ? `a ${subject} starts with a slash; write ^/ at the start`
      : 'spaces and characters beyond ASCII are escaped there; write them like %20 and %C3%BC';
  }
  if (token === ':') return 'hosts are compared without a scheme or a port; for the port, use authorityRegex';
  return `no host has "${token}" in it; write the name alone, and an international name in its xn-- form`;
}

function deadEnd(pattern: Pattern): string | undefined {
  const { source, tokens, subject } = pattern;
  if (subject === 'query' && source.startsWith('^\\?') && !/^[?*]/.test(source.slice(3)))
    return 'is tried on the query without its question mark; leave that out';
  const found = findDeadEnd(tokens, SHAPES[subject === 'host' && IPV6_PATTERN.test(source) ? 'authority' : subject]);
  const what = tokens.includes('|') ? 'has an alternative that can' : 'can';
  return found && `${what} match no ${subject}, because ${explain(found, pattern)}`;
}

/** The more specific causes come first, since one mistake often breaks several rules. */
const RULES: readonly (readonly [WarningCode, Rule])[] = [
  ['pattern-control', controlCharacter],
  ['pattern-dialect', foreignEscape],
  ['pattern-dialect', foreignClass],
  ['pattern-dialect', foreignQuantifier],
  ['stray-character', typographicQuotes],
  ['host-case', capitalInHost],
  ['pattern-never-matches', doubledBackslash],
  ['pattern-never-matches', urlAsPath],
  ['pattern-never-matches', deadEnd],
];

/** Warns of a regular expression that is valid, but does not match what its author had in mind. */
export function checkPattern({ source }: RegExp, subject: Subject, at: KeyPath, report: Report): void {
  const pattern = { source, tokens: regexTokens(source), subject };
  for (const [code, rule] of RULES) {
    const message = rule(pattern);
    if (message === undefined) continue;
    report.warn(code, at, message);
    return;
  }
}
