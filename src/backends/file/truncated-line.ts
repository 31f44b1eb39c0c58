import { contentLines } from '../lines.ts';

/** A last line without a line end. It may be complete, or a write may have stopped in the middle of it. */
export interface TruncatedLine {
  readonly line: number;
  /** The file's text without the part of the last line that could admit the wrong person if it is truncated. */
  readonly safeText: string;
  /** Whether the line stops in the middle of a password or name that is complete in the earlier version. */
  readonly cutsEarlierLine: boolean;
}

/** Returns undefined if truncation of the last line would be harmless, or if the earlier version has the same line. */
export function findTruncatedLine(
  text: string,
  earlier: string,
  withoutTruncatedPart: (line: string) => string,
): TruncatedLine | undefined {
  const afterLineFeed = text.lastIndexOf('\n') + 1;
  const start = afterLineFeed + text.slice(afterLineFeed).lastIndexOf('\r') + 1;
  const last = text.slice(start);
  const safe = withoutTruncatedPart(last);
  // A lone NUL is the second half of a line end in UTF-16.
  if (safe === last || last === '\0' || last.trimStart().startsWith('#')) return undefined;
  let cutsEarlierLine = false;
  for (const old of contentLines(earlier)) {
    if (old.text === last) return undefined;
    if (old.text.startsWith(last))
      cutsEarlierLine ||= withoutTruncatedPart(old.text.slice(0, last.length + 1)) === safe;
  }
  const line = (text.match(/\r\n?|\n/g)?.length ?? 0) + 1;
  return { line, safeText: text.slice(0, start) + safe, cutsEarlierLine };
}

/** Whether the text ends without a line end, as files saved with Notepad often do. */
export function lacksLastLineEnd(text: string): boolean {
  return text !== '' && !/[\r\n]/.test(text.slice(-1));
}
