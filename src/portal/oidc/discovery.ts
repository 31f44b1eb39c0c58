import * as client from 'openid-client';
import type { OidcConfig } from '../../config/auth-config.ts';
import { isMapping } from '../../config/report.ts';
import { fetcherFor, moveOrigin, type ProviderFetch, TIMEOUT_MS } from './provider-fetch.ts';
import { signatureVerifier, type VerifySignature } from './signatures.ts';

/** What is needed to talk to a provider. */
export interface Discovered {
  readonly provider: client.Configuration;
  readonly verifySignature: VerifySignature;
}

/** Without `clientAuth`, the secret goes in the body unless the provider lists only Basic. */
export function clientAuthentication({ clientSecret, clientAuth }: OidcConfig): client.ClientAuth {
  if (clientSecret === undefined) return client.None();
  return (server, ...rest) => {
    const listed = [server.token_endpoint_auth_methods_supported].flat();
    const isBasicOnly = listed.includes('client_secret_basic') && !listed.includes('client_secret_post');
    const isBasic = clientAuth === undefined ? isBasicOnly : clientAuth === 'basic';
    return (isBasic ? client.ClientSecretBasic : client.ClientSecretPost)(clientSecret)(server, ...rest);
  };
}

export async function discover(config: OidcConfig): Promise<Discovered> {
  const { issuer, clientId } = config;
  const allowsHttp = issuer.startsWith('http:');
  const fetch = fetcherFor(config);
  const provider = await client.discovery(new URL(issuer), clientId, undefined, clientAuthentication(config), {
    [client.customFetch]: withPublicAddresses(fetch, config),
    timeout: TIMEOUT_MS / 1000,
    execute: allowsHttp ? [client.allowInsecureRequests] : [],
  });
  const verifySignature = signatureVerifier(provider.serverMetadata().jwks_uri, allowsHttp, fetch);
  // The userinfo endpoint may answer with a JWT. Its signature is verified here, because openid-client
  // returns only the claims.
  provider[client.customFetch] = async (address, options) => {
    const response = await fetch(address, options);
    const isJwt = response.ok && /^application\/jwt/i.test(response.headers.get('content-type') ?? '');
    if (isJwt) await verifySignature(await response.clone().text());
    return response;
  };
  return { provider, verifySignature };
}

/**
 * A provider that is queried at `internalUrl` may list its endpoints under that URL, which browsers cannot reach. This
 * moves them to the issuer's origin.
 */
function withPublicAddresses(fetch: ProviderFetch, { issuer, internalUrl }: OidcConfig): ProviderFetch {
  if (internalUrl === undefined) return fetch;
  const { origin } = new URL(issuer);
  return async (address, options) => {
    const response = await fetch(address, options);
    const metadata: unknown = await response
      .clone()
      .json()
      .catch(() => undefined);
    if (response.status !== 200 || !isMapping(metadata)) return response;
    const entries = Object.entries(metadata).map(([name, value]) => [
      name,
      name !== 'issuer' && typeof value === 'string' ? moveOrigin(value, internalUrl, origin) : value,
    ]);
    return Response.json(Object.fromEntries(entries));
  };
}
