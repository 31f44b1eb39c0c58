import { splitAtColon } from '../lines.ts';

/** An interrupted write always stops at a multiple of this size, because the kernel and the disk write whole blocks. */
const BLOCK_BYTES = 512;

interface Overwrite {
  /**
   * `before` is the old text, in whole lines, and `patch` is the text that was overwriting it. Both have the same
   * length.
   */
  readonly before: string;
  readonly patch: string;
  /** The position of that text in the file, in code units of `width` bytes. */
  readonly start: number;
  readonly width: number;
}

const linesOf = (text: string): string[] => text.match(/[^\r\n]+/g) ?? [];
const nameOf = (line: string): string => splitAtColon(line)[0];

/**
 * Repairs a file that someone edited after an interrupted write. At the point where the write stopped, one line has a
 * new beginning and an old end, and may pair a name with another user's hash. This function completes the write from
 * that line on, except for the names that the later edit changed.
 */
export function mendTear(edited: string, overwrite: Overwrite): string {
  const { before, patch } = overwrite;
  const known = new Set([...linesOf(before), ...linesOf(patch)]);
  const present = new Set(linesOf(edited));
  const unknown = new Set([...present].filter((line) => !known.has(line)));
  const tear = findTear(unknown, overwrite);
  if (tear === undefined) return edited;

  // Counts how many surplus copies of each line the interrupted write left in the file.
  const surplus = new Map<string, number>();
  for (const line of linesOf(before.slice(tear.from).replace(/^[^\r\n]*/, '')))
    surplus.set(line, (surplus.get(line) ?? 0) + 1);
  const unwritten = linesOf(patch.slice(tear.lineStart));
  const missing = unwritten.filter((line) => {
    const count = surplus.get(line) ?? 0;
    if (count > 0) surplus.set(line, count - 1);
    return count === 0;
  });
  const removedSince = [...surplus].flatMap(([line, count]) => (count > 0 && !present.has(line) ? line : []));
  // Lines before the overwritten part are also in `unknown`, but the later edit did not add them.
  const addedSince = linesOf(edited.slice(overwrite.start)).filter((line) => unknown.has(line) && line !== tear.line);
  const touched = new Set([...removedSince, ...addedSince].map(nameOf));

  let isPastTear = false;
  return edited.replace(/([^\r\n]+)(\r\n?|\n|$)/g, (whole, line: string, end: string) => {
    if (line === tear.line) {
      isPastTear = true;
      return missing.flatMap((lost) => (touched.has(nameOf(lost)) ? [] : lost + (end || '\n'))).join('');
    }
    const count = isPastTear ? (surplus.get(line) ?? 0) : 0;
    if (count === 0) return whole;
    surplus.set(line, count - 1);
    return '';
  });
}

function findTear(
  unknown: ReadonlySet<string>,
  { before, patch, start, width }: Overwrite,
): { line: string; lineStart: number; from: number } | undefined {
  const step = BLOCK_BYTES / width;
  const lengths = new Set(Array.from(unknown, (line) => line.length));
  const [patchEnds, beforeEnds] = [patch.matchAll(/[\r\n]|$/g), before.matchAll(/[\r\n]|$/g)];
  const nextOf = (ends: typeof patchEnds): number => ends.next().value?.index ?? Number.POSITIVE_INFINITY;
  let [lineStart, nextInPatch, lineEnd] = [0, nextOf(patchEnds), nextOf(beforeEnds)];
  for (let from = step - (start % step); from < patch.length; from += step) {
    for (; nextInPatch < from; nextInPatch = nextOf(patchEnds)) lineStart = nextInPatch + 1;
    while (lineEnd < from) lineEnd = nextOf(beforeEnds);
    if (!lengths.has(lineEnd - lineStart)) continue;
    const line = patch.slice(lineStart, from) + before.slice(from, lineEnd);
    if (unknown.has(line)) return { line, lineStart, from };
  }
  return undefined;
}
