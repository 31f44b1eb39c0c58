// Parsing that password files and group files share: it detects lines that are not entries, and misleading names.

import type { WarningCode } from '../../config/warnings/codes.ts';
import { findInvisible } from '../../text/invisible.ts';
import { contentLines, type SourceLine } from '../lines.ts';
import { isSearchable, linesNaming } from './line-search.ts';

export interface LineWarning {
  readonly code: WarningCode;
  /** The cause and the cure. It never quotes the line, which may hold a secret. */
  readonly message: string;
}

export interface FileLine extends SourceLine {
  /** Why the line is not a valid entry in any file format. */
  readonly fault?: LineWarning;
}

/**
 * The comment marks of INI files, C, SQL and HTML, and full-width forms. `#` is the gateway's own mark, and is listed
 * for the case that an invisible character precedes it.
 */
const MARKS = String.raw`;|\/\/|\/\*|--|<!--|#|＃|；`;
const MARK_OF_WORD = new RegExp(String.raw`^\p{Cf}*(${MARKS})`, 'u');
/** Adds `!` of Java properties and `REM` of batch files, which start a comment only at the start of a line. */
const MARK_OF_LINE = new RegExp(String.raw`^[\s\p{Cf}]*(${MARKS}|!|REM(?=\s))`, 'u');
const BLOCK_ENDS: Readonly<Record<string, string>> = { '/*': '*/', '<!--': '-->' };

/** When UTF-16 is read as UTF-8, each ASCII character has a NUL beside it, and each CRLF produces a line of one NUL. */
const UTF16_TEXT = /\0[^\0]\0[^\0]\0/;
const UTF16: LineWarning = {
  code: 'file-encoding',
  message:
    'it was added in UTF-16, as >> does in Windows PowerShell; write it again in UTF-8, with any UTF-16 lines after it',
};

/** The comment mark that a word starts with. */
export const commentMarkOf = (word: string): string | undefined => MARK_OF_WORD.exec(word)?.[1];

/**
 * Yields the lines that are neither blank nor `#` comments. Consecutive lines in UTF-16 are yielded as one. If `names`
 * is given, lines with other names may be skipped.
 */
export function* fileLines(source: string, names?: ReadonlySet<string>): Generator<FileLine> {
  const blockEndAfter = blockEndFinder(source);
  let block = { mark: '', last: 0 };
  let isInUtf16 = false;
  for (const entry of names && isSearchable(source) ? linesNaming(source, names) : contentLines(source)) {
    const { line, text } = entry;
    const isUtf16 = UTF16_TEXT.test(text);
    if (isInUtf16 && (isUtf16 || /^\0.?\0?$/.test(text))) continue;
    isInUtf16 = isUtf16;
    const mark = MARK_OF_LINE.exec(text)?.[1];
    if (isUtf16) yield { line, text, fault: UTF16 };
    else if (line <= block.last) yield { line, text, fault: foreignComment(`it is in a ${block.mark} comment`) };
    else if (mark === undefined) yield entry;
    else {
      const end = BLOCK_ENDS[mark];
      const opensBlock = end !== undefined && text.lastIndexOf(mark) > text.lastIndexOf(end);
      if (opensBlock) block = { mark, last: blockEndAfter(line, end) };
      const unclosed =
        opensBlock && block.last === 0 ? ', which is never closed, so the lines after it still count' : '';
      const cause = `it starts with ${mark === '#' ? 'an invisible character' : mark}${unclosed}`;
      yield { line, text, fault: foreignComment(cause) };
    }
  }
}

function foreignComment(cause: string): LineWarning {
  return { code: 'foreign-comment', message: `${cause}; to make a comment, use # at the start of the line` };
}

/**
 * Returns a function that finds the line that closes a block comment, or 0 if none does. Each search continues where
 * the last one ended, so the total time is linear.
 */
function blockEndFinder(source: string): (after: number, end: string) => number {
  const searches = new Map<string, Iterator<SourceLine>>();
  return (after, end) => {
    const lines = searches.get(end) ?? contentLines(source);
    searches.set(end, lines);
    for (let next = lines.next(); !next.done; next = lines.next()) {
      if (next.value.line > after && next.value.text.includes(end)) return next.value.line;
    }
    return 0;
  };
}

/** `subject` is, for example, `the user name`. */
export function invisibleWarning(subject: string, name: string): LineWarning | undefined {
  const found = findInvisible(name);
  if (found === undefined) return undefined;
  const message = `${subject} holds the invisible character ${found}, so it is not what it looks like; type it again`;
  return { code: 'invisible-character', message };
}
