import type { IncomingHttpHeaders } from 'node:http';
import { LIMITS } from '../limits.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { readTargetForRouter, type Target } from './target.ts';

/**
 * Everything that the access decision may know about a request. It has been validated, and is independent of the
 * connection.
 */
export interface GateRequest {
  readonly kind: 'request';
  readonly method: string;
  /** The path and query exactly as sent; for CONNECT, the host and port. */
  readonly url: string;
  readonly target: Target;
  /** The target that the client sent. It is present if `target` has been rewritten. */
  readonly sent?: Target;
  /** How many rewrites with `repeat` have led to `target`. Undefined after any other change, which ends all rewriting. */
  readonly repeats?: number | undefined;
  readonly scheme: 'http' | 'https';
  /** The host and port as the client wrote them. */
  readonly authority: string;
  /** Lower case, without port or last dot. */
  readonly host: string;
  /** The client's canonical IP address. For a client without one, it is `unix` or `unknown`. */
  readonly address: string;
  /** The listener's port, or 0 for a Unix socket. */
  readonly port: number;
  /** Whether the peer is one of `trustedProxies`. */
  readonly viaTrustedProxy: boolean;
  readonly headers: IncomingHttpHeaders;
  /** A flat list of names and values, as sent. */
  readonly rawHeaders: readonly string[];
  readonly hasBody: boolean;
  /** The status of the original error, if the request has been rerouted to an `errorHandler`. */
  readonly errorStatus?: number;
  /** The schemes that have already admitted this same request, and have consumed its single-use credentials. */
  readonly spent?: readonly SchemeName[];
  /** The share link that the client has followed. Its parameter has been removed from `url` and `target`. */
  readonly link?: SentLink;
  /** Marks a sign-out, which triggers no `recheck`, because it must work while a provider is down. */
  readonly purpose?: 'sign-out';
}

export interface SentLink {
  /** It is empty if the parameter is repeated, or is not the last one. */
  readonly token: string;
  /** The origin, and the path and the query as they were sent. No rewrite changes it. */
  readonly address: string;
}

/** Returns a copy of the request with another path and query, which are validated as if the client had sent them. */
export function withUrl(request: GateRequest, url: string): GateRequest | Refusal {
  if (url.length > LIMITS.urlBytes) return refusal('url-too-long', 'after a rewrite');
  const target = readTargetForRouter(url);
  return target
    ? { ...request, target, sent: request.sent ?? request.target, repeats: undefined }
    : refusal('bad-target', 'after a rewrite');
}

/** RFC 9112 section 6.3. */
export function announcesBody(headers: IncomingHttpHeaders): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

/** The schemes with which a request can authenticate. */
export type SchemeName = 'basic' | 'digest' | 'ticket' | 'bearer';
