import type { IncomingHttpHeaders } from 'node:http';
import { SERVER_NAME_HEADER, UPGRADE_HEADER } from '../http/header-names.ts';
import type { GateRequest } from '../http/request.ts';
import { PORTAL_PREFIX } from '../http/target.ts';
import { type Refusal, refusal } from '../reasons.ts';

/** The method and the target of the client's request, not yet checked. */
interface Description {
  readonly kind: 'description';
  readonly method: string;
  readonly url: string;
}

/**
 * The forward-auth protocol of one kind of proxy. An endpoint reads only the headers that its proxy sets, because any
 * other header may come from the client.
 */
export interface Endpoint {
  readonly path: string;
  /** Whether the proxy accepts only the statuses 401 and 403 as refusals. */
  readonly acceptsOnly401And403: boolean;
  /** Whether setting a cookie needs a redirect, because the proxy passes no header of a 200 on to the client. */
  readonly redirectsForCookie: boolean;
  /** Returns the headers to replace, so that the ordinary request reader finds the client's scheme and host. */
  translate?(headers: IncomingHttpHeaders): IncomingHttpHeaders;
  /** Reads the client's method and target from the proxy's request. `rest` is the part of its target after `path`. */
  describe(question: GateRequest, rest: string): Description | Refusal;
}

/** The target of a forward-auth request, split into parts but not normalised. */
export interface QuestionTarget {
  readonly endpoint: Endpoint;
  /** Empty, unless the target is in absolute form. */
  readonly origin: string;
  readonly rest: string;
}

const VERIFY = `${PORTAL_PREFIX}verify`;
const FORWARDED = ['x-forwarded-method', 'x-forwarded-proto', 'x-forwarded-host', 'x-forwarded-uri'];
const ORIGIN = /^https?:\/\/[^/?#]*/i;
/**
 * The host in X-Original-URL is the client's Host header. Only a slash ends it here, so a `?` in it cannot be mistaken
 * for the start of a query.
 */
const ORIGINAL_URL = /^(https?):\/\/([^/,]+)(\/.*)$/i;

function fromForwardedHeaders({ headers }: GateRequest): Description | Refusal {
  const missing = FORWARDED.find((name) => !headers[name]);
  if (missing !== undefined) return refusal('bad-forwarded', `${missing} is missing`);
  // Proxies copy the client's Host header here. Given a list, the proxy would route by the first host, while the
  // gateway would read the last.
  if (headers['x-forwarded-host']?.includes(',')) return refusal('bad-forwarded', 'X-Forwarded-Host is a list');
  return {
    kind: 'description',
    method: String(headers['x-forwarded-method']),
    url: String(headers['x-forwarded-uri']),
  };
}

function originalUrl(headers: IncomingHttpHeaders): { scheme?: string; authority?: string; url?: string } {
  const [, scheme, authority, url] = ORIGINAL_URL.exec(String(headers['x-original-url'])) ?? [];
  return { scheme, authority, url };
}

const INGRESS_NGINX: Endpoint = {
  path: `${VERIFY}/ingress-nginx`,
  acceptsOnly401And403: true,
  redirectsForCookie: false,
  translate(headers) {
    const { scheme, authority } = originalUrl(headers);
    return { 'x-forwarded-proto': scheme, 'x-forwarded-host': authority };
  },
  describe({ headers, host }) {
    const { url } = originalUrl(headers);
    const method = headers['x-original-method'];
    if (url === undefined) return refusal('bad-forwarded', 'X-Original-URL is missing, or is not a whole address');
    if (!method) return refusal('bad-forwarded', 'X-Original-Method is missing');
    // nginx picks the server by the host in an absolute target, and still writes the Host header into X-Original-URL.
    if ((headers[SERVER_NAME_HEADER.toLowerCase()] ?? host) !== host)
      return refusal('bad-host', 'the proxy routes by another host than that of X-Original-URL');
    if (!/^(?:websocket)?$/i.test(String(headers[UPGRADE_HEADER.toLowerCase()] ?? '')))
      return refusal(
        'ambiguous-header',
        'after an upgrade to anything but a WebSocket, requests would bypass forward-auth',
      );
    return { kind: 'description', method: String(method), url };
  },
};

const ENVOY: Endpoint = {
  path: `${VERIFY}/envoy`,
  acceptsOnly401And403: false,
  redirectsForCookie: false,
  translate: () => ({ 'x-forwarded-host': undefined }),
  describe: ({ method }, rest) =>
    climbsAboveRoot(rest)
      ? refusal('ambiguous-path', 'the path leads above the root')
      : { kind: 'description', method, url: rest },
};

const ENDPOINTS: readonly Endpoint[] = [
  { path: VERIFY, acceptsOnly401And403: true, redirectsForCookie: false, describe: fromForwardedHeaders },
  { path: `${VERIFY}/redirect`, acceptsOnly401And403: false, redirectsForCookie: true, describe: fromForwardedHeaders },
  INGRESS_NGINX,
];

/**
 * Finds the endpoint in the raw target, without normalising it. A proxy blocks clients from this exact spelling, but may
 * let other spellings through. Envoy treats every 200 as an admission, so a dot segment after its prefix must not lead to
 * another of the gateway's URLs.
 */
export function questionIn(target: string): QuestionTarget | undefined {
  const origin = target[0] === '/' ? '' : (ORIGIN.exec(target)?.[0] ?? '');
  if (!target.startsWith(VERIFY, origin.length)) return undefined;
  const [path = ''] = target.slice(origin.length).split('?', 1);
  const endpoint = path.startsWith(ENVOY.path) ? ENVOY : ENDPOINTS.find((one) => one.path === path);
  return endpoint && { endpoint, origin, rest: target.slice(origin.length + endpoint.path.length) };
}

/** nginx and Caddy read `/_gate/verify/envoy/..%2F..%2Flogin` as the login page, and so forward it for any client. */
function climbsAboveRoot(url: string): boolean {
  const [path = ''] = url.split('?', 1);
  let depth = 0;
  return path
    .replace(/%2e/gi, '.')
    .split(/\/|\\|%2f|%5c/i)
    .some((segment) => {
      if (segment !== '' && segment !== '.') depth += segment === '..' ? -1 : 1;
      return depth < 0;
    });
}
