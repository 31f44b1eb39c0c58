import { compactVerify, createRemoteJWKSet, customFetch, errors } from 'jose';
import { type ProviderFetch, TIMEOUT_MS } from './provider-fetch.ts';

const KEYS_MAX_AGE = 5 * 60_000;

/** Rejects unless one of the provider's published keys has signed the JWT. */
export type VerifySignature = (jwt: string, options?: { readonly mayFetchAgain: boolean }) => Promise<void>;

/** Returns the URL of the keys, or undefined if its scheme is not allowed. */
export function keysUrl(jwksUri: string | undefined, allowsHttp: boolean): URL | undefined {
  const url = URL.parse(jwksUri ?? '');
  return url?.protocol === 'https:' || (allowsHttp && url?.protocol === 'http:') ? url : undefined;
}

/**
 * openid-client can verify signatures too, but it does not fetch the keys again within a minute, and
 * so can miss a new key.
 */
export function signatureVerifier(
  jwksUri: string | undefined,
  allowsHttp: boolean,
  fetch: ProviderFetch,
): VerifySignature {
  const url = keysUrl(jwksUri, allowsHttp);
  if (url === undefined) {
    return () => Promise.reject(new Error('the provider names no https:// address as its jwks_uri'));
  }
  const keys = createRemoteJWKSet(url, {
    [customFetch]: fetch,
    timeoutDuration: TIMEOUT_MS,
    cacheMaxAge: KEYS_MAX_AGE,
    // jose's own refetch for an unknown key is turned off. The code below decides when to fetch again.
    cooldownDuration: Number.POSITIVE_INFINITY,
  });
  return async (jwt, { mayFetchAgain } = { mayFetchAgain: true }) => {
    const wereCached = keys.fresh;
    try {
      await compactVerify(jwt, keys);
    } catch (error) {
      // A failed signature may also mean a new key, because a new key can have the old key's id, or no id.
      const mayBeNewKey =
        error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed;
      if (!wereCached || !mayBeNewKey || !mayFetchAgain) throw error;
      await keys.reload();
      await compactVerify(jwt, keys);
    }
  };
}
