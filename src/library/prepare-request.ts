import type { Identity } from '../accounts/identity.ts';
import type { RouteConfig } from '../config/route-config.ts';
import { setGatewayHeaders } from '../handlers/gateway-headers.ts';
import type { Admission, Exchange } from '../handlers/handler.ts';
import { describeIdentity, isIdentityName, underOwnNames } from '../handlers/identity-headers.ts';
import { beforeHead } from '../http/before-head.ts';
import { withoutHeaders } from '../http/header-list.ts';
import { foldHeaderName } from '../http/header-names.ts';
import { mayHoldLink, splitLink, withPlainReferer } from '../http/share-link.ts';

/** Some frameworks serve the path in one of these headers, which would let a share link open another address. */
const NAMES_A_PATH = /^x-(?:original-ur[li]|rewrite-url|forwarded-(?:uri|url|path|prefix|query))$/;

/** Prepares an admitted request for the application that embeds the gateway. */
export function prepareRequest(
  { req, res }: Exchange,
  { identity, sharedBy, responseHeaders = [] }: Admission,
  route: RouteConfig | undefined,
  listedNames: ReadonlySet<string>,
): void {
  Object.assign(req, { identity, sharedBy });
  removeLinks(req);
  // An application that was written to run behind the gateway may trust these headers.
  const forged = Object.keys(req.headers).filter(
    (name) => isIdentityName(name, listedNames) || (sharedBy && NAMES_A_PATH.test(foldHeaderName(name))),
  );
  for (const name of forged) {
    delete req.headers[name];
    delete req.headersDistinct[name];
  }
  if (forged.length > 0) req.rawHeaders = withoutHeaders(req.rawHeaders, forged);
  if (identity && route && listedNames.size > 0) addIdentity(req, identity, route);
  if (responseHeaders.length === 0) return;

  // The gateway's headers are set last, because the application may set the same ones.
  beforeHead(res, () => setGatewayHeaders(res, responseHeaders));
}

/** Removes the tokens of share links, so that the application cannot log or leak them. */
function removeLinks(req: Exchange['req'] & { originalUrl?: string }): void {
  if (mayHoldLink(req.url)) req.url = splitLink(req.url).url;
  if (mayHoldLink(req.originalUrl)) req.originalUrl = splitLink(req.originalUrl).url;
  if (!mayHoldLink(req.headers.referer)) return;
  const { headers, rawHeaders } = withPlainReferer(req, req.headers.referer);
  req.headersDistinct.referer = [headers.referer ?? ''];
  Object.assign(req, { headers, rawHeaders });
}

function addIdentity(req: Exchange['req'], identity: Identity, { auth, identityHeaders }: RouteConfig): void {
  const { headers } = describeIdentity(identity, auth === 'none' ? new Set() : auth.require.groups);
  const lines = underOwnNames(headers, identityHeaders);
  for (let index = 0; index < lines.length; index += 2) {
    const [name, value] = [lines[index]?.toLowerCase() ?? '', lines[index + 1] ?? ''];
    req.headers[name] = value;
    req.headersDistinct[name] = [value];
  }
  req.rawHeaders = [...req.rawHeaders, ...lines];
}
