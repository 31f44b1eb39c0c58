import { isUtf8 } from 'node:buffer';
import { TicketgateError } from '../../errors.ts';
import { decodeText, type TextEncoding } from '../../text/decode.ts';
import { encodeLine } from '../../text/encode.ts';

export interface LineEdits {
  /** The changes by line number, counted from 1. A change that returns undefined removes the line and its line end. */
  readonly changes: ReadonlyMap<number, (text: string) => string | undefined>;
  readonly append: readonly string[];
}

const LINE_END = /\r\n?|\n/;

/** Changes, removes and appends lines. Every other byte is copied, never decoded and encoded again. */
export function editLines(bytes: Buffer, { changes, append }: LineEdits): Buffer {
  if (changes.size === 0 && append.length === 0) return bytes;
  const { text, encoding, bom } = decodeText(bytes);
  const wide = encoding === 'utf-16le' || encoding === 'utf-16be';
  if (wide && bytes.length % 2 === 1) throw unsafe('it is UTF-16 with a stray byte');
  const start = bom ? (wide ? 2 : 3) : 0;
  // `units` has one character for each code unit, so that an index into it converts directly to a byte offset.
  const units = wide ? text : bytes.toString('latin1', start);
  const offsetOf = (unit: number): number => start + unit * (wide ? 2 : 1);

  const parts: Buffer[] = [];
  let copied = 0;
  let lacksLastLineEnd = /[^\r\n]/.test(units.slice(-1));
  let looksCutShort = false;
  for (const { index, content, whole, change } of linesToChange(units, changes)) {
    const raw = bytes.subarray(offsetOf(index), offsetOf(index + content.length));
    const old = wide ? content : decodeNarrow(raw);
    const changed = change(old);
    parts.push(bytes.subarray(copied, offsetOf(index)));
    const isUnended = whole === content;
    if (changed === undefined) lacksLastLineEnd &&= !isUnended;
    else parts.push(encodeLine(changed, wide ? encoding : narrowEncoding(raw, encoding)));
    // A shortened last line needs a line end. Without one, a running gateway would ignore it as an unfinished write.
    looksCutShort = isUnended && changed !== undefined && changed !== old && old.startsWith(changed);
    copied = offsetOf(index + (changed === undefined ? whole : content).length);
  }
  parts.push(bytes.subarray(copied));

  const lineEnd = encodeLine(LINE_END.exec(text)?.[0] ?? '\n', encoding);
  if (lacksLastLineEnd && (append.length > 0 || looksCutShort)) parts.push(lineEnd);
  for (const added of append) parts.push(encodeLine(added, encoding), lineEnd);
  const edited = Buffer.concat(parts);
  // UTF-16 without a byte-order mark is detected only by its zero bytes, and an edit can leave too few of them.
  if (wide && !bom && edited.length > 0 && decodeText(edited).encoding !== encoding) {
    throw unsafe('it is UTF-16 without a byte-order mark, and would no longer be recognised');
  }
  return edited;
}

/** Yields the lines to change, in file order. The other lines are only counted, because there may be very many. */
function* linesToChange(units: string, changes: LineEdits['changes']) {
  const next = /[^\r\n]*(\r\n?|\n)?/y;
  let line = 1;
  for (const [wanted, change] of [...changes].sort(([one], [other]) => one - other)) {
    for (; line < wanted; line++) next.test(units);
    const index = next.lastIndex;
    const [whole = '', end = ''] = next.exec(units) ?? [];
    line++;
    if (whole !== '') yield { index, content: whole.slice(0, whole.length - end.length), whole, change };
  }
}

/** Decodes one line. The newline in front stops the line's first bytes from being read as a byte-order mark. */
function decodeNarrow(line: Buffer): string {
  return decodeText(Buffer.concat([Buffer.from('\n'), line])).text.slice(1);
}

/**
 * Chooses the encoding of a changed line. It stays in Windows-1252 if it was not valid UTF-8, and otherwise gets the
 * file's.
 */
function narrowEncoding(line: Buffer, ofFile: TextEncoding): TextEncoding {
  return isUtf8(line) ? ofFile : 'windows-1252';
}

function unsafe(cause: string): TicketgateError {
  return new TicketgateError('not-a-password-file', `The file cannot be edited safely: ${cause}. Save it as UTF-8.`);
}
