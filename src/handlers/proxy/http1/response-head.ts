import { TOKEN_PATTERN } from '../../../http/header-names.ts';
import { trimHeaderBytes } from '../../../http/header-text.ts';
import { UpstreamError } from '../transport.ts';

export interface ParsedHead {
  readonly status: number;
  readonly statusText: string;
  /** A flat list of names and values, with at most one Content-Length. */
  readonly headers: readonly string[];
  /** The Content-Length, if the response states one. */
  readonly length: number | undefined;
  readonly isChunked: boolean;
  /** How long the server keeps the connection afterwards, in milliseconds: 0 if not at all, undefined if it does not say. */
  readonly keepAlive: number | undefined;
}

const STATUS_LINE = /^HTTP\/1\.[01] [1-9]\d\d(?: [^\r\n\0]*)?\r?\n/;
/**
 * RFC 9112 section 5. A continuation line (section 5.2) must contain text, because some programs treat a line of only
 * whitespace as the end of the head.
 */
const FIELD = new RegExp(String.raw`${TOKEN_PATTERN}:[\t -~\x80-\xff]*\r?\n`, 'y');
const CONTINUATION = /[ \t]+[!-~\x80-\xff][\t -~\x80-\xff]*\r?\n/y;
const FRAMING_FIELD = /^(?:content-length|transfer-encoding)$/i;
const LENGTH = /^[ \t]*0*(\d{1,15})[ \t]*$/;

export function malformed(what: string): never {
  throw new UpstreamError('malformed', `the response ${what}`);
}

/** Reads a whole head, with its empty last line. The messages never repeat the upstream's text, which may be a secret. */
export function parseHead(text: string): ParsedHead {
  if (!STATUS_LINE.test(text)) malformed('does not start with an HTTP/1.1 status line');
  const firstField = text.indexOf('\n') + 1;
  const headers = parseFields(text, firstField);
  const isOld = text[7] === '0';
  let length: number | undefined;
  let isChunked = false;
  let connection = '';
  let keepAlive: number | undefined;
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    // This runs for every response, so a name is put into lower case only if its length matches a header of interest.
    if (name.length !== 10 && name.length !== 14 && name.length !== 17) continue;
    const value = headers[index + 1] ?? '';
    const lower = name.toLowerCase();
    if (lower === 'content-length') {
      const isRepeated = length !== undefined;
      length = readLength(value, length);
      headers[index + 1] = String(length);
      if (isRepeated) {
        headers.splice(index, 2);
        index -= 2;
      }
    } else if (lower === 'transfer-encoding') {
      if (isChunked || value.toLowerCase() !== 'chunked') malformed('has a transfer coding other than chunked');
      isChunked = true;
    } else if (lower === 'connection') connection = connection === '' ? value : `${connection},${value}`;
    else if (lower === 'keep-alive') keepAlive = readKeepAlive(value);
  }
  if (isChunked && length !== undefined) malformed('has both Content-Length and Transfer-Encoding');
  // RFC 9112 sections 9.3 and 6.1: an HTTP/1.0 connection is reused only if the response says keep-alive, and never
  // after a chunked response.
  if (/\bclose\b/i.test(connection) || (isOld && (isChunked || !/\bkeep-alive\b/i.test(connection)))) keepAlive = 0;
  const statusText = trimHeaderBytes(text, 12, firstField);
  return { status: Number(text.slice(9, 12)), statusText, headers, length, isChunked, keepAlive };
}

/** Reads the lines from `start` up to the empty one with which `text` ends. */
export function parseFields(text: string, start: number): string[] {
  const fields: string[] = [];
  const end = text.length - (text.endsWith('\r\n') ? 2 : 1);
  for (let at = start; at < end; ) {
    FIELD.lastIndex = at;
    if (FIELD.test(text)) {
      const colon = text.indexOf(':', at);
      fields.push(text.slice(at, colon), trimHeaderBytes(text, colon + 1, FIELD.lastIndex));
      at = FIELD.lastIndex;
      continue;
    }
    CONTINUATION.lastIndex = at;
    const name = fields.at(-2);
    if (name === undefined || !CONTINUATION.test(text)) malformed('has a line that is not a header');
    if (FRAMING_FIELD.test(name)) malformed('continues a framing header on another line');
    const [before, more] = [fields.pop(), trimHeaderBytes(text, at, CONTINUATION.lastIndex)];
    fields.push(before ? `${before} ${more}` : more);
    at = CONTINUATION.lastIndex;
  }
  return fields;
}

/** RFC 9110 section 8.6: Content-Length may be repeated, but all its values must be the same number. */
function readLength(value: string, earlier: number | undefined): number | undefined {
  let length = earlier;
  for (const item of value.includes(',') ? value.split(',') : [value]) {
    const stated = LENGTH.test(item) ? Number(item) : malformed('has a Content-Length that is not a number');
    if (length !== undefined && length !== stated) malformed('states two different lengths');
    length = stated;
  }
  return length;
}

function readKeepAlive(value: string): number | undefined {
  const seconds = /\btimeout=(\d{1,9})/i.exec(value)?.[1];
  return seconds === undefined ? undefined : 1000 * Number(seconds);
}
