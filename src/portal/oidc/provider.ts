import * as client from 'openid-client';
import { assuranceIn } from '../../accounts/assurance.ts';
import type { RefreshAnswer, RefreshRequest } from '../../accounts/provider-recheck.ts';
import type { Clock } from '../../clock.ts';
import type { OidcConfig } from '../../config/auth-config.ts';
import type { Refusal } from '../../reasons.ts';
import type { Attempt } from './attempts.ts';
import { type Person, personFromProfile } from './claims.ts';
import type { Destination } from './destination.ts';
import { type Discovered, discover } from './discovery.ts';
import { logoutTokenVerifier, type VerifyLogoutToken } from './logout-signature.ts';
import { withoutDiscovery, withoutOwnIssuer } from './oauth2.ts';
import { GOOGLE, mayNeedConsent, withOfflineAccess } from './offline-access.ts';
import { profileFromApi, profileFromIdToken } from './profile.ts';
import { refusalBy, refusalOf } from './provider-errors.ts';
import { reasonInCallback } from './provider-reason.ts';
import { grantOf, idTokenToKeep, refreshSession } from './refresh.ts';

const DISCOVERY_MS = 3_600_000;

export interface Redeemed extends Person {
  /**
   * Whether `recheck` needs a refresh token that is missing, and that the provider may issue if the
   * user is asked for consent.
   */
  readonly needsConsent: boolean;
  /** When the user authenticated at the provider. It is known only with `maxAge`. */
  readonly provedAt: number | undefined;
}

/** The client for one provider. It makes no request until one is needed, so a provider that is down affects nothing else. */
export class Provider {
  readonly verifyLogoutToken: VerifyLogoutToken;
  readonly #config: OidcConfig;
  readonly #clock: Clock;
  #discovery: { result: Promise<Discovered>; at: number } | undefined;

  constructor(config: OidcConfig, clock: Clock) {
    this.#config = config;
    this.#clock = clock;
    this.verifyLogoutToken = logoutTokenVerifier(() => this.#discover(), clock);
  }

  async authorizationUrl(
    { state, nonce, verifier }: Attempt,
    callback: string,
    { anew, asksConsent }: Pick<Destination, 'anew' | 'asksConsent'>,
  ): Promise<URL | Refusal> {
    const { oauth2 } = this.#config;
    const maxAge = maxAgeSecondsOf(this.#config);
    try {
      const { provider } = await this.#discover();
      const { scopes, params } = withOfflineAccess(this.#config, provider.serverMetadata());
      return client.buildAuthorizationUrl(provider, {
        ...params,
        redirect_uri: callback,
        ...(scopes.length > 0 && { scope: scopes.join(' ') }),
        code_challenge: await client.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
        state,
        ...(oauth2 === undefined && { nonce }),
        ...(maxAge !== undefined && { max_age: String(anew ? 0 : maxAge) }),
        ...(anew && { prompt: promptForOtherAccount(this.#config) }),
        ...(asksConsent && { prompt: 'consent' }),
      });
    } catch (error) {
      return refusalOf(error, 'discovery', this.#config);
    }
  }

  /** Redeems the code in the address that the browser came back to. */
  async redeem({ state, nonce, verifier }: Attempt, address: URL): Promise<Redeemed | Refusal> {
    const config = this.#config;
    const { oauth2 } = config;
    const maxAge = maxAgeSecondsOf(config);
    const reason = reasonInCallback(address.searchParams, config.clientSecret);
    if (reason) return refusalBy(reason);
    let step = 'discovery';
    try {
      const { provider, verifySignature } = await this.#discover();
      step = 'the token endpoint';
      const tokens = await client.authorizationCodeGrant(
        provider,
        oauth2 ? withoutOwnIssuer(address, config, oauth2) : address,
        {
          expectedState: state,
          pkceCodeVerifier: verifier,
          ...(oauth2 === undefined && { expectedNonce: nonce, idTokenExpected: true, maxAge }),
        },
      );
      // The standard allows relying on TLS instead of the ID token's signature. The gateway checks both.
      step = "the ID token's signature";
      if (oauth2 === undefined) await verifySignature(tokens.id_token ?? '');
      step = 'the userinfo endpoint';
      const profile = oauth2
        ? await profileFromApi(config, oauth2, tokens.access_token)
        : await profileFromIdToken(config, provider, tokens.claims() ?? {}, tokens.access_token);
      const grant = grantOf(config, tokens);
      const needsConsent = !grant.refreshToken && mayNeedConsent(config, provider.serverMetadata());
      // Only the ID token is signed, and only it describes this sign-in.
      const assurance = oauth2 ? undefined : assuranceIn(tokens.claims() ?? {});
      const provedAt =
        maxAge === undefined ? undefined : Math.min((tokens.claims()?.auth_time ?? 0) * 1000, this.#clock());
      const idToken = idTokenToKeep(tokens);
      return { ...personFromProfile(config, profile), idToken, grant, needsConsent, assurance, provedAt };
    } catch (error) {
      return refusalOf(error, step, config);
    }
  }

  refresh(request: RefreshRequest): Promise<RefreshAnswer> {
    return refreshSession(this.#config, () => this.#discover(), request);
  }

  /** Undefined where the provider offers no sign-out. */
  async endSessionUrl(idToken: string | undefined, returnTo: string): Promise<URL | undefined> {
    const { provider } = await this.#discover();
    if (provider.serverMetadata().end_session_endpoint === undefined) return undefined;
    return client.buildEndSessionUrl(provider, {
      post_logout_redirect_uri: returnTo,
      ...(idToken && { id_token_hint: idToken }),
    });
  }

  #discover(): Promise<Discovered> {
    const now = this.#clock();
    if (this.#discovery && Math.abs(now - this.#discovery.at) < DISCOVERY_MS) return this.#discovery.result;
    const { oauth2 } = this.#config;
    const result = oauth2 ? Promise.resolve(withoutDiscovery(this.#config, oauth2)) : discover(this.#config);
    this.#discovery = { result, at: now };
    result.catch(() => {
      this.#discovery = undefined;
    });
    return result;
  }
}

const maxAgeSecondsOf = ({ maxAge }: OidcConfig): number | undefined => maxAge && Math.ceil(maxAge / 1000);

/** Google and GitHub do not support `prompt=login`, so they get `select_account`. */
function promptForOtherAccount({ issuer, oauth2, params }: OidcConfig): string {
  if (/\b(?:login|select_account)\b/.test(params.prompt ?? '')) return params.prompt ?? '';
  return issuer === GOOGLE || oauth2?.isGitHub ? 'select_account' : 'login';
}
