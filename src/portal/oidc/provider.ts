import * as client from 'openid-client';
import type { Clock } from '../../clock.ts';
import type { OidcConfig } from '../../config/auth-config.ts';
import { messageOf } from '../../errors.ts';
import { NoAnswerError } from '../../http/fetch-any-port.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { FieldError } from '../../schemes/ticket/hand-off/hand-off-claims.ts';
import type { Vouched } from '../../schemes/ticket/ticket.ts';
import type { Attempt } from './attempts.ts';
import { type Claims, claimOf, vouchedFrom } from './claims.ts';
import { fetchFromProvider, TIMEOUT_MS } from './provider-fetch.ts';
import { signatureVerifier, type VerifySignature } from './signatures.ts';

const DISCOVERY_MS = 3_600_000;
/** An ID token that is longer would not fit into the address of a sign-out. */
const MAX_ID_TOKEN = 6000;
/** These stand for 500 and 503, which a redirect cannot carry (RFC 6749 section 4.1.2.1). */
const OUTAGES = new Set(['server_error', 'temporarily_unavailable']);

interface Discovered {
  readonly provider: client.Configuration;
  readonly verifySignature: VerifySignature;
}

/** An OpenID Connect provider. It is first asked when someone signs in, so one that is down stops nothing else. */
export class Provider {
  readonly #config: OidcConfig;
  readonly #clock: Clock;
  #discovery: { result: Promise<Discovered>; at: number } | undefined;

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
      const { provider } = await this.#discover();
      return client.buildAuthorizationUrl(provider, {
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
      return refusal('provider-unavailable', describeError(error));
    }
  }

  /** Redeems the code in the address that the browser came back to. */
  async redeem({ state, nonce, verifier }: Attempt, address: URL): Promise<Vouched | Refusal> {
    let step = 'discovery';
    try {
      const { provider, verifySignature } = await this.#discover();
      step = 'the token endpoint';
      const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier, idTokenExpected: true };
      const tokens = await client.authorizationCodeGrant(provider, address, checks);
      // The standard lets TLS stand in for the ID token's signature. Here both are checked.
      step = "the ID token's signature";
      await verifySignature(tokens.id_token ?? '');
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
      const refused = step === 'discovery' ? refusal('provider-unavailable', describeError(error)) : refusalOf(error);
      return error instanceof FieldError || refused.reason === 'provider-refused'
        ? refused
        : { ...refused, detail: `${step}: ${refused.detail}` };
    }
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
    const result = discover(this.#config);
    this.#discovery = { result, at: now };
    result.catch(() => {
      this.#discovery = undefined;
    });
    return result;
  }
}

export async function discover({ issuer, clientId, clientSecret, clientAuth }: OidcConfig): Promise<Discovered> {
  const allowsHttp = issuer.startsWith('http:');
  const withSecret = clientAuth === 'basic' ? client.ClientSecretBasic : client.ClientSecretPost;
  const authentication = clientSecret === undefined ? client.None() : withSecret(clientSecret);
  const provider = await client.discovery(new URL(issuer), clientId, undefined, authentication, {
    [client.customFetch]: fetchFromProvider,
    timeout: TIMEOUT_MS / 1000,
    execute: allowsHttp ? [client.allowInsecureRequests] : [],
  });
  const verifySignature = signatureVerifier(provider.serverMetadata().jwks_uri, allowsHttp);
  // The userinfo endpoint may answer with a JWT, of which openid-client hands over only the claims.
  provider[client.customFetch] = async (address, options) => {
    const response = await fetchFromProvider(address, options);
    const isJwt = response.ok && /^application\/jwt/i.test(response.headers.get('content-type') ?? '');
    if (isJwt) await verifySignature(await response.clone().text());
    return response;
  };
  return { provider, verifySignature };
}

function refusalOf(error: unknown): Refusal {
  if (error instanceof FieldError) return refusal('provider-invalid', error.message);
  // openid-client wraps what its fetch throws.
  const isSilent = [error, error instanceof Error && error.cause].some((cause) => cause instanceof NoAnswerError);
  if (isSilent || OUTAGES.has(errorCodeOf(error) ?? '')) return refusal('provider-unavailable', describeError(error));
  const isRefused = error instanceof client.AuthorizationResponseError;
  return refusal(isRefused ? 'provider-refused' : 'provider-invalid', describeError(error));
}

/** The OAuth error code, which a provider puts in the address, the body or WWW-Authenticate. */
function errorCodeOf(error: unknown): string | undefined {
  if (error instanceof client.WWWAuthenticateChallengeError) return error.cause[0]?.parameters.error;
  const hasCode = error instanceof client.AuthorizationResponseError || error instanceof client.ResponseBodyError;
  return hasCode ? error.error : undefined;
}

/** Messages and error codes alone: the errors also hold whole responses, with their tokens. */
export function describeError(error: unknown): string {
  const code = errorCodeOf(error);
  if (code !== undefined) return `the provider says ${code.slice(0, 64)}`;
  const cause = error instanceof Error ? error.cause : undefined;
  if (error instanceof NoAnswerError) return error.message;
  if (cause instanceof NoAnswerError) return cause.message;
  if (cause instanceof Response) return `${messageOf(error)}: status ${cause.status}`;
  return cause instanceof Error && !(cause instanceof SyntaxError)
    ? `${messageOf(error)}: ${cause.message}`
    : messageOf(error);
}
