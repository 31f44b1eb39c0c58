// From PCRE to JavaScript's regular expressions, where the two are sure to agree.

export const escapeRegex = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

const PIECE = /\\.|\[(?:\\.|[^\]\\])*\]?|./gs;
const FOREIGN_ESCAPE = /^\\(?![dDwWsSbBnrtfx])[a-zA-Z]/;

/** Undefined for a pattern that uses something of PCRE's own. */
export function translateRegex(pcre: string): string | undefined {
  const ignoresCase = pcre.startsWith('(?i)');
  const written = ignoresCase ? pcre.slice(4) : pcre;
  if (/\[\^?\]|\[:|\\x\{|\{,/.test(written) || written.match(/\\./gs)?.some((one) => FOREIGN_ESCAPE.test(one)))
    return undefined;
  if (ignoresCase && /\\x|\(\?<\w|[^\x00-\x7f]/.test(written)) return undefined;
  try {
    const source = ignoresCase ? written.replace(PIECE, inBothCases) : written;
    new RegExp(source);
    return source || '^';
  } catch {
    return undefined;
  }
}

function inBothCases(piece: string): string {
  if (/^[a-z]$/i.test(piece)) return `[${piece.toLowerCase()}${piece.toUpperCase()}]`;
  if (piece[0] !== '[') return piece;
  const negated = piece[1] === '^';
  const members = new RegExp(negated ? `[${piece.slice(2).replace(/^\^/, '\\^')}` : piece, 'i');
  const letters = [...'abcdefghijklmnopqrstuvwxyz'].filter((letter) => members.test(letter)).join('');
  const both = letters && `[${letters}${letters.toUpperCase()}]`;
  if (both === '') return piece;
  return negated ? `(?:(?!${both})${piece})` : both.slice(0, -1) + piece.slice(1).replace(/^-/, '\\-');
}

/** The text that every match starts with, and whether the pattern says no more than that (`prefix`) or just that (`exact`). */
export function literalStart(source: string): { text: string; is: 'prefix' | 'exact' | 'more' } {
  const pieces = source.match(PIECE) ?? [];
  let depth = 0;
  const hasAlternatives = pieces.some((piece) => {
    depth += Number(piece === '(') - Number(piece === ')');
    return piece === '|' && depth === 0;
  });
  if (pieces[0] !== '^' || hasAlternatives) return { text: '', is: 'more' };
  const stop = pieces.findIndex(
    (piece, at) => at > 0 && !(/^(?:[\w/~-]|\\[./-])$/.test(piece) && !/^[*?{]/.test(pieces[at + 1] ?? '')),
  );
  const text = pieces
    .slice(1, stop === -1 ? undefined : stop)
    .join('')
    .replaceAll('\\', '');
  if (stop === -1) return { text, is: 'prefix' };
  return { text, is: pieces.slice(stop).join('') === '$' ? 'exact' : 'more' };
}
