import { headerNames } from '../../http/header-list.ts';
import { foldHeaderName } from '../../http/header-names.ts';
import { askedMethods, isGetOrHead, METHOD_OVERRIDES } from '../../http/methods.ts';
import type { GateRequest } from '../../http/request.ts';

/** What a request asks for beyond reading its address; undefined if nothing. */
export function beyondReading(request: GateRequest): string | undefined {
  const { headers, rawHeaders, hasBody } = request;
  if (headerNames(rawHeaders).some((name) => METHOD_OVERRIDES.includes(foldHeaderName(name))))
    return 'a header names another method';
  if (!askedMethods(request).every(isGetOrHead)) return 'a link admits only GET and HEAD';
  if (hasBody) return 'the request has a body';
  // A proxy that asks by forward-auth leaves out Upgrade. An offer of h2c, which some clients always make, is declined.
  const isWebSocket = /websocket/i.test(headers.upgrade ?? '') || headers['sec-websocket-version'] !== undefined;
  return isWebSocket ? 'a link opens no WebSocket' : undefined;
}
