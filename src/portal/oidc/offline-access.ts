import type { ServerMetadata } from 'openid-client';
import type { OidcConfig } from '../../config/auth-config.ts';

// `recheck` needs a refresh token, and providers differ in how they want to be asked for one.

export const GOOGLE = 'https://accounts.google.com/';
const SCOPE = 'offline_access';

/** Keycloak issues a refresh token without being asked. With the scope, that token would survive a sign-out at Keycloak. */
const isKeycloak = ({ token_endpoint }: ServerMetadata): boolean =>
  token_endpoint?.endsWith('/protocol/openid-connect/token') === true;

const offersScope = (metadata: ServerMetadata): boolean => [metadata.scopes_supported].flat().includes(SCOPE);

/** Returns the scopes and parameters of an authorization request. With `recheck`, they also ask for a refresh token. */
export function withOfflineAccess(
  { recheck, issuer, scopes, params }: OidcConfig,
  metadata: ServerMetadata,
): Pick<OidcConfig, 'scopes' | 'params'> {
  if (recheck === undefined) return { scopes, params };
  // Google refuses the scope.
  if (issuer === GOOGLE) return { scopes, params: { access_type: 'offline', ...params } };
  return { scopes: offersScope(metadata) && !isKeycloak(metadata) ? [...new Set([...scopes, SCOPE])] : scopes, params };
}

/**
 * Whether a provider that gave no refresh token may give one with `prompt=consent` (OpenID Connect Core 1.0, section 11).
 * The parameter is not sent at first, because most providers do not need it and it shows a consent page at every sign-in.
 */
export function mayNeedConsent(config: OidcConfig, metadata: ServerMetadata): boolean {
  if (config.recheck === undefined || /\b(?:none|consent)\b/.test(config.params.prompt ?? '')) return false;
  return config.issuer === GOOGLE || withOfflineAccess(config, metadata).scopes.includes(SCOPE);
}
