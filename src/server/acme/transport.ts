// This HTTP transport replaces acme-client's axios. The library shares one axios instance across the process, so it cannot
// trust a caFile for one client alone. That instance also has no timeout, takes proxies from the environment, and repeats
// a refused request five times, after waits of any length that nothing can cancel.
import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { AcmeConfig } from '../../config/config.ts';
import { LIMITS } from '../../limits.ts';

export interface Answer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** The body, which is parsed if it is JSON. */
  readonly data: unknown;
}

/** RFC 8555 section 6.1 requires a User-Agent. */
const USER_AGENT = 'ticketgate node-acme-client';

/** Sends one request, without retries or redirects. `body` is a JWS. */
export function send(
  { directory, ca }: AcmeConfig,
  { url, method, body }: { url: string; method: string; body?: unknown },
  signal: AbortSignal,
): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const isSecure = url.startsWith('https:');
    if (!isSecure && new URL(url).origin !== new URL(directory).origin)
      throw new Error('the authority names an address without TLS');
    const headers = {
      'User-Agent': USER_AGENT,
      ...(body !== undefined && { 'Content-Type': 'application/jose+json' }),
    };
    const request = (isSecure ? https : http).request(url, { method, headers, ca, signal, agent: false });
    const timer = setTimeout(() => {
      reject(new Error(`${new URL(url).host} has not answered within ${LIMITS.acmeRequestTime / 1000} seconds`));
      request.destroy();
    }, LIMITS.acmeRequestTime);
    request
      .on('response', (response) => readAnswer(response).then(resolve, reject))
      .on('error', reject)
      .on('close', () => clearTimeout(timer))
      .end(body === undefined ? undefined : JSON.stringify(body));
  });
}

async function readAnswer(response: IncomingMessage): Promise<Answer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response) {
    bytes += chunk.length;
    if (bytes > LIMITS.acmeAnswerBytes) throw new Error("the authority's answer is too large");
    chunks.push(chunk);
  }
  const { statusCode: status = 0, headers } = response;
  const text = Buffer.concat(chunks).toString();
  try {
    return { status, headers, data: JSON.parse(text) };
  } catch {
    return { status, headers, data: text };
  }
}

/** Returns Retry-After in milliseconds. A date is compared with the authority's own clock. */
export function retryAfterOf({ 'retry-after': value = '', date = '' }: IncomingHttpHeaders): number | undefined {
  const wait = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - (Date.parse(date) || Date.now());
  return wait > 0 ? wait : undefined;
}
