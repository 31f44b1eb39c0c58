// Translates PCRE into JavaScript's regular expressions, so that both match the same requests.

import { escapeRegex } from '../../text/escape-regex.ts';
import { basicClass, has, hasAllAstral, hasAstral, surrogatePairs } from './char-sets.ts';
import { type Atom, ForeignPattern, type Piece, parsePcre } from './pcre-syntax.ts';

/** The kind of text that a pattern is matched against. */
export type Subject =
  /** A path and a header are decoded text. A host, an address and a method are ASCII. */
  | { readonly kind: 'path' | 'header' | 'ascii' }
  /**
   * A URL and a query keep their %-escapes. With `url-normalize-required`, lighttpd decodes some that the gateway does not.
   */
  | { readonly kind: 'url' | 'query'; readonly decodesReserved: boolean };

const RESERVED = { url: "!$'()*,:@", query: "!$'()*,:@/?" };
/** lighttpd decodes the escapes of these characters in the path, but not in the query. */
const SEPARATORS = '&=;+';
/** lighttpd escapes these characters if the client did not. */
const UNSAFE = '"<>[\\]^`{|}';

/** Returns undefined for a pattern that cannot be translated, such as one with a back-reference. */
export function translateRegex(pcre: string, subject: Subject): string | undefined {
  const isText = subject.kind === 'path' || subject.kind === 'header';
  try {
    const pieces = parsePcre('decodesReserved' in subject ? withEscapes(pcre) : pcre, !isText);
    const looksAround = pieces.some(({ kind, source }) => kind === 'syntax' && /^\(\?<?[=!]|\\B/.test(source));
    const namesQuery = pieces.some((piece) => literalOf(piece) === '?');
    const written = pieces.map((piece, at) => {
      if (piece.kind !== 'atom') return piece.source;
      const isRun = !looksAround && endsBetweenCharacters(pieces, at);
      if (isText) return atomOfText(piece, isRun, subject.kind === 'header');
      return 'decodesReserved' in subject ? atomOfUrl(piece, isRun, subject, namesQuery) : sourceOf(piece);
    });
    let source = written.join('');
    if (subject.kind === 'url') source = withUnsafeCharacters(pieces, written);
    // Without this guard, an empty match could start between the two halves of a surrogate pair.
    if (isText && looksAround && !(source[0] === '^' && !source.includes('|')))
      source = `(?![\\udc00-\\udfff])(?:${source})`;
    new RegExp(source);
    return source || '^';
  } catch (error) {
    if (error instanceof ForeignPattern || error instanceof SyntaxError) return undefined;
    throw error;
  }
}

const sourceOf = ({ source, set }: Atom): string => source ?? basicClass(set);
const hexOf = (character: string): string => character.charCodeAt(0).toString(16).toUpperCase();
const literalOf = (piece: Piece | undefined): string | undefined =>
  piece?.kind === 'atom' && piece.set.length === 1 && piece.set[0]?.[0] === piece.set[0]?.[1]
    ? String.fromCodePoint(piece.set[0]?.[0] ?? 0)
    : undefined;

/**
 * Normalises a pattern for a URL or a query as lighttpd does. The hex digits of %-escapes are put in upper case, and
 * non-ASCII characters are percent-encoded.
 */
const withEscapes = (pcre: string): string =>
  pcre.replace(/%[\da-f]{2}/gi, (escaped) => escaped.toUpperCase()).replace(/[^\0-\x7f]+/g, (text) => encodeURI(text));

/**
 * Whether the atom has `*` or `+`, and is followed by punctuation or the end. Such a run cannot end inside a surrogate
 * pair, so it may match the halves one by one.
 */
function endsBetweenCharacters(pieces: readonly Piece[], at: number): boolean {
  if (pieces[at + 1]?.kind !== 'quantifier' || !/^[*+]$/.test(pieces[at + 1]?.source ?? '')) return false;
  let next = at + 2;
  while (pieces[next]?.source === ')') next++;
  const [piece, after] = [pieces[next], pieces[next + 1]];
  if (piece === undefined || piece.source === '$') return true;
  // A group for an optional query starts with punctuation too.
  if (piece.source?.[0] === '(' && literalOf(after) === '?') return true;
  return /^[ -/:-@]$/.test(literalOf(piece) ?? '') && after?.kind !== 'quantifier';
}

/** Translates an atom for decoded text. PCRE matches whole code points, whereas JavaScript matches UTF-16 code units. */
function atomOfText(atom: Atom, isRun: boolean, isHeader: boolean): string {
  // JavaScript's dot does not match U+2028. That matters only in a header, because a path keeps this character escaped.
  const source = isHeader && atom.source === '.' ? '[^\\n]' : sourceOf(atom);
  const takesHalves = has(atom.set, '\ud800');
  if (takesHalves ? isRun && hasAllAstral(atom.set) : !hasAstral(atom.set)) return source;
  const basic = source === '[]' ? [] : [takesHalves ? `(?![\\ud800-\\udfff])${source}` : source];
  return `(?:${[...surrogatePairs(atom.set), ...basic].join('|')})`;
}

/**
 * Translates an atom for a URL or a query. If lighttpd decodes a %-escape, the atom must match that escape as one character.
 */
function atomOfUrl(
  atom: Atom,
  isRun: boolean,
  { kind, decodesReserved }: Subject & { kind: 'url' | 'query' },
  namesQuery: boolean,
): string {
  const source = sourceOf(atom);
  if (!decodesReserved) return source;
  const isInPath = kind === 'url' && literalOf(atom) !== undefined && !namesQuery;
  const reserved = [...RESERVED[kind], ...(isInPath ? SEPARATORS : '')];
  const taken = reserved.filter((character) => has(atom.set, character));
  if (literalOf(atom) === '%' || (taken.length === 0 && !has(atom.set, '%'))) return source;
  if (isRun && [...reserved, ...'%0123456789ABCDEF'].every((character) => has(atom.set, character))) return source;
  const escapes = (characters: readonly string[]): string => `%(?:${characters.map(hexOf).join('|')})`;
  const plain = has(atom.set, '%') ? `(?!${escapes(reserved)})${source}` : source;
  return `(?:${[plain, ...(taken.length > 0 ? [escapes(taken)] : [])].join('|')})`;
}

/** `%5B` in a pattern also stands for a `[` that the client did not escape. */
function withUnsafeCharacters(pieces: readonly Piece[], written: readonly string[]): string {
  let source = '';
  for (let at = 0; at < pieces.length; at++) {
    const escaped = pieces
      .slice(at, at + 3)
      .map(literalOf)
      .join('');
    const unsafe = [...UNSAFE].find((character) => `%${hexOf(character)}` === escaped);
    if (unsafe === undefined || pieces[at + 3]?.kind === 'quantifier') source += written[at];
    else {
      source += `(?:${escaped}|${escapeRegex(unsafe)})`;
      at += 2;
    }
  }
  return source;
}
