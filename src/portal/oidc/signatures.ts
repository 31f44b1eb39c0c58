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

/** openid-client can check signatures too, but does not look for a new key within a minute of its last fetch. */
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
    // The second fetch is decided below.
    cooldownDuration: Number.POSITIVE_INFINITY,
  });
  return async (jwt, { mayFetchAgain } = { mayFetchAgain: true }) => {
    const wereCached = keys.fresh;
    try {
      await compactVerify(jwt, keys);
    } catch (error) {
      // A new key may also have the old one's id, or none.
      const mayBeNewKey =
        error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed;
      if (!wereCached || !mayBeNewKey || !mayFetchAgain) throw error;
      await keys.reload();
      await compactVerify(jwt, keys);
    }
  };
}
