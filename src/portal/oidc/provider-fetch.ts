import { REFRESH_TIMEOUT_MS } from '../../accounts/provider-recheck.ts';
import type { OidcConfig } from '../../config/auth-config.ts';
import { isMapping } from '../../config/report.ts';
import { type FetchOptions, fetchAnyPort, NoAnswerError } from '../../http/fetch-any-port.ts';
import { formatReason, type ProviderReason, reasonInAnswer } from './provider-reason.ts';

export const TIMEOUT_MS = 5000;
const SECRET_FIELDS = ['client_secret', 'code', 'code_verifier', 'refresh_token'];

export type ProviderFetch = (address: string, options: FetchOptions) => Promise<Response>;

const reasons = new WeakMap<Response, ProviderReason>();

/** What the provider said in an answer that is not a success. */
export const reasonOf = (response: Response): ProviderReason | undefined => reasons.get(response);

/** The same path and query at `to`, for an address at the origin `from`. */
export function moveOrigin(address: string, from: string, to: string): string {
  const url = URL.parse(address);
  return url?.origin === from ? to + url.pathname + url.search : address;
}

/**
 * Creates the fetch function for all requests to a provider. A timeout status, a rate limit or a server error counts as
 * an outage, whatever the body says.
 */
export function fetcherFor({ issuer, internalUrl, clientSecret = '' }: OidcConfig): ProviderFetch {
  const { origin } = new URL(issuer);
  return async (address, options) => {
    const answer = await fetchAnyPort(
      internalUrl ? moveOrigin(address, origin, internalUrl) : address,
      withTimeFor(options),
    );
    if (answer.ok && options.method !== 'POST') return answer;
    const body: unknown = await answer
      .clone()
      .json()
      .catch(() => undefined);
    if (answer.ok && !(isMapping(body) && body.error && !body.access_token)) return answer;
    // GitHub's token endpoint refuses with status 200.
    const response = answer.ok ? Response.json(body, { status: 400 }) : answer;
    const reason = reasonInAnswer(body, answer.headers, [clientSecret, ...secretsIn(options)]);
    if (isOutage(response, reason))
      throw new NoAnswerError([`status ${response.status}`, formatReason(reason) ?? []].flat().join(', '));
    reasons.set(response, reason);
    return response;
  };
}

/** openid-client has one timeout for all requests, and a refresh needs a longer one. */
function withTimeFor(options: FetchOptions): FetchOptions {
  const isRefresh = options.body instanceof URLSearchParams && options.body.get('grant_type') === 'refresh_token';
  return isRefresh ? { ...options, signal: AbortSignal.timeout(REFRESH_TIMEOUT_MS) } : options;
}

function isOutage({ status, headers }: Response, { description = '' }: ProviderReason): boolean {
  // GitHub answers 403 as well as 429 when a rate limit is reached. A secondary limit may show in the message alone.
  const saysLimit =
    headers.has('retry-after') || headers.get('x-ratelimit-remaining') === '0' || /rate limit/i.test(description);
  const isLimited = status === 403 && saysLimit;
  return status === 408 || status === 429 || status >= 500 || isLimited;
}

function secretsIn({ headers, body }: FetchOptions): string[] {
  const credentials = new Headers(headers).get('authorization')?.split(' ')[1] ?? '';
  return [credentials, ...(body instanceof URLSearchParams ? SECRET_FIELDS.flatMap((name) => body.getAll(name)) : [])];
}
