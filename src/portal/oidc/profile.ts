import * as client from 'openid-client';
import type { OAuth2Config, OidcConfig } from '../../config/auth-config.ts';
import { isMapping } from '../../config/report.ts';
import { type Claims, claimOf, type Profile } from './claims.ts';
import { githubProfile } from './github.ts';
import { askApi } from './oauth2.ts';
import { describeError, isDenial } from './provider-errors.ts';

/** An ID token's claims, and those of the userinfo endpoint if the token lacks one that is wanted. */
export async function profileFromIdToken(
  config: OidcConfig,
  provider: client.Configuration,
  claims: Claims,
  accessToken: string,
): Promise<Profile> {
  const isLacking = Object.values(config.claims).some((name) => name && claimOf(claims, name) === undefined);
  if (!isLacking || !provider.serverMetadata().userinfo_endpoint) return { sources: [claims] };
  try {
    return { sources: [claims, await client.fetchUserInfo(provider, accessToken, String(claims.sub))] };
  } catch (error) {
    // A denial is tolerated, because the userinfo endpoint often rejects an access token that is for another audience.
    if (!isDenial(error)) throw error;
    return {
      sources: [claims],
      gap: `the userinfo endpoint: ${describeError(error)}; only the ID token's claims count`,
    };
  }
}

export async function profileFromApi(config: OidcConfig, oauth2: OAuth2Config, accessToken: string): Promise<Profile> {
  const { body } = await askApi(config, oauth2.userinfoUrl, accessToken);
  if (!isMapping(body)) throw new Error('the answer is not a JSON object');
  return oauth2.isGitHub ? githubProfile(config, body, oauth2.userinfoUrl, accessToken) : { sources: [body] };
}
