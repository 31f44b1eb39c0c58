import { LIMITS } from '../limits.ts';
import { foldCase } from '../text/fold-case.ts';

export interface SourceLine {
  /** Counted from 1. */
  readonly line: number;
  readonly text: string;
}

/** Yields the lines of a file except for blank lines and comments. A line may end in LF, CRLF or CR. */
export function* contentLines(source: string): Generator<SourceLine> {
  const lineEnd = /\r\n?|\n/g;
  for (let line = 1, start = 0; start < source.length; line++) {
    const end = lineEnd.exec(source);
    const text = source.slice(start, end?.index);
    start = end ? lineEnd.lastIndex : source.length;
    if (/^\s*[^\s#]/.test(text)) yield { line, text };
  }
}

/** The text before the first colon, and the text after it if there is one. */
export function splitAtColon(text: string): readonly [before: string, after: string | undefined] {
  const colon = text.indexOf(':');
  return colon < 0 ? [text, undefined] : [text.slice(0, colon), text.slice(colon + 1)];
}

/** Normalises a name for look-ups. */
export function cleanName(written: string): string {
  return written.trim().normalize('NFC');
}

/**
 * Gives the same result for names that differ only in letter case. It folds twice, because ẞ becomes ß and only then
 * ss.
 */
export function foldNameCase(name: string): string {
  return foldCase(foldCase(name)).normalize('NFC');
}

/**
 * Returns why a result of `cleanName` is not a valid name. The rules are strict, because names go into headers and
 * logs.
 */
export function nameProblem(name: string): string | undefined {
  if (name === '') return 'is empty';
  if (/\p{Cc}/u.test(name))
    return `holds a control character${name.includes('\x1b[') ? ", from a terminal's colour code" : ''}`;
  if (Buffer.byteLength(name) > LIMITS.userBytes) return `is longer than ${LIMITS.userBytes} bytes`;
  return undefined;
}
