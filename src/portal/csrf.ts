import { hash } from 'node:crypto';
import { isToken, newToken } from '../accounts/secret-token.ts';
import { CSRF_COOKIE, cookieValues, setCookie } from '../http/cookies.ts';
import type { GateRequest } from '../http/request.ts';
import { type Html, html } from '../pages/html.ts';
import { sameSecret } from '../passwords/compare.ts';
import { type Refusal, refusal } from '../reasons.ts';
import type { Visit } from './reply.ts';

// CSRF tokens are a second defence after the check of a POST's origin. Some browsers send no origin, and a service worker
// that forwards another site's POST sends its own origin.

const OPTIONS = { path: '/_gate/', httpOnly: true, sameSite: 'lax' } as const;

const tokensOf = ({ headers }: GateRequest): string[] => cookieValues(headers.cookie, CSRF_COOKIE).filter(isToken);

/**
 * Tabs that load at the same time each get a token, and the last cookie replaces the others. So each token also gets a
 * cookie with a name of its own, which keeps the other tabs' forms working.
 */
const receiptOf = (token: string): string => `${CSRF_COOKIE}.${hash('sha256', token, 'base64url').slice(0, 16)}`;

/** The hidden field for a form, and the headers that set its cookies. A browser that has a token keeps it. */
export function csrfFor(request: GateRequest): { field: Html; headers: string[] } {
  const [known] = tokensOf(request);
  const token = known ?? newToken();
  const cookie = (name: string, value: string): string[] => setCookie(name, value, OPTIONS, request.scheme);
  return {
    field: html`<input type="hidden" name="csrf" value="${token}">`,
    headers: known ? [] : [...cookie(CSRF_COOKIE, token), ...cookie(receiptOf(token), '1')],
  };
}

/** Refuses a form unless it has a token that this browser was given. */
export function csrfRefusal({ request, fields }: Visit): Refusal | undefined {
  const sent = fields.get('csrf') ?? '';
  if (!isToken(sent)) return refusal('csrf-token', 'the form has no csrf token; load the page, and post its field');
  const tokens = tokensOf(request);
  if (tokens.some((token) => sameSecret(token, sent))) return undefined;
  if (cookieValues(request.headers.cookie, receiptOf(sent)).length > 0) return undefined;
  return refusal(
    'csrf-token',
    tokens.length === 0
      ? `the cookie ${CSRF_COOKIE} did not come back; allow cookies in the browser, and have proxies pass them on`
      : "the form's token is not this browser's; load the page again, and let no cache keep it",
  );
}
