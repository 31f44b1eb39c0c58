import { decodeJwt } from 'jose';
import * as client from 'openid-client';
import type { RefreshAnswer, RefreshRequest } from '../../accounts/provider-recheck.ts';
import type { ProviderGrant } from '../../accounts/sessions.ts';
import type { OidcConfig } from '../../config/auth-config.ts';
import { FieldError } from '../../schemes/ticket/hand-off/hand-off-claims.ts';
import { type Profile, personFromProfile } from './claims.ts';
import type { Discovered } from './discovery.ts';
import { profileFromApi, profileFromIdToken } from './profile.ts';
import { describeError, errorCodeOf, isDenial, responseOf } from './provider-errors.ts';

/** A longer ID token is not kept, because it would not fit into the provider's sign-out URL. */
const MAX_ID_TOKEN = 6000;
/**
 * Marks an access token that is stored in place of a refresh token. The marker is unambiguous, because no token contains
 * a line break (RFC 6749 appendix A.17).
 */
const ACCESS_ONLY = 'access\n';

/**
 * The error codes which mean that the token or the user is refused. Any other error may be the gateway's or the
 * provider's fault, and is treated as temporary.
 */
const REFUSALS = new Set([
  ...['invalid_grant', 'invalid_request', 'invalid_scope', 'invalid_token', 'bad_refresh_token'],
  ...['access_denied', 'unauthorized', 'interaction_required', 'login_required', 'consent_required'],
]);

type Tokens = client.TokenEndpointResponse & client.TokenEndpointResponseHelpers;

export const idTokenToKeep = ({ id_token }: Tokens): string | undefined =>
  id_token && id_token.length <= MAX_ID_TOKEN ? id_token : undefined;

/**
 * Returns what a session stores from the token response. GitHub's OAuth apps have no refresh tokens, but their access
 * tokens do not expire, so the access token is stored instead.
 */
export function grantOf({ oauth2 }: OidcConfig, tokens: Tokens): ProviderGrant {
  if (oauth2) return { refreshToken: tokens.refresh_token ?? ACCESS_ONLY + tokens.access_token };
  const claims = tokens.claims();
  const sid = typeof claims?.sid === 'string' ? claims.sid : undefined;
  return { refreshToken: tokens.refresh_token, subject: claims?.sub, sid };
}

/** Redeems a session's refresh token, and reads what the provider now says of its owner. */
export async function refreshSession(
  config: OidcConfig,
  discover: () => Promise<Discovered>,
  request: RefreshRequest,
): Promise<RefreshAnswer> {
  const { refreshToken, subject } = request;
  const { oauth2 } = config;
  function confirmed(profile: Profile | undefined, idToken?: string): RefreshAnswer {
    const claims = profile && personFromProfile(config, profile);
    return { kind: 'confirmed', claims, allGroups: claims?.gap === undefined ? claims?.allGroups : undefined, idToken };
  }
  let step = 'discovery';
  try {
    if (oauth2 && refreshToken.startsWith(ACCESS_ONLY)) {
      step = 'the API';
      return confirmed(await profileFromApi(config, oauth2, refreshToken.slice(ACCESS_ONLY.length)));
    }
    const { provider, verifySignature } = await discover();
    step = 'the token endpoint';
    const tokens = await client.refreshTokenGrant(provider, refreshToken);
    step = 'the store';
    await request.keep(tokens.refresh_token || refreshToken);
    const claims = tokens.claims();
    step = "the ID token's signature";
    if (tokens.id_token) await verifySignature(tokens.id_token);
    // OpenID Connect Core 1.0, section 12.2.
    if (claims && claims.sub !== subject) return { kind: 'refused', detail: 'the new ID token has another sub' };
    step = 'the userinfo endpoint';
    if (oauth2) return confirmed(await profileFromApi(config, oauth2, tokens.access_token));
    if (!claims) return confirmed(await profileWithoutIdToken(provider, tokens.access_token, request));
    return confirmed(await profileFromIdToken(config, provider, claims, tokens.access_token), idTokenToKeep(tokens));
  } catch (error) {
    if (error instanceof FieldError) return { kind: 'refused', detail: error.message };
    const isRefused =
      (step === 'the token endpoint' && REFUSALS.has(errorCodeOf(error) ?? '')) ||
      (step === 'the API' && responseOf(error)?.status === 401);
    return { kind: isRefused ? 'refused' : 'unavailable', detail: `${step}: ${describeError(error, config)}` };
  }
}

/** A refresh may return no ID token. The previous ID token then supplies the claims that the userinfo endpoint lacks. */
async function profileWithoutIdToken(
  provider: client.Configuration,
  accessToken: string,
  { subject = '', idToken }: RefreshRequest,
): Promise<Profile | undefined> {
  if (!provider.serverMetadata().userinfo_endpoint) return undefined;
  try {
    const userinfo = await client.fetchUserInfo(provider, accessToken, subject);
    return { sources: idToken ? [userinfo, decodeJwt(idToken)] : [userinfo] };
  } catch (error) {
    if (isDenial(error)) return undefined;
    throw error;
  }
}
