import { isUtf8 } from 'node:buffer';

// Node represents header values as strings with one character for each byte.

const NON_ASCII = /[^\x00-\x7f]/;
const SPACE = 0x20;

/** Encodes text as UTF-8 for a header value. */
export function toHeaderBytes(text: string): string {
  return NON_ASCII.test(text) ? Buffer.from(text).toString('latin1') : text;
}

/** Decodes text from a client as UTF-8 (curl, browsers) if that is valid, and otherwise as Latin-1 (Python requests). */
export function fromClientBytes(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

export function fromHeaderBytes(value: string): string {
  return NON_ASCII.test(value) ? fromClientBytes(Buffer.from(value, 'latin1')) : value;
}

/** Returns a trimmed slice of `text`. `trim()` would mistake the byte A0 of a UTF-8 character for a space. */
export function trimHeaderBytes(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (end > start && text.charCodeAt(end - 1) <= SPACE) end--;
  while (start < end && text.charCodeAt(start) <= SPACE) start++;
  return text.slice(start, end);
}

/** RFC 9110 section 5.6.4. */
export function quote(value: string): string {
  return `"${value.replace(/["\\]/g, '\\$&')}"`;
}
