import { isToken, newToken } from '../accounts/secret-token.ts';
import { CSRF_COOKIE, cookieValues, setCookie } from '../http/cookies.ts';
import type { GateRequest } from '../http/request.ts';
import { type Html, html } from '../pages/html.ts';
import { sameSecret } from '../passwords/compare.ts';
import type { Visit } from './reply.ts';

// A second guard behind the check of a post's origin, for browsers that do not state one.

const tokensOf = ({ headers }: GateRequest): string[] => cookieValues(headers.cookie, CSRF_COOKIE).filter(isToken);

/** The hidden field for a form, and the header that sets its twin. A token is kept, so that two tabs both work. */
export function csrfFor(request: GateRequest): { field: Html; headers: string[] } {
  const [known] = tokensOf(request);
  const token = known ?? newToken();
  const options = { path: '/_gate/', httpOnly: true, sameSite: 'lax' } as const;
  return {
    field: html`<input type="hidden" name="csrf" value="${token}">`,
    headers: known ? [] : setCookie(CSRF_COOKIE, token, options, request.scheme),
  };
}

export function hasCsrfToken({ request, fields }: Visit): boolean {
  return tokensOf(request).some((token) => sameSecret(token, fields.get('csrf') ?? ''));
}
