import { LOOP_COOKIE, setCookie } from '../../http/cookies.ts';

const MEMORY_S = 120;

/** The header that sets the loop counter, or with an empty value removes it. */
export function loopCookie(value: string): string[] {
  // This cookie has no Secure and no Domain, so that it arrives where the ticket's cookie does not.
  return setCookie(LOOP_COOKIE, value, { path: '/', httpOnly: true, sameSite: 'lax', maxAge: MEMORY_S }, 'http');
}
