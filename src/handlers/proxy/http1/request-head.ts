import { TOKEN } from '../../../http/header-names.ts';
import { UpstreamError, type UpstreamRequest } from '../transport.ts';

export interface RequestHead {
  /** The head, with one character for each byte. */
  readonly text: string;
  /** The length of the body. It is undefined for a body that is sent in chunks. */
  readonly length: number | undefined;
}

/**
 * Servers expect a body with these methods, and some refuse such a request if it states no length (RFC 9110 section
 * 8.6).
 */
export const METHODS_WITH_BODY: ReadonlySet<string> = new Set([
  'POST',
  'PUT',
  'PATCH',
  'QUERY',
  'PROPFIND',
  'PROPPATCH',
]);

const NOT_IN_VALUE = /[^\t -~\x80-\xff]/;
const NOT_IN_PATH = /[^!-\xff]/;

function unsendable(what: string): never {
  throw new UpstreamError('unsendable', `the request has ${what} that HTTP/1.1 cannot carry`);
}

/**
 * Writes a request's head. This is the last check before the wire: no value can start a new line, whatever a hook or an
 * embedding program has put in.
 */
export function formatRequestHead(request: UpstreamRequest, keepAlive: boolean): RequestHead {
  const { method, path, headers, body } = request;
  if (!TOKEN.test(method) || NOT_IN_PATH.test(path)) unsendable('a method or a path');
  let host = '';
  let lines = '';
  let stated: string | undefined;
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    const value = headers[index + 1] ?? '';
    if (!TOKEN.test(name) || NOT_IN_VALUE.test(value)) unsendable('a header');
    if (name.length === 4 && name.toLowerCase() === 'host') host = host === '' ? value : unsendable('a second Host');
    else if (name.length === 14 && name.toLowerCase() === 'content-length') {
      stated = stated === undefined && /^\d+$/.test(value) ? value : unsendable('a Content-Length');
    } else if (name.length === 17 && name.toLowerCase() === 'transfer-encoding') unsendable('a Transfer-Encoding');
    else lines += `${name}: ${value}\r\n`;
  }
  let length: number | undefined = 0;
  if (body !== undefined) length = stated === undefined ? undefined : Number(stated);
  if (length === undefined) lines += 'transfer-encoding: chunked\r\n';
  else if (length > 0 || METHODS_WITH_BODY.has(method)) lines += `content-length: ${length}\r\n`;
  let connection = keepAlive ? 'keep-alive' : 'close';
  if (request.isHandshake) connection = 'upgrade\r\nupgrade: websocket';
  return { text: `${method} ${path} HTTP/1.1\r\nhost: ${host}\r\nconnection: ${connection}\r\n${lines}\r\n`, length };
}
