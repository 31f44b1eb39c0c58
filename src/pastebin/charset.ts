import { isAscii, isUtf8 } from 'node:buffer';
import { detectUtf16, narrowFirstLine } from '../text/decode.ts';
import { parseContentType } from './content-type.ts';

/** Every sequence of bytes is valid in this charset. */
const FALLBACK = 'windows-1252';
const [LF, CR] = [0x0a, 0x0d];
const SAMPLE_BYTES = 512;
/** In UTF-16, the letters of Latin, Greek, Cyrillic, Hebrew and Arabic have one byte of at most this value. 8-bit text has none. */
const LAST_ALPHABET_BYTE = 6;

/** Whole lines that are read in one charset. */
interface Run {
  readonly charset: string;
  readonly start: number;
  readonly end: number;
}

/** The standard name of the charset in a Content-Type, if TextDecoder knows it. */
export function declaredCharset(contentType = ''): string | null {
  const label = parseContentType(contentType)?.params.get('charset');
  try {
    return label ? new TextDecoder(label).encoding : null;
  } catch {
    return null;
  }
}

/** The charset of the whole paste, or undefined if each line must be judged separately. */
function wholeCharsetOf(bytes: Buffer, declared: string | null): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const unmarked = narrowFirstLine(bytes) ? undefined : detectUtf16(bytes, LAST_ALPHABET_BYTE);
  if (unmarked) return unmarked;
  if (declared === 'iso-2022-jp' && isAscii(bytes)) return declared;
  if (!declared?.startsWith('utf-16')) return declared === 'utf-8' || isUtf8(bytes) ? 'utf-8' : undefined;
  // Russian in UTF-16 is also valid UTF-8, in which every second character is a control character.
  return isUtf8(bytes) && bytes.subarray(0, SAMPLE_BYTES).every((byte) => byte > 8) ? 'utf-8' : declared;
}

/** The length of the UTF-8 character of several bytes that starts at `at`, or 0 (RFC 3629 section 4). */
function sequenceAt(bytes: Buffer, at: number): number {
  const lead = bytes[at] ?? 0;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  for (let next = 1; next < length; next++) if ((bytes[at + next] ?? 0) >> 6 !== 0b10) return 0;
  const second = bytes[at + 1] ?? 0;
  if (lead === 0xe0 || lead === 0xf0) return second >= (lead === 0xe0 ? 0xa0 : 0x90) ? length : 0;
  if (lead === 0xed || lead === 0xf4) return second < (lead === 0xed ? 0xa0 : 0x90) ? length : 0;
  return length;
}

/** Logs mix the output of several programs, and `tail -c` cuts characters, so each line is judged by itself. */
function* runsOf(bytes: Buffer, declared: string | null): Generator<Run> {
  let charset = wholeCharsetOf(bytes, declared);
  let [start, lineStart, valid, invalid] = [0, 0, 0, 0];
  for (let at = charset ? bytes.length : 0; at <= bytes.length; at++) {
    const byte = bytes[at] ?? LF;
    if (byte >= 0x80) {
      const length = sequenceAt(bytes, at);
      if (length === 0) invalid++;
      else valid++;
      at += Math.max(length - 1, 0);
    }
    if (byte !== LF && byte !== CR) continue;
    if (valid + invalid > 0) {
      const ofLine = invalid === 0 ? 'utf-8' : (declared ?? (valid >= invalid ? 'utf-8' : FALLBACK));
      if (charset !== undefined && charset !== ofLine) {
        yield { charset, start, end: lineStart };
        start = lineStart;
      }
      charset = ofLine;
    }
    lineStart = at + 1;
    valid = invalid = 0;
  }
  yield { charset: charset ?? 'utf-8', start, end: bytes.length };
}

/** The charsets in which `decodePaste` reads the bytes. The first is the best for a reader that takes only one. */
export function charsetsOf(bytes: Buffer, declared: string | null): string[] {
  const found = new Set<string>();
  for (const { charset } of runsOf(bytes, declared)) if (found.add(charset).size === 2) break;
  if (found.size === 1) return [...found];
  return declared ? [declared, 'utf-8'] : ['utf-8', FALLBACK];
}

/** Pastes are stored as bytes. This is the guess at their text, without byte-order marks. */
export function decodePaste(bytes: Buffer, declared: string | null): string {
  const decoders: Record<string, InstanceType<typeof TextDecoder>> = {};
  let text = '';
  for (const { charset, start, end } of runsOf(bytes, declared)) {
    decoders[charset] ??= new TextDecoder(charset);
    // Without `stream`, some Node releases read Windows-1252 as Latin-1 and lose the euro sign and curly quotes.
    text += decoders[charset].decode(bytes.subarray(start, end), { stream: true });
    if (end === bytes.length) text += decoders[charset].decode();
  }
  return text;
}
