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

/** No complete response arrived. The message never includes the URL, which may contain a password. */
export class NoAnswerError extends TicketgateError {
  override readonly name: string = 'NoAnswerError';

  constructor(message: string, options?: ErrorOptions) {
    super('no-answer', message, options);
  }
}

interface Answer {
  readonly status: number;
  readonly headers: Headers;
  readonly body: AsyncIterable<Uint8Array> | null;
}

/**
 * Like `fetch`, but also works for the ports that browsers block. It follows no redirects. It reads the whole body
 * before it returns, so a stalled or truncated response is a NoAnswerError and is not mistaken for a malformed one.
 */
export async function fetchAnyPort(address: string, options: FetchOptions): Promise<Response> {
  const { signal } = options;
  try {
    // fetch is tried first, because an operator or a host program may have configured a proxy for it.
    const body = options.body instanceof Uint8Array ? new Uint8Array(options.body) : options.body;
    const answer = await fetch(address, { ...options, body, redirect: 'manual' }).catch((error: unknown) => {
      if (messageOf(causeOf(error)) !== 'bad port') throw causeOf(error);
      return requestDirectly(new URL(address), options);
    });
    const response = await readWhole(answer);
    signal?.throwIfAborted();
    return response;
  } catch (error) {
    // Where a name has several addresses, Node's error has a code and no message.
    const cause = signal?.aborted ? 'no whole answer in time' : messageOf(error) || codeOf(error);
    throw new NoAnswerError(cause?.replaceAll(address, 'the address') ?? 'no answer', { cause: error });
  }
}

const causeOf = (error: unknown): unknown => (error instanceof Error && error.cause) || error;

async function requestDirectly(url: URL, { method, headers, body, signal }: FetchOptions): Promise<Answer> {
  const content = !body || body instanceof Uint8Array ? body : Buffer.from(await new Response(body).arrayBuffer());
  const fields = { ...Object.fromEntries(new Headers(headers)), 'accept-encoding': 'identity', connection: 'close' };
  const request = (url.protocol === 'https:' ? https : http).request(url, { method, headers: fields, signal });
  // An error after the head can be ignored here, because reading the body fails too.
  request.on('error', () => {}).end(content);
  const incoming: http.IncomingMessage = (await once(request, 'response', { signal }))[0];
  const lines = Object.entries(incoming.headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): [string, string] => [name, value]),
  );
  return { status: incoming.statusCode ?? 0, headers: new Headers(lines), body: incoming };
}

async function readWhole({ status, headers, body }: Answer): Promise<Response> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of body ?? []) {
      size += chunk.length;
      if (size > LIMITS.fetchedBytes) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new Error('the answer broke off', { cause });
  }
  if (size > LIMITS.fetchedBytes) throw new Error(`the answer is over ${LIMITS.fetchedBytes} bytes`);
  const bytes = Buffer.concat(chunks);
  if (isCutJson(headers, bytes)) throw new Error('the answer broke off');
  return new Response(WITHOUT_BODY.has(status) ? null : bytes, { status, headers });
}

/**
 * Detects truncated JSON. If closing the connection ends the body (RFC 9112 section 6.3), only the content can show
 * that.
 */
function isCutJson(headers: Headers, bytes: Buffer): boolean {
  const isFramed = headers.has('content-length') || headers.has('transfer-encoding');
  if (isFramed || !/json/i.test(headers.get('content-type') ?? '')) return false;
  try {
    JSON.parse(new TextDecoder().decode(bytes));
    return false;
  } catch {
    return true;
  }
}
