import { isUtf8 } from 'node:buffer';

export type Charset = 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252';

/** Pastes are stored as bytes. This is the guess at how to read them; Windows-1252 can read any. */
export function charsetOf(bytes: Buffer): Charset {
  if (isUtf8(bytes)) return 'utf-8';
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  return 'windows-1252';
}

/** The text as a page can hold it: no byte-order mark, LF line ends, and a visible sign for NUL. */
export function readableText(bytes: Buffer): string {
  const decoder = new TextDecoder(charsetOf(bytes));
  // Without `stream`, some Node releases read Windows-1252 as Latin-1 and lose the euro sign and curly quotes.
  const text = decoder.decode(bytes, { stream: true }) + decoder.decode();
  return text.replace(/\r\n?/g, '\n').replaceAll('\0', '␀');
}

export const MIB = 1024 ** 2;
const GIB = 1024 ** 3;

export function formatSize(bytes: number): string {
  if (bytes < 1024) return bytes === 1 ? '1 byte' : `${bytes} bytes`;
  const [unit, scale] = bytes < MIB ? ['KiB', 1024] : bytes < GIB ? ['MiB', MIB] : ['GiB', GIB];
  return `${Number((bytes / scale).toFixed(1))} ${unit}`;
}
