import * as client from 'openid-client';
import type { OAuth2Config, OidcConfig } from '../../config/auth-config.ts';
import { isMapping } from '../../config/report.ts';
import { clientAuthentication, type Discovered } from './discovery.ts';
import { fetcherFor, TIMEOUT_MS } from './provider-fetch.ts';

// Plain OAuth 2 has no discovery and no ID token. The configuration has the addresses, and an API says who signed in.

export function withoutDiscovery(config: OidcConfig, { authorizationUrl, tokenUrl }: OAuth2Config): Discovered {
  const server = { issuer: config.issuer, authorization_endpoint: authorizationUrl, token_endpoint: tokenUrl };
  const provider = new client.Configuration(server, config.clientId, undefined, clientAuthentication(config));
  provider.timeout = TIMEOUT_MS / 1000;
  // This is safe, because the configuration allows http:// only for loopback addresses.
  client.allowInsecureRequests(provider);
  const fetch = fetcherFor(config);
  provider[client.customFetch] = async (address, options) => onlyTokens(await fetch(address, options));
  return { provider, verifySignature: () => Promise.reject(new Error('a provider with oauth2 has no signing keys')) };
}

/**
 * Reduces a token response to the tokens. The other fields are unused, and some providers send them in forms that
 * openid-client rejects.
 */
async function onlyTokens(response: Response): Promise<Response> {
  const body: unknown = await response
    .clone()
    .json()
    .catch(() => undefined);
  if (!response.ok || !isMapping(body)) return response;
  const { access_token, refresh_token } = body;
  return Response.json({ access_token, refresh_token: refresh_token || undefined, token_type: 'bearer' });
}

/**
 * Removes `iss` from a callback if it names this provider (RFC 9207). Any other value is kept, so
 * openid-client rejects it.
 */
export function withoutOwnIssuer(address: URL, { writtenIssuer, issuer }: OidcConfig, oauth2: OAuth2Config): URL {
  const iss = URL.parse(address.searchParams.get('iss') ?? '');
  const origins = [oauth2.authorizationUrl, oauth2.tokenUrl].map((url) => new URL(url).origin);
  const isOwn = writtenIssuer === undefined ? origins.includes(iss?.origin ?? '') : iss?.href === issuer;
  const copy = new URL(address);
  if (isOwn) copy.searchParams.delete('iss');
  return copy;
}

export interface ApiAnswer {
  readonly body: unknown;
  readonly headers: Headers;
}

/** Rejects unless the API answers with JSON and status 200. */
export async function askApi(config: OidcConfig, address: string, accessToken: string): Promise<ApiAnswer> {
  // GitHub refuses a request without User-Agent.
  const headers = { accept: 'application/json', authorization: `Bearer ${accessToken}`, 'user-agent': 'ticketgate' };
  // The error for an invalid header would quote the token.
  if (!/^[!-~]+$/.test(accessToken)) throw new Error('the access token has characters that no header can carry');
  const response = await fetcherFor(config)(address, {
    method: 'GET',
    headers,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (response.status !== 200) throw new Error('the API refuses', { cause: response });
  const body: unknown = await response.json().catch(() => Promise.reject(new Error('the answer is not JSON')));
  return { body, headers: response.headers };
}
