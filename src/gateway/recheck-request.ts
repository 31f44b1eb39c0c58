import type { Admission } from '../handlers/handler.ts';
import { headerValues } from '../http/header-list.ts';
import type { GateRequest } from '../http/request.ts';

/** Prepares an admitted request for another decision. Credentials that work only once must not count as replayed there. */
export function forRecheck(request: GateRequest, { identity, sharedBy, responseHeaders = [] }: Admission): GateRequest {
  // A hand-off has been used up by now, so the cookie of the new session is added in its place.
  const set = headerValues(responseHeaders, 'set-cookie');
  const cookie = [...set.map((line) => line.split(';')[0]), request.headers.cookie].filter(Boolean).join('; ');
  return {
    ...request,
    // Only the scheme that the first decision verified is exempt from the replay check.
    spent: identity === undefined ? request.spent : [...(request.spent ?? []), identity.scheme],
    // The share link is kept only if it admitted the original request.
    link: sharedBy && request.link,
    headers: cookie ? { ...request.headers, cookie } : request.headers,
  };
}
