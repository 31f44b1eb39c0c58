import { boundedCache } from '../../bounded-cache.ts';
import { andThen, type Eventually } from '../../eventually.ts';
import type { NonceLedger } from '../../state/ledgers.ts';

// With a `-sess` algorithm, the session key is derived from the first cnonce that a client sent with its nonce (RFC 7616
// section 3.4.2). The ledger stores that cnonce for all workers and gateways until the nonce expires.

/**
 * Caches the first cnonce of each nonce. A WebSocket is rechecked long after its nonce has expired in the ledger, and
 * each recheck keeps its entry in this cache.
 */
const known = boundedCache<string, string>(50_000);

export const knownFirstCnonce = (nonce: string): string | undefined => known.get(nonce);

/** Undefined until a request with this nonce has been admitted. */
export function findFirstCnonce(ledger: NonceLedger, nonce: string): Eventually<string | undefined> {
  return (
    known.get(nonce) ??
    andThen(ledger.firstCnonce(nonce), (cnonce) => {
      // The nonce is copied, because a substring would keep the whole header in memory.
      if (cnonce !== undefined) known.set(Buffer.from(nonce).toString(), cnonce);
      return cnonce;
    })
  );
}
