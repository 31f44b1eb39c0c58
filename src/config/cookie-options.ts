import type { CookieOptions } from '../http/cookies.ts';
import { parseDuration } from './units.ts';
import { invalid } from './values.ts';

function flag(name: string, value: string | undefined): boolean {
  if (value === undefined || value === 'true') return true;
  return value === 'false' ? false : invalid(`write ${name} alone, or ${name}=false`);
}

function attribute(name: string, value: string | undefined): Partial<CookieOptions> {
  const lower = value?.toLowerCase();
  switch (name) {
    case 'path':
      return value && /^\/[!-:=-~]*$/.test(value)
        ? { path: value }
        : invalid('path must start with / and be plain ASCII');
    case 'domain':
      return lower && /^\.?[a-z\d]([a-z\d-]{0,61}[a-z\d])?(\.[a-z\d]([a-z\d-]{0,61}[a-z\d])?)*$/.test(lower)
        ? { domain: lower.replace(/^\./, '') }
        : invalid('domain must be a host name without a port, such as example.test');
    case 'secure':
      return { secure: flag(name, lower) };
    case 'httponly':
      return { httpOnly: flag(name, lower) };
    case 'samesite':
      return lower === 'lax' || lower === 'strict' || lower === 'none'
        ? { sameSite: lower }
        : invalid('samesite must be lax, strict or none');
    case 'max-age':
      return { maxAge: Math.ceil(parseDuration(value ?? '') / 1000) };
    default:
      return invalid(`"${name}" is not known; choose from path, domain, secure, httponly, samesite, max-age`);
  }
}

/** Parses cookie attributes in the syntax of a Set-Cookie header, such as `path=/; domain=example.test`. */
export function parseCookieOptions(text: string): CookieOptions {
  const options: CookieOptions = { path: '/', httpOnly: true, sameSite: 'lax' };
  for (const part of text.split(';').filter((part) => part.trim() !== '')) {
    const [name = '', value] = part.split(/=(.*)/s).map((side) => side.trim());
    Object.assign(options, attribute(name.toLowerCase(), value));
  }
  return options;
}
