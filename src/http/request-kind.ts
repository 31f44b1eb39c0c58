import type { GateRequest } from './request.ts';

/**
 * - `page`: a browser is loading a page or sending a form.
 * - `background`: a page is fetching something, and nobody would see a login page or should see a prompt.
 * - `program`: curl, git and their like.
 */
export function kindOf({ headers }: GateRequest): 'page' | 'background' | 'program' {
  if (headers['x-requested-with'] === 'XMLHttpRequest') return 'background';
  const mode = headers['sec-fetch-mode'];
  if (mode === 'navigate') return 'page';
  if (mode !== undefined && (headers['sec-fetch-site'] ?? headers['sec-fetch-dest']) !== undefined) return 'background';
  // Browsers send no Sec-Fetch headers over plain HTTP.
  if (headers.accept?.includes('text/html')) return 'page';
  const fromPage = headers['user-agent']?.startsWith('Mozilla/') && (headers.referer ?? headers.origin) !== undefined;
  return fromPage ? 'background' : 'program';
}

export function originOf({ scheme, authority }: GateRequest): string {
  return URL.parse(`${scheme}://${authority}`)?.origin ?? '';
}

/** Returns where the browser says that the request came from. `unknown` means that it did not come from a browser. */
export function senderOf(request: GateRequest): 'same-origin' | 'foreign' | 'unknown' {
  const { 'sec-fetch-site': site, origin } = request.headers;
  // `same-site` is not enough: a sibling host may belong to someone else.
  if (site !== undefined) return site === 'same-origin' ? 'same-origin' : 'foreign';
  if (origin === undefined) return 'unknown';
  return origin === originOf(request) ? 'same-origin' : 'foreign';
}
