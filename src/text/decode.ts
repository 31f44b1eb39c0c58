import { isUtf8 } from 'node:buffer';

/** `mixed` is a file with some lines in UTF-8 and others in Windows-1252. */
export type TextEncoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252' | 'mixed';

export interface DecodedText {
  /** Without the byte-order mark, and with the line ends as they were. */
  readonly text: string;
  readonly encoding: TextEncoding;
  readonly bom: boolean;
}

/** Windows-1252 from 0x80 to 0x9F, where it differs from Latin-1. Node 20's TextDecoder reads those as Latin-1. */
export const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

const SAMPLE_BYTES = 512;

/** Reads a text file in any encoding that editors and shells save it in. */
export function decodeText(bytes: Buffer): DecodedText {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return decodeUtf16(bytes.subarray(2), 'utf-16le', true);
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return decodeUtf16(bytes.subarray(2), 'utf-16be', true);
  const bom = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  // A file that starts with an entry or a comment in UTF-8 is not UTF-16, however much UTF-16 was appended to it.
  const unmarked = bom || /[:#]/.test(narrowFirstLine(bytes) ?? '') ? undefined : detectUtf16(bytes);
  if (unmarked) return decodeUtf16(bytes, unmarked, false);
  const body = bom ? bytes.subarray(3) : bytes;
  return isUtf8(body) ? { text: body.toString('utf8'), encoding: 'utf-8', bom } : decodeByLine(body, bom);
}

/** The first line, if it is in UTF-8. */
export function narrowFirstLine(bytes: Buffer): string | undefined {
  const line = /^[\r\n]*([\t -\xff]{3,})[\r\n](?!\0)/.exec(bytes.toString('latin1', 0, SAMPLE_BYTES))?.[1];
  return line !== undefined && isUtf8(Buffer.from(line, 'latin1')) ? line : undefined;
}

/**
 * Detects UTF-16 without a byte-order mark. In UTF-16, every ASCII character has a zero byte, always on the same side,
 * and other encodings have no zero bytes. High bytes up to `highest` count too, which covers other alphabets.
 */
export function detectUtf16(bytes: Buffer, highest = 0): 'utf-16le' | 'utf-16be' | undefined {
  const pairs = Math.min(bytes.length, SAMPLE_BYTES) >> 1;
  let little = 0;
  let big = 0;
  for (let pair = 0; pair < pairs; pair++) {
    const [first, second] = [bytes.readUInt8(2 * pair), bytes.readUInt8(2 * pair + 1)];
    if (first > highest && second <= highest) little++;
    if (first <= highest && second > highest) big++;
  }
  if (Math.max(little, big) * 2 <= pairs) return undefined;
  return little > big ? 'utf-16le' : 'utf-16be';
}

function decodeUtf16(bytes: Buffer, encoding: 'utf-16le' | 'utf-16be', bom: boolean): DecodedText {
  const whole = bytes.subarray(0, bytes.length & ~1);
  const text = (encoding === 'utf-16le' ? whole : Buffer.from(whole).swap16()).toString('utf16le');
  return { text: whole.length === bytes.length ? text : `${text}\ufffd`, encoding, bom };
}

/** Tools append in their own encoding, so one Windows-1252 line must not garble the UTF-8 lines around it. */
function decodeByLine(bytes: Buffer, bom: boolean): DecodedText {
  let [hasUtf8, hasWindows] = [false, false];
  const text = bytes.toString('latin1').replace(/[^\r\n]+/g, (line) => {
    if (!/[\x80-\xff]/.test(line)) return line;
    const raw = Buffer.from(line, 'latin1');
    if (isUtf8(raw)) {
      hasUtf8 = true;
      return raw.toString('utf8');
    }
    // A line with NULs was appended in UTF-16, and says nothing about the others.
    hasWindows ||= !line.includes('\0');
    return line.replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252.charAt(char.charCodeAt(0) - 0x80));
  });
  if (!hasWindows) return { text, encoding: 'utf-8', bom };
  return { text, encoding: hasUtf8 ? 'mixed' : 'windows-1252', bom };
}
