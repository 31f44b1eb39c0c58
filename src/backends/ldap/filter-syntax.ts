/** Parses a search filter (RFC 4515). Like ldapsearch, it also accepts extra spaces and the older style of escapes. */

/** OpenLDAP has the same limit. */
const MAX_DEPTH = 1000;

export type Comparison = { readonly attribute: string } & (
  | { readonly kind: '=' | '>=' | '<=' | '~='; readonly value: Buffer }
  | { readonly kind: 'present' }
  /** `pieces` are the parts before, between and after the asterisks. */
  | { readonly kind: 'substrings'; readonly pieces: readonly Buffer[] }
  | { readonly kind: 'extensible'; readonly rule: string; readonly inDn: boolean; readonly value: Buffer }
);

export type FilterTree = Comparison | { readonly kind: '&' | '|' | '!'; readonly parts: readonly FilterTree[] };

const OPENING = /\(\s*([&|!]?)\s*/y;
const ITEM = /((?:\\.|[^\\()])*)\)\s*/sy;
const CLOSING = /\)\s*/y;
const SIMPLE = /^([\w.;-]+)([<>~]?=)(.*)$/s;
/**
 * This also accepts a matching rule without `:=`, which no server understands. Such a filter gets a warning, but is
 * sent.
 */
const EXTENSIBLE = /^([\w.;-]*)(:dn(?=:|$))?(?::(?!=)([^:]*))?(?::=(.*))?$/is;
const ESCAPE = /\\(?:([\da-f]{2})|([*()\\]))?/gi;

/** Throws a SyntaxError that says what is wrong. */
export function parseFilter(text: string): FilterTree {
  let at = 0;
  function take(pattern: RegExp): string | undefined {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match ? (match[1] ?? '') : undefined;
  }
  function expected(what: string): never {
    throw new SyntaxError(`expected ${what} at character ${at + 1}`);
  }
  function filter(depth: number): FilterTree {
    if (depth > MAX_DEPTH) throw new SyntaxError(`it is nested more than ${MAX_DEPTH} deep`);
    const kind = take(OPENING) ?? expected('(');
    if (kind !== '&' && kind !== '|' && kind !== '!') {
      return parseComparison(take(ITEM) ?? expected('a comparison, with \\28 and \\29 for parentheses in its value,'));
    }
    const parts = kind === '!' ? [filter(depth + 1)] : [];
    while (take(CLOSING) === undefined) parts.push(kind === '!' ? expected(')') : filter(depth + 1));
    return { kind, parts };
  }
  const tree = filter(1);
  return at === text.length ? tree : expected('the end');
}

function parseComparison(item: string): Comparison {
  const [, attribute, kind, written = ''] = SIMPLE.exec(item) ?? [];
  if (attribute === undefined) return parseExtensible(item);
  if (kind === '>=' || kind === '<=' || kind === '~=') return { kind, attribute, value: bytesOf(written) };
  if (written === '*') return { kind: 'present', attribute };
  const pieces = splitAtStars(written).map(bytesOf);
  return pieces.length > 1
    ? { kind: 'substrings', attribute, pieces }
    : { kind: '=', attribute, value: bytesOf(written) };
}

function parseExtensible(item: string): Comparison {
  const [, attribute, dn, rule = '', written = ''] = (item.includes(':') && EXTENSIBLE.exec(item)) || [];
  if (attribute === undefined) throw new SyntaxError(`(${item}) is not a comparison such as (uid=$)`);
  return { kind: 'extensible', attribute, rule, inDn: dn !== undefined, value: bytesOf(written) };
}

function splitAtStars(written: string): string[] {
  const pieces: string[] = [];
  let start = 0;
  for (const { 0: found, index } of written.matchAll(/\\.|\*/gs)) {
    if (found !== '*') continue;
    pieces.push(written.slice(start, index));
    start = index + 1;
  }
  return [...pieces, written.slice(start)];
}

/** An escape is one byte, not one character (RFC 4515 section 3). */
function bytesOf(written: string): Buffer {
  const unescaped = Buffer.from(written)
    .toString('latin1')
    .replace(ESCAPE, (_, hex: string | undefined, sign: string | undefined) => {
      if (hex !== undefined) return String.fromCharCode(Number.parseInt(hex, 16));
      if (sign !== undefined) return sign;
      throw new SyntaxError(`a backslash in "${written}" needs two hex digits; write \\5c for the backslash itself`);
    });
  return Buffer.from(unescaped, 'latin1');
}
