import * as client from 'openid-client';
import type { Clock } from '../../clock.ts';
import type { OidcConfig } from '../../config/auth-config.ts';
import { messageOf } from '../../errors.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { FieldError } from '../../schemes/ticket/hand-off/hand-off-claims.ts';
import type { Vouched } from '../../schemes/ticket/ticket.ts';
import type { Attempt } from './attempts.ts';
import { type Claims, claimOf, vouchedFrom } from './claims.ts';

const TIMEOUT_S = 5;
const DISCOVERY_MS = 3_600_000;
/** An ID token that is longer would not fit into the address of a sign-out. */
const MAX_ID_TOKEN = 6000;

/** An OpenID Connect provider. It is first asked when someone signs in, so one that is down stops nothing else. */
export class Provider {
  readonly #config: OidcConfig;
  readonly #clock: Clock;
  #discovery: { result: Promise<client.Configuration>; at: number } | undefined;

  constructor(config: OidcConfig, clock: Clock) {
    this.#config = config;
    this.#clock = clock;
  }

  async authorizationUrl(
    { state, nonce, verifier }: Attempt,
    callback: string,
    prompt: boolean,
  ): Promise<URL | Refusal> {
    try {
      return client.buildAuthorizationUrl(await this.#discover(), {
        redirect_uri: callback,
        scope: this.#config.scopes.join(' '),
        code_challenge: await client.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
        state,
        nonce,
        // Google does not know `login`.
        ...(prompt && { prompt: this.#config.issuer === 'https://accounts.google.com/' ? 'select_account' : 'login' }),
      });
    } catch (error) {
      return refusal('provider-unavailable', describe(error));
    }
  }

  /** Redeems the code in the address that the browser came back to. */
  async redeem({ state, nonce, verifier }: Attempt, address: URL): Promise<Vouched | Refusal> {
    let step = 'discovery';
    try {
      const provider = await this.#discover();
      step = 'the token endpoint';
      const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier, idTokenExpected: true };
      const tokens = await client.authorizationCodeGrant(provider, address, checks);
      const claims: Claims = tokens.claims() ?? {};
      const sources = [claims];
      const { emailVerified: _, ...wanted } = this.#config.claims;
      const isLacking = Object.values(wanted).some((name) => name && claimOf(claims, name) === undefined);
      if (isLacking && provider.serverMetadata().userinfo_endpoint) {
        step = 'the userinfo endpoint';
        sources.push(await client.fetchUserInfo(provider, tokens.access_token, String(claims.sub)));
      }
      const idToken = tokens.id_token && tokens.id_token.length <= MAX_ID_TOKEN ? tokens.id_token : undefined;
      return { ...vouchedFrom(this.#config, sources), idToken };
    } catch (error) {
      const refused = refusalOf(error);
      return error instanceof FieldError || refused.reason === 'provider-refused'
        ? refused
        : { ...refused, detail: `${step}: ${refused.detail}` };
    }
  }

  /** Undefined where the provider offers no sign-out. */
  async endSessionUrl(idToken: string | undefined, returnTo: string): Promise<URL | undefined> {
    const provider = await this.#discover();
    if (provider.serverMetadata().end_session_endpoint === undefined) return undefined;
    return client.buildEndSessionUrl(provider, {
      post_logout_redirect_uri: returnTo,
      ...(idToken && { id_token_hint: idToken }),
    });
  }

  #discover(): Promise<client.Configuration> {
    const now = this.#clock();
    if (this.#discovery && Math.abs(now - this.#discovery.at) < DISCOVERY_MS) return this.#discovery.result;
    const { issuer, clientId, clientSecret, clientAuth } = this.#config;
    const withSecret = clientAuth === 'basic' ? client.ClientSecretBasic : client.ClientSecretPost;
    // The standard lets TLS stand in for the ID token's signature. Here both are checked.
    const execute = [
      client.enableNonRepudiationChecks,
      ...(issuer.startsWith('http:') ? [client.allowInsecureRequests] : []),
    ];
    const authentication = clientSecret === undefined ? client.None() : withSecret(clientSecret);
    const result = client.discovery(new URL(issuer), clientId, undefined, authentication, {
      timeout: TIMEOUT_S,
      execute,
    });
    this.#discovery = { result, at: now };
    result.catch(() => {
      this.#discovery = undefined;
    });
    return result;
  }
}

function refusalOf(error: unknown): Refusal {
  if (error instanceof client.AuthorizationResponseError) return refusal('provider-refused', describe(error));
  if (error instanceof FieldError) return refusal('provider-invalid', error.message);
  const status =
    error instanceof client.ResponseBodyError
      ? error.status
      : error instanceof Error && error.cause instanceof Response
        ? error.cause.status
        : 0;
  // fetch throws a TypeError when it cannot connect.
  const isDown =
    status >= 500 ||
    error instanceof TypeError ||
    (error instanceof client.ClientError && error.code === 'OAUTH_TIMEOUT');
  return refusal(isDown ? 'provider-unavailable' : 'provider-invalid', describe(error));
}

/** Messages and error codes alone: the errors also hold whole responses, with their tokens. */
function describe(error: unknown): string {
  if (error instanceof client.AuthorizationResponseError || error instanceof client.ResponseBodyError) {
    return `the provider says ${error.error.slice(0, 64)}`;
  }
  const cause = error instanceof Error ? error.cause : undefined;
  if (cause instanceof Response) return `${messageOf(error)}: status ${cause.status}`;
  return cause instanceof Error && !(cause instanceof SyntaxError)
    ? `${messageOf(error)}: ${cause.message}`
    : messageOf(error);
}
