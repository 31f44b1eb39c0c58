import type { Admission } from '../handlers/handler.ts';
import { headerValues } from '../http/header-list.ts';
import type { GateRequest } from '../http/request.ts';

/** An admitted request, fit for another decision: what it has spent in the first does not count against it. */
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
