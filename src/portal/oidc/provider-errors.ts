import type { OidcConfig } from '../../config/auth-config.ts';
import { isMapping } from '../../config/report.ts';
import { messageOf } from '../../errors.ts';
import { NoAnswerError } from '../../http/fetch-any-port.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { FieldError } from '../../schemes/ticket/hand-off/hand-off-claims.ts';
import { reasonOf } from './provider-fetch.ts';
import { formatReason, type ProviderReason } from './provider-reason.ts';

// Turns a provider's failure into a refusal with its cause and cure. openid-client's errors contain whole responses,
// including tokens, so only selected parts of them are read.

/** These stand for 500 and 503, which a redirect cannot carry (RFC 6749 section 4.1.2.1). */
const OUTAGES = new Set(['server_error', 'temporarily_unavailable']);

const WAIT = 'check that the provider runs and that the gateway can reach it, if need be by internalUrl';

/** Each pattern is tried on the provider's error code, and then on the cause. The first that matches gives the cure. */
const CURES: readonly (readonly [RegExp, string])[] = [
  [/^(?:invalid_client|incorrect_client_credentials)$/, 'check clientId, clientSecret and clientAuth'],
  [/^(?:unauthorized_client|unsupported_\w+)$/, 'check clientId, and allow it the code flow at the provider'],
  [/^access_denied$/, 'unless the user cancelled, give the user access to this application at the provider'],
  [
    /^(?:invalid_grant|bad_verification_code)$/,
    'sign in again; if it goes on, check the redirect address and trustedProxies',
  ],
  [/^(?:invalid|insufficient)_scope$/, 'correct scopes, or grant them to the client at the provider'],
  [/redirect_uri/, 'register /_gate/oidc/callback at the provider, under the address that browsers use'],
  [/^\w+_required$/, 'the user must act at the provider; take prompt: none out of params'],
  [/^invalid_(?:request|target)$/, "check params, and the client's settings at the provider"],
  [/^unverified_user_email$/, 'the user must verify their primary address at the provider'],
  [/certificate/, 'correct its certificate, or name its authority in NODE_EXTRA_CA_CERTS'],
  [/"iss"|issuer/, 'write as issuer exactly what the provider calls itself'],
  [/"(?:aud|azp)"/, 'check clientId'],
  [/"(?:exp|nbf|iat)"/, 'set the clocks of the gateway and the provider'],
  [/signature|jwks_uri/, 'have the provider sign with a key that it publishes at its jwks_uri'],
];

const cureFor = (text: string): string | undefined => CURES.find(([pattern]) => pattern.test(text))?.[1];

/** The error itself, and what it wraps. */
function causesOf(error: unknown): unknown[] {
  const causes = [error];
  for (let last = error; last instanceof Error && causes.length < 4; last = last.cause) causes.push(last.cause);
  return causes;
}

export function responseOf(error: unknown): Response | undefined {
  const own = error instanceof Error && 'response' in error ? error.response : undefined;
  return [own, ...causesOf(error)].find((cause) => cause instanceof Response);
}

export function errorCodeOf(error: unknown): string | undefined {
  const response = responseOf(error);
  return response && reasonOf(response)?.code;
}

/** Whether the provider refused the request with an error status, as opposed to an outage or an invalid response. */
export const isDenial = (error: unknown): boolean => (responseOf(error)?.status ?? 0) >= 400;

/** For a wrong issuer or audience, says what the provider sent and what was expected. */
function mismatchIn(error: unknown, config: OidcConfig | undefined): string {
  const facts = causesOf(error).find((cause) => isMapping(cause) && 'expected' in cause);
  if (!isMapping(facts)) return '';
  const { body, claims, claim, parameters, attribute } = facts;
  const quote = (value: unknown): string => String(JSON.stringify(value)).slice(0, 512);
  const both = (expected: unknown, found: unknown) =>
    `: the provider says ${quote(found)}, and ${quote(expected)} is expected`;
  if (attribute === 'issuer' && isMapping(body)) return both(config?.writtenIssuer ?? facts.expected, body.issuer);
  if ((claim === 'iss' || claim === 'aud') && isMapping(claims)) return both(facts.expected, claims[claim]);
  return parameters instanceof URLSearchParams && messageOf(causesOf(error)[1]).includes('"iss"')
    ? both(facts.expected, parameters.get('iss'))
    : '';
}

export function describeError(error: unknown, config?: OidcConfig): string {
  const silence = causesOf(error).find((cause) => cause instanceof NoAnswerError);
  if (silence) return silence.message;
  const response = responseOf(error);
  if (response) {
    const said = formatReason(reasonOf(response) ?? {});
    return said ? `status ${response.status}, ${said}` : `${messageOf(error)}: status ${response.status}`;
  }
  const cause = error instanceof Error ? error.cause : undefined;
  const inner = cause instanceof Error && !(cause instanceof SyntaxError) ? `: ${cause.message}` : '';
  return messageOf(error) + inner + mismatchIn(error, config);
}

/** Makes the refusal for an error that the provider has put into the callback's address. */
export function refusalBy(reason: ProviderReason): Refusal {
  const { code = '' } = reason;
  if (OUTAGES.has(code)) return { ...refusal('provider-unavailable', formatReason(reason)), cure: 'try again later' };
  const cure = cureFor(code) ?? "look this error up in the provider's log or manual";
  return { ...refusal('provider-refused', formatReason(reason)), cure };
}

/**
 * Makes the refusal for an error in one step of a sign-in. Without discovery the provider cannot be used at all, which
 * is an outage.
 */
export function refusalOf(error: unknown, step: string, config: OidcConfig): Refusal {
  if (error instanceof FieldError) {
    const cure =
      'check claims and scopes against what the provider sends; trustEmail is for one that has no email_verified';
    return { ...refusal('provider-invalid', error.message), cure };
  }
  const code = errorCodeOf(error) ?? '';
  const cause = describeError(error, config);
  const detail = `${step}: ${cause}`;
  if (OUTAGES.has(code) || causesOf(error).some((one) => one instanceof NoAnswerError))
    return {
      ...refusal('provider-unavailable', detail),
      cure: (/certificate/.test(cause) && cureFor('certificate')) || WAIT,
    };
  if (step === 'discovery')
    return {
      ...refusal('provider-unavailable', detail),
      cure: cureFor(cause) ?? 'check issuer; "ticketgate doctor" tests it',
    };
  const cure = cureFor(code) ?? cureFor(detail) ?? "check this provider's keys in the configuration, and its own log";
  return { ...refusal('provider-invalid', detail), cure };
}
