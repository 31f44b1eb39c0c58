// Finds a few lines of a large file without parsing the others.

import { escapeRegex } from '../../text/escape-regex.ts';
import { cleanName, type SourceLine, splitAtColon } from '../lines.ts';

const BLOCK_CHARACTERS = 4096;
const MAX_CHANGED_LINES = 64;
const MAX_HUNK_CHARACTERS = 128 * 1024;

/**
 * Whether lines can be found by a plain text search. That requires a text in NFC, with LF or CRLF line ends, and
 * without block comments or UTF-16, which make a line's meaning depend on other lines.
 */
export function isSearchable(source: string): boolean {
  // The star is tested alone first, because hashes are full of slashes, which slow down a search for both characters.
  if (source.includes('*') && source.includes('/*')) return false;
  if (source.includes('<!--') || source.includes('\0')) return false;
  if (source.includes('\r') && /\r(?!\n)/.test(source)) return false;
  return !/[\u0300-\uffff]/.test(source) || source.normalize('NFC') === source;
}

const endOfLine = (source: string, at: number): number => source.indexOf('\n', at) + 1 || source.length;
const startOfLine = (source: string, at: number): number => (at === 0 ? 0 : source.lastIndexOf('\n', at - 1) + 1);
export const nameOf = (line: string): string => cleanName(splitAtColon(line)[0]);

/** Yields the lines that start with one of the names. `source` must pass `isSearchable`. */
export function* linesNaming(source: string, names: ReadonlySet<string>): Generator<SourceLine> {
  const words = Array.from(names, escapeRegex);
  const mention = new RegExp(`(?:${words.join('|')})(?![^\\s:])`, 'g');
  let [line, start] = [1, 0];
  for (let found = mention.exec(source); found && found.index < source.length; found = mention.exec(source)) {
    for (const first = startOfLine(source, found.index); start < first; line++) start = endOfLine(source, start);
    mention.lastIndex = endOfLine(source, start);
    const text = source.slice(start, mention.lastIndex).replace(/\r?\n$/, '');
    // The line is copied, because a slice would keep this version's whole text in memory.
    if (names.has(nameOf(text)) && /^\s*[^\s#]/.test(text)) yield { line, text: structuredClone(text) };
  }
}

/** One difference between two versions: the whole lines that were removed and added at one place. */
export interface Hunk {
  removed: string;
  added: string;
}

/** Returns the differences between two versions, or undefined if there are too many or a version is not searchable. */
export function hunksBetween(before: string, after: string): Hunk[] | undefined {
  const hunks: Hunk[] = [];
  let [old, next] = [before, after];
  for (let count = 0; count < MAX_CHANGED_LINES; count++) {
    if (old === next) return isSearchable(before) && isSearchable(after) ? hunks : undefined;
    const same = startOfLine(old, commonLength(old, next));
    [old, next] = [old.slice(same), next.slice(same)];
    const hunk = (same === 0 && hunks.pop()) || { removed: '', added: '' };
    hunks.push(hunk);
    const [oldLine, nextLine] = [old.slice(0, endOfLine(old, 0)), next.slice(0, endOfLine(next, 0))];
    // This guesses whether a line was removed or added. A wrong guess only makes the hunk larger.
    if (next === '' || old.slice(0, MAX_HUNK_CHARACTERS).includes(`\n${nextLine}`)) {
      hunk.removed += oldLine;
      old = old.slice(oldLine.length);
    } else {
      hunk.added += nextLine;
      next = next.slice(nextLine.length);
    }
    if (hunk.removed.length + hunk.added.length > MAX_HUNK_CHARACTERS) return undefined;
  }
  return undefined;
}

function commonLength(one: string, other: string): number {
  const limit = Math.min(one.length, other.length);
  const blockOf = (text: string, at: number): string => text.slice(at, at + BLOCK_CHARACTERS);
  let same = 0;
  while (same + BLOCK_CHARACTERS <= limit && blockOf(one, same) === blockOf(other, same)) same += BLOCK_CHARACTERS;
  while (same < limit && one.charCodeAt(same) === other.charCodeAt(same)) same++;
  return same;
}
