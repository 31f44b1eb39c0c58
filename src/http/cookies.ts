import { stringifySetCookie } from 'cookie';

export interface CookieOptions {
  readonly path: string;
  /** In lower case, without a leading dot. */
  readonly domain?: string;
  /** If undefined, the cookie is secure whenever the request came over HTTPS. */
  readonly secure?: boolean;
  readonly httpOnly: boolean;
  readonly sameSite: 'lax' | 'strict' | 'none';
  /** In seconds. Without it the cookie ends when the browser closes. */
  readonly maxAge?: number;
}

/** Counts the redirects to a login page. */
export const LOOP_COOKIE = 'ticketgate.loop';
/** Ties a hand-over to the browser that requested it. The `__Host-` prefix stops a sibling host from setting the cookie. */
export const HAND_OVER_COOKIES = { http: 'ticketgate.hand-over', https: '__Host-ticketgate.hand-over' } as const;
export const CSRF_COOKIE = 'ticketgate.csrf';

/** A browser may send several cookies with one name, one for each domain and path. Only this many are read. */
const MAX_OF_ONE_NAME = 4;

const nameOf = (pair: string): string => pair.slice(0, Math.max(pair.indexOf('='), 0)).trim();

/** The values of every cookie of that name, unquoted and percent-decoded. Cookie libraries give only the first. */
export function cookieValues(header: string | undefined, name: string): string[] {
  const values: string[] = [];
  if (!header?.includes(name)) return values;
  for (const pair of header.split(';')) {
    if (nameOf(pair) !== name) continue;
    values.push(decode(pair.slice(pair.indexOf('=') + 1).trim()));
    if (values.length === MAX_OF_ONE_NAME) break;
  }
  return values;
}

function decode(written: string): string {
  const value = written[0] === '"' && written.endsWith('"') ? written.slice(1, -1) : written;
  try {
    return value.includes('%') ? decodeURIComponent(value) : value;
  } catch {
    return value;
  }
}

/** Removes the named cookies from a Cookie header, and leaves the others unchanged. */
export function withoutCookies(header: string, names: ReadonlySet<string>): string {
  return header
    .split(';')
    .filter((pair) => !names.has(nameOf(pair)))
    .join(';')
    .trimStart();
}

/** RFC 6265 section 5.1.3. */
export const isInCookieDomain = (host: string, domain: string): boolean =>
  host === domain || host.endsWith(`.${domain}`);

/** A Set-Cookie header as name and value. An empty value removes the cookie. */
export function setCookie(name: string, value: string, options: CookieOptions, scheme: 'http' | 'https'): string[] {
  const secure = options.secure ?? scheme === 'https';
  const maxAge = value === '' ? 0 : options.maxAge;
  return ['Set-Cookie', stringifySetCookie({ ...options, name, value, secure, maxAge }, { encode: String })];
}
