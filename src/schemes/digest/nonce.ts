import { createHmac, randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { sameDigest } from '../../passwords/compare.ts';

// A nonce has the form `expiry.random.signature`. The signature is enough to verify it, so issuing one stores nothing.

const LIFETIME_MS = 10 * 60_000;

function sign(key: string, text: string): string {
  return createHmac('sha256', key).update(text).digest('base64url').slice(0, 27);
}

export function makeNonce(key: string, now: number): string {
  const text = `${(now + LIFETIME_MS).toString(36)}.${randomUUID().replaceAll('-', '')}`;
  return `${text}.${sign(key, text)}`;
}

/** Verified nonces are cached, because a client uses one for many requests. */
const verified = new LRUCache<string, string>({ max: 1000 });

/** When the nonce expires; undefined unless it was made with this key. */
export function nonceExpiry(key: string, nonce: string): number | undefined {
  if (verified.get(nonce) === key) return Number.parseInt(nonce, 36);
  const dot = nonce.lastIndexOf('.');
  const signed = sameDigest(nonce.slice(dot + 1), sign(key, nonce.slice(0, dot)));
  // The nonce is copied, because a substring would keep the whole header in memory.
  if (signed) verified.set(Buffer.from(nonce).toString(), key);
  return signed ? Number.parseInt(nonce, 36) : undefined;
}
