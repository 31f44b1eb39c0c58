import { headerNames } from '../../http/header-list.ts';
import { foldHeaderName } from '../../http/header-names.ts';
import { askedMethods, isGetOrHead, METHOD_OVERRIDES } from '../../http/methods.ts';
import type { GateRequest } from '../../http/request.ts';

/** Returns why a request does more than read the shared address, or undefined if it only reads. */
export function beyondReading(request: GateRequest): string | undefined {
  const { headers, rawHeaders, hasBody } = request;
  if (headerNames(rawHeaders).some((name) => METHOD_OVERRIDES.includes(foldHeaderName(name))))
    return 'a header names another method';
  if (!askedMethods(request).every(isGetOrHead)) return 'a link admits only GET and HEAD';
  if (hasBody) return 'the request has a body';
  // With forward-auth, the proxy omits Upgrade, so Sec-WebSocket-Version is checked too. An upgrade to h2c, which some
  // clients always offer, is no reason to refuse: it is simply declined.
  const isWebSocket = /websocket/i.test(headers.upgrade ?? '') || headers['sec-websocket-version'] !== undefined;
  return isWebSocket ? 'a link opens no WebSocket' : undefined;
}
