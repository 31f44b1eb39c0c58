/** Returns the edit distance between two words. Swapping two adjacent letters counts as one edit. */
function distance(a: string, b: string): number {
  const rows: number[][] = [];
  const at = (i: number, j: number) => (i === 0 || j === 0 ? i + j : (rows[i - 1]?.[j - 1] ?? 0));
  for (let i = 1; i <= a.length; i++) {
    const row: number[] = [];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const edit = Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1));
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row.push(swapped ? Math.min(edit, at(i - 2, j - 2) + 1) : edit);
    }
  }
  return at(a.length, b.length);
}

const plain = (word: string) => word.toLowerCase().replace(/[-_\s]/g, '');

/** Returns the known word of which `word` is most likely a misspelling. */
export function closest(word: string, known: Iterable<string>): string | undefined {
  const written = plain(word);
  let best: string | undefined;
  let limit = written.length > 5 ? 2 : 1;
  for (const candidate of known) {
    if (Math.abs(plain(candidate).length - written.length) > limit) continue;
    const edits = distance(written, plain(candidate));
    if (edits <= limit) [best, limit] = [candidate, edits - 1];
  }
  return best;
}

/** Returns the end of a message about an unknown word. It suggests the closest known word, or else lists all of them. */
export function suggest(word: string, known: readonly string[]): string {
  if (known.length === 0) return 'the configuration has none';
  const likely = closest(word, known);
  return likely === undefined ? `choose from ${known.join(', ')}` : `did you mean ${likely}?`;
}
