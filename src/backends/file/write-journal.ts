// The journal that makes an in-place write safe. It consists of comment lines at the end of the file that is being
// written. So it needs no writable folder, has the file's permissions, and is found through every hard link and bind
// mount.
//
// The writer appends line ends and the journal, overwrites the content, and then truncates the journal away. Wherever
// the writer is interrupted, `withoutJournal` returns either the old content or the new.

import { hash } from 'node:crypto';
import { decodeText } from '../../text/decode.ts';
import { mendTear } from './torn-write.ts';

const MARK = '#ticketgate-journal';
/** The mark's bytes in UTF-8 or Windows-1252, and in UTF-16 of either byte order. */
const MARK_BYTES = [Buffer.from(MARK), Buffer.from(MARK, 'utf16le').subarray(0, -1)];
/** A recovery that is interrupted leaves a second journal after the first, with a higher number. */
const JOURNAL_LINE = new RegExp(String.raw`(?<![^\r\n])${MARK} (\d{1,6}) ([^\r\n:]*)(?:\r\n?|\n|$)`, 'g');
/**
 * Every journal line has this length and starts at a multiple of it, so a write that stops at a block boundary leaves
 * whole lines.
 */
const LINE_UNITS = 128;
const DATA_UNITS = 96;
const CHECKSUM_UNITS = 64;

/** Positions count code units: bytes, or pairs of them in UTF-16. */
interface Splice {
  readonly oldLength: number;
  readonly newLength: number;
  /** The position at which the journal begins. The old and the new content are both padded with line ends up to here. */
  readonly paddedLength: number;
  /** The position of the first line that is overwritten. */
  readonly start: number;
  /** The old text that is overwritten. */
  readonly before: string;
  /** The new text is `inserted`, followed by the last `moved` code units of the old content. */
  readonly inserted: string;
  readonly moved: number;
}

interface Units {
  readonly width: 1 | 2;
  read(bytes: Buffer): string;
  write(units: string): Buffer;
}

const NARROW: Units = {
  width: 1,
  read: (bytes) => bytes.toString('latin1'),
  write: (text) => Buffer.from(text, 'latin1'),
};
const WIDE: Readonly<Record<string, Units>> = {
  'utf-16le': { width: 2, read: (bytes) => bytes.toString('utf16le'), write: (text) => Buffer.from(text, 'utf16le') },
  'utf-16be': {
    width: 2,
    read: (bytes) =>
      Buffer.from(bytes.subarray(0, bytes.length & ~1))
        .swap16()
        .toString('utf16le'),
    write: (text) => Buffer.from(text, 'utf16le').swap16(),
  },
};
const unitsOf = (bytes: Buffer): Units => WIDE[decodeText(bytes).encoding] ?? NARROW;

export interface WritePlan {
  /** The bytes to append. They must be synced to disk before anything else is written. */
  readonly journal: Buffer;
  /** The bytes to write at `position`, before the file is truncated to its new length. */
  readonly patch: Buffer;
  readonly position: number;
}

/** Plans an in-place write. If either content is UTF-16, both must be, with the same byte order. */
export function planWrite(oldBytes: Buffer, newBytes: Buffer): WritePlan {
  const units = unitsOf(oldBytes);
  const old = units.read(oldBytes);
  const splice = spliceOf(old, units.read(newBytes));
  const json = JSON.stringify(splice);
  const data = hash('sha256', json) + Buffer.from(json).toString('base64');
  const padding = splice.paddedLength - old.length;
  const texts = [`after ${padding} line ends. A write is unfinished; ticketgate removes these lines.`];
  for (let at = 0; at < data.length; at += DATA_UNITS) texts.push(data.slice(at, at + DATA_UNITS));
  const number = lastJournal(old, Number.POSITIVE_INFINITY) + 1;
  const lines = texts.map((text) => `${`${MARK} ${number} ${text}`.padEnd(LINE_UNITS - 1)}\n`);
  return {
    journal: units.write('\n'.repeat(padding) + lines.join('')),
    patch: units.write(patchOf(splice)),
    position: splice.start * units.width,
  };
}

function spliceOf(old: string, next: string): Splice {
  const shorter = Math.min(old.length, next.length);
  let same = 0;
  while (same < shorter && old.charCodeAt(same) === next.charCodeAt(same)) same++;
  const start = same === 0 ? 0 : old.lastIndexOf('\n', same - 1) + 1;
  let moved = 0;
  while (moved < shorter - same && old.charCodeAt(old.length - 1 - moved) === next.charCodeAt(next.length - 1 - moved))
    moved++;
  const paddedLength = (Math.floor(Math.max(old.length, next.length) / LINE_UNITS) + 1) * LINE_UNITS;
  const common = { oldLength: old.length, newLength: next.length, paddedLength, start };
  const padded = old.padEnd(paddedLength, '\n');
  if (old.length !== next.length)
    return { ...common, before: padded.slice(start), inserted: next.slice(start, next.length - moved), moved };
  // The length is unchanged, as when one bcrypt hash replaces another, so the following lines need not be rewritten.
  const end = padded.indexOf('\n', old.length - moved) + 1;
  return { ...common, before: padded.slice(start, end), inserted: next.slice(start, end), moved: 0 };
}

function patchOf({ oldLength, start, before, inserted, moved }: Splice): string {
  return (inserted + before.slice(oldLength - start - moved, oldLength - start)).padEnd(before.length, '\n');
}

/**
 * Returns the consistent content of a file that may be in the middle of a write. Without a journal, it returns `bytes`
 * itself.
 */
export function withoutJournal(bytes: Buffer): Buffer {
  if (!MARK_BYTES.some((mark) => bytes.includes(mark))) return bytes;
  const units = unitsOf(bytes);
  let text = units.read(bytes);
  let number = lastJournal(text, Number.POSITIVE_INFINITY);
  if (number === 0) return bytes;
  for (; number > 0; number = lastJournal(text, number)) text = settle(text, number, units);
  return units.write(text);
}

/** Returns the highest journal number below `limit`, or 0 if there is none. */
function lastJournal(text: string, limit: number): number {
  let last = 0;
  for (const [, number] of text.matchAll(JOURNAL_LINE))
    if (Number(number) < limit) last = Math.max(last, Number(number));
  return last;
}

function settle(text: string, number: number, units: Units): string {
  const payloads: string[] = [];
  let bodyLength: number | undefined;
  const rest = text.replace(JOURNAL_LINE, (line, written: string, payload: string, at: number) => {
    if (Number(written) !== number) return line;
    bodyLength ??= at;
    payloads.push(payload.trim());
    return '';
  });
  // What follows the journal was appended by someone else.
  const [body, appended] = [rest.slice(0, bodyLength), rest.slice(bodyLength)];
  const [header = '', ...data] = payloads;
  const splice = parseSplice(data.join(''));
  // If the journal is incomplete, nothing has been overwritten yet.
  const content = splice ? contentOf(body, splice, units) : withoutPadding(body, Number(/\d+/.exec(header)?.[0] ?? 0));
  return appended === '' || /^$|[\r\n]/.test(content.slice(-1)) ? content + appended : `${content}\n${appended}`;
}

function parseSplice(data: string): Splice | undefined {
  const json = Buffer.from(data.slice(CHECKSUM_UNITS), 'base64').toString();
  return hash('sha256', json) === data.slice(0, CHECKSUM_UNITS) ? JSON.parse(json) : undefined;
}

function contentOf(body: string, splice: Splice, { width }: Units): string {
  const { start, before, oldLength, newLength, paddedLength } = splice;
  const patch = patchOf(splice);
  const found = body.slice(start, start + before.length);
  const isInPlace = body.length === paddedLength && /^\n*$/.test(body.slice(Math.max(oldLength, newLength)));
  if (isInPlace && found === before) return body.slice(0, oldLength);
  if (isInPlace && isMixOf(found, before, patch))
    return (body.slice(0, start) + patch + body.slice(start + patch.length)).slice(0, newLength);
  // Someone has edited the file since the interrupted write. Their changes are kept.
  return withoutBlankEnd(mendTear(body, { before, patch, start, width }));
}

/**
 * Whether each character comes from one of the two texts. After a power cut, any subset of the blocks may have been
 * written.
 */
function isMixOf(found: string, one: string, other: string): boolean {
  for (let at = 0; at < found.length; at++) if (found[at] !== one[at] && found[at] !== other[at]) return false;
  return true;
}

function withoutPadding(body: string, padding: number): string {
  const length = body.length - padding;
  return length >= 0 && /^\n*$/.test(body.slice(length)) ? body.slice(0, length) : withoutBlankEnd(body);
}

function withoutBlankEnd(text: string): string {
  let end = text.length;
  while (/[\r\n]/.test(text.charAt(end - 1))) end--;
  return text.slice(0, end + (text.startsWith('\r\n', end) ? 2 : 1));
}
