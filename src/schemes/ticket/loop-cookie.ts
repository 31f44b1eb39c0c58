import { LOOP_COOKIE, setCookie } from '../../http/cookies.ts';

const MEMORY_S = 120;

/** Returns the header that sets the counter of login redirects. An empty value removes the cookie. */
export function loopCookie(value: string): string[] {
  // This cookie has no Secure and no Domain, so that it arrives where the ticket's cookie does not.
  return setCookie(LOOP_COOKIE, value, { path: '/', httpOnly: true, sameSite: 'lax', maxAge: MEMORY_S }, 'http');
}
