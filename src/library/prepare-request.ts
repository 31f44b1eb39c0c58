import { setGatewayHeaders } from '../handlers/gateway-headers.ts';
import type { Admission, Exchange } from '../handlers/handler.ts';
import { beforeHead } from '../http/before-head.ts';
import { withoutHeaders } from '../http/header-list.ts';
import { foldHeaderName, IDENTITY_HEADERS } from '../http/header-names.ts';

/** Prepares an admitted request for the application that embeds the gateway. */
export function prepareRequest({ req, res }: Exchange, { identity, responseHeaders = [] }: Admission): void {
  Object.assign(req, { identity });
  // Code that was written for life behind the proxy may believe these.
  const forged = Object.keys(req.headers).filter((name) => IDENTITY_HEADERS.has(foldHeaderName(name)));
  for (const name of forged) {
    delete req.headers[name];
    delete req.headersDistinct[name];
  }
  if (forged.length > 0) req.rawHeaders = withoutHeaders(req.rawHeaders, forged);
  if (responseHeaders.length === 0) return;

  // At the last moment, because the application may set the same headers.
  beforeHead(res, () => setGatewayHeaders(res, responseHeaders));
}
