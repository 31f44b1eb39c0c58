import type { Admission } from '../handlers/handler.ts';
import { headerValues } from '../http/header-list.ts';
import type { GateRequest } from '../http/request.ts';

/** Prepares an admitted request for another decision. Credentials that work only once must not count as replayed there. */
export function forRecheck(request: GateRequest, { identity, sharedBy, responseHeaders = [] }: Admission): GateRequest {
  // A hand-off is spent by now, and its session's cookie stands in for it.
  const set = headerValues(responseHeaders, 'set-cookie');
  const cookie = [...set.map((line) => line.split(';')[0]), request.headers.cookie].filter(Boolean).join('; ');
  return {
    ...request,
    // Credentials that the first decision has not checked must still be new.
    spent: identity === undefined ? request.spent : [...(request.spent ?? []), identity.scheme],
    // A link that has not admitted the request opens nothing that the request leads to.
    link: sharedBy && request.link,
    headers: cookie ? { ...request.headers, cookie } : request.headers,
  };
}
