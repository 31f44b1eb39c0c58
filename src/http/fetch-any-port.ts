import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { codeOf, messageOf, TicketgateError } from '../errors.ts';
import { LIMITS } from '../limits.ts';

const WITHOUT_BODY = new Set([204, 205, 304]);

export interface FetchOptions {
  readonly method: string;
  readonly headers: Headers | Record<string, string>;
  readonly body?: string | URLSearchParams | ArrayBuffer | Uint8Array | ReadableStream | null;
  readonly signal?: AbortSignal;
}

/** No whole answer arrived. The message never has the address, which may hold a password. */
export class NoAnswerError extends TicketgateError {
  override readonly name: string = 'NoAnswerError';

  constructor(message: string, options?: ErrorOptions) {
    super('no-answer', message, options);
  }
}

/**
 * Stands in for `fetch`, which refuses the ports that browsers block. It follows no redirect. It reads the whole body
 * first, so an answer that stalls or breaks off is a NoAnswerError and does not pass for a malformed one.
 */
export async function fetchAnyPort(
  address: string,
  { method, headers, body, signal }: FetchOptions,
): Promise<Response> {
  const url = new URL(address);
  const content = !body || body instanceof Uint8Array ? body : Buffer.from(await new Response(body).arrayBuffer());
  // A kept connection could be closed just as it is used again, and a code can be redeemed only once.
  const fields = { ...Object.fromEntries(new Headers(headers)), 'accept-encoding': 'identity', connection: 'close' };
  const request = (url.protocol === 'https:' ? https : http).request(url, { method, headers: fields, signal });
  try {
    // An error after the head also ends the reading of the body.
    request.on('error', () => {}).end(content);
    const [incoming] = await once(request, 'response', { signal });
    const response = await readWhole(incoming);
    signal?.throwIfAborted();
    return response;
  } catch (error) {
    // Where a name has several addresses, Node's error has a code and no message.
    const cause = signal?.aborted ? 'no whole answer in time' : messageOf(error) || codeOf(error);
    throw new NoAnswerError(cause ?? 'no answer', { cause: error });
  } finally {
    request.destroy();
  }
}

async function readWhole(incoming: http.IncomingMessage): Promise<Response> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of incoming) {
      size += chunk.length;
      if (size > LIMITS.fetchedBytes) throw new Error(`the answer is over ${LIMITS.fetchedBytes} bytes`);
      chunks.push(chunk);
    }
  } catch (error) {
    throw codeOf(error) === 'ECONNRESET' ? new Error('the answer broke off', { cause: error }) : error;
  }
  const bytes = Buffer.concat(chunks);
  const { statusCode: status = 0, headersDistinct } = incoming;
  if (isCutJson(incoming, bytes)) throw new Error('the answer broke off');
  const headers = Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): [string, string] => [name, value]),
  );
  return new Response(WITHOUT_BODY.has(status) ? null : bytes, { status, headers });
}

/** Where the end of the connection ends the body (RFC 9112 section 6.3), only the content shows that some is missing. */
function isCutJson({ headers }: http.IncomingMessage, bytes: Buffer): boolean {
  const isFramed = (headers['content-length'] ?? headers['transfer-encoding']) !== undefined;
  if (isFramed || !/json/i.test(headers['content-type'] ?? '')) return false;
  try {
    JSON.parse(new TextDecoder().decode(bytes));
    return false;
  } catch {
    return true;
  }
}
