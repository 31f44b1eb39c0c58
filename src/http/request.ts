import type { IncomingHttpHeaders } from 'node:http';
import { LIMITS } from '../limits.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { readTargetForRouter, type Target } from './target.ts';

/** All that the decision may know of a request. It has been checked, and needs no connection. */
export interface GateRequest {
  readonly kind: 'request';
  readonly method: string;
  /** The path and query exactly as sent; for CONNECT, the host and port. */
  readonly url: string;
  readonly target: Target;
  /** The client's own, where `target` has been rewritten. */
  readonly sent?: Target;
  /** How many rewrites with `repeat` have led to `target`. Undefined after any other change, which ends all rewriting. */
  readonly repeats?: number | undefined;
  readonly scheme: 'http' | 'https';
  /** The host and port as the client wrote them. */
  readonly authority: string;
  /** Lower case, without port or last dot. */
  readonly host: string;
  /** The client's canonical IP address; or `unix` or `unknown`, where there is none. */
  readonly address: string;
  /** The listener's; 0 for a Unix socket. */
  readonly port: number;
  /** Whether the peer is one of `trustedProxies`. */
  readonly viaTrustedProxy: boolean;
  readonly headers: IncomingHttpHeaders;
  /** A flat list of names and values, as sent. */
  readonly rawHeaders: readonly string[];
  readonly hasBody: boolean;
  /** Where `target` is that of an `errorHandler`: the status of the error that it answers. */
  readonly errorStatus?: number;
  /** The schemes that have admitted this very request before, and have used up what is good only once. */
  readonly spent?: readonly SchemeName[];
  /** The share link that the client has followed. `url` and `target` are without its parameter. */
  readonly link?: SentLink;
  /** Signing out must work while a provider is down, so it causes no `recheck`. */
  readonly purpose?: 'sign-out';
}

export interface SentLink {
  /** Empty where the parameter is repeated, or is not the last. */
  readonly token: string;
  /** The origin, and the path and the query as they were sent. No rewrite changes it. */
  readonly address: string;
}

/** The same request for another path and query, which are read like a client's. */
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

/** The ways in which a request can say who it comes from. */
export type SchemeName = 'basic' | 'digest' | 'ticket' | 'bearer';
