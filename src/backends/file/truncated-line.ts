import { contentLines } from '../lines.ts';

/** A last line with no line end, which may be as its author meant it or may be cut short. */
export interface TruncatedLine {
  readonly line: number;
  /** The file without the part that could admit someone if it is cut short. */
  readonly safeText: string;
  /** It stops in the middle of a password or name that the earlier version has in full. */
  readonly cutsEarlierLine: boolean;
}

/** Undefined where the text ends safely, or with a line that the earlier version has too. */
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

/** Whether the text's author leaves out the last line end, as Notepad's users do. */
export function lacksLastLineEnd(text: string): boolean {
  return text !== '' && !/[\r\n]/.test(text.slice(-1));
}
