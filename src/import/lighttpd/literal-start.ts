const PIECE = /\\.|\[(?:\\.|[^\]\\])*\]?|./gs;

/**
 * The literal text that every match starts with. `is` says whether the pattern matches every text with that start
 * (`prefix`), only that text (`exact`), or has further conditions (`more`).
 */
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
