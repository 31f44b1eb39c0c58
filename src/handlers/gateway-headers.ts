import type { ServerResponse } from 'node:http';
import { withoutHeaders } from '../http/header-list.ts';
import { appendHeaders } from '../http/write-head.ts';

/** The headers that could tell a shared cache to keep a response. */
export const CACHING = [
  'cache-control',
  'expires',
  'cdn-cache-control',
  'cloudflare-cdn-cache-control',
  'surrogate-control',
  'x-accel-expires',
];

/**
 * Adds the gateway's headers to a response's. If they set a cookie, caching is forbidden, because a cache would hand
 * that session to the next visitor.
 */
export function withGatewayHeaders(headers: readonly string[], ours: readonly string[]): string[] {
  if (!ours.includes('Set-Cookie')) return [...headers, ...ours];
  return [...withoutHeaders(headers, CACHING), ...ours, 'Cache-Control', 'no-store'];
}

/** Does what `withGatewayHeaders` does, for a response whose headers are already set. */
export function setGatewayHeaders(res: ServerResponse, ours: readonly string[]): void {
  appendHeaders(res, ours);
  if (ours.includes('Set-Cookie')) forbidCaching(res);
}

export function forbidCaching(res: ServerResponse): void {
  for (const name of CACHING) res.removeHeader(name);
  res.setHeader('Cache-Control', 'no-store');
}
