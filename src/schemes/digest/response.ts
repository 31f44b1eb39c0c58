import { type DigestAlgorithm, digestHash } from '../../passwords/digest-algorithms.ts';
import type { DigestCredentials } from './header.ts';

function hashBytes(algorithm: DigestAlgorithm, bytes: string): string {
  return digestHash(algorithm, /[\x80-\xff]/.test(bytes) ? Buffer.from(bytes, 'latin1') : bytes);
}

/**
 * Computes the `response` of RFC 7616 section 3.4.1. With an empty method, the result is the `rspauth` of section 3.5. A
 * `-sess` algorithm derives its session key from `keyCnonce`.
 */
export function digestResponse(
  credentials: DigestCredentials,
  ha1: string,
  method: string,
  keyCnonce = credentials.cnonce,
): string {
  const { algorithm, nonce, nc, cnonce, qop, uri } = credentials;
  const secret = algorithm.session ? hashBytes(algorithm.hash, `${ha1}:${nonce}:${keyCnonce}`) : ha1;
  const ha2 = hashBytes(algorithm.hash, `${method}:${uri}`);
  return hashBytes(algorithm.hash, `${secret}:${nonce}:${nc}:${cnonce}:${qop}:${ha2}`);
}
