import { isUtf8 } from 'node:buffer';
import { type TextEncoding, WINDOWS_1252 } from './decode.ts';

/** The inverse of `decodeText` for one line. It falls back to UTF-8 if Windows-1252 would not decode to the same text. */
export function encodeLine(line: string, encoding: TextEncoding): Buffer {
  if (encoding === 'utf-16le') return Buffer.from(line, 'utf16le');
  if (encoding === 'utf-16be') return Buffer.from(line, 'utf16le').swap16();
  return (encoding === 'windows-1252' && encodeWindows1252(line)) || Buffer.from(line);
}

function encodeWindows1252(line: string): Buffer | undefined {
  const codes: number[] = [];
  for (const char of line) {
    const [special, code] = [WINDOWS_1252.indexOf(char), char.charCodeAt(0)];
    if (special >= 0) codes.push(0x80 + special);
    else if (code < 0x80 || (code >= 0xa0 && code <= 0xff)) codes.push(code);
    else return undefined;
  }
  const bytes = Buffer.from(codes);
  return isUtf8(bytes) ? undefined : bytes;
}
