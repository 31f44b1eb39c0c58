import type { IncomingHttpHeaders } from 'node:http';
import type { Config } from '../config/config.ts';
import type { HandlerServices } from '../handlers/handler.ts';
import { isIdentityName, underOwnNames } from '../handlers/identity-headers.ts';
import { moduleOf } from '../handlers/registry.ts';
import { withoutCookies } from '../http/cookies.ts';
import { asPassedOn } from '../http/exact-path.ts';
import { headerNames } from '../http/header-list.ts';
import {
  connectionOptions,
  foldHeaderName,
  IDENTITY_HEADERS,
  PROXIES_ONLY,
  REMOVES_HEADER,
} from '../http/header-names.ts';
import { escapeHighBytes } from '../http/percent.ts';
import type { GateRequest } from '../http/request.ts';
import { withLinkApart } from '../http/share-link.ts';
import { PORTAL_PREFIX, readTargetForRouter } from '../http/target.ts';
import { writeHead } from '../http/write-head.ts';
import { LIMITS } from '../limits.ts';
import { addressOf } from '../portal/sign-in/addresses.ts';
import type { SignInPrompt } from '../portal/sign-in/prompt.ts';
import { REASONS, type Refusal, refusal } from '../reasons.ts';
import { type Admitted, decide } from './decide.ts';
import type { GateExchange } from './exchange.ts';
import type { QuestionTarget } from './forward-auth-endpoints.ts';
import { limitLeftoverBody } from './leftover-body.ts';
import { createRequestReader, type RawRequest } from './read-request.ts';
import type { Router } from './router.ts';

export type ForwardAuth = (exchange: GateExchange, asked: QuestionTarget) => Promise<void>;

/** Creates the forward-auth handler, which decides a request that another proxy has received and will forward itself. */
export function createForwardAuth(
  trustedProxies: Config['trustedProxies'],
  router: Router,
  promptSignIn: SignInPrompt,
  services: HandlerServices,
): ForwardAuth {
  // The key `forwarded` does not apply here, because any header but the endpoint's own may come from the client.
  const readRequest = createRequestReader(trustedProxies);
  return async (exchange, asked) => {
    const { endpoint } = asked;
    const refuse = (refused: Refusal): void =>
      exchange.refuse(endpoint.acceptsOnly401And403 ? forNginx(refused) : refused);
    const question = readRequest(translated(exchange.req, asked));
    if (question.kind === 'refuse' || question.hasBody) limitLeftoverBody(exchange.req, exchange.res);
    if (question.kind === 'refuse') return refuse(question);
    exchange.request = question;
    const request = describedBy(question, asked, router);
    if (request.kind === 'refuse') return refuse(request);
    const unsafe = unsafeHeader(exchange.req.headers, services.identityNames);
    if (unsafe !== undefined) return refuse(unsafe);
    exchange.request = request;
    const decision = await decide(router, request);
    exchange.route = decision.route;
    const asSent = decision.route ? asPassedOn(request, decision.route.config) : request;
    if (decision.kind === 'refuse') {
      return refuse(
        decision.ticket ? await promptSignIn(exchange, forPrompt(asSent), decision.ticket.config, decision) : decision,
      );
    }
    const { handler, hooks } = decision.route.config;
    // After a 200 the proxy would send the request to its application, bypassing a `respond: 403` or a hook that filters.
    if (hooks.length > 0 || (handler && !moduleOf(handler).allowsForwardAuth))
      return refuse(refusal('no-route', 'only the gateway can serve this route'));
    exchange.admit(decision);
    const { responseHeaders = [] } = decision;
    const always = [...responseHeaders, 'Cache-Control', 'no-store', 'Content-Length', '0'];
    if (endpoint.redirectsForCookie && responseHeaders.includes('Set-Cookie')) {
      writeHead(exchange.res, 307, ['Location', addressOf(asSent), ...always]).end();
    } else {
      writeHead(exchange.res, 200, [...(await forUpstream(request, decision, services)), ...always]).end();
    }
  };
}

/**
 * Returns the proxy's request without the client's path. That path is parsed later, by different rules from
 * the gateway's own URLs.
 */
function translated(req: RawRequest, { endpoint, origin }: QuestionTarget): RawRequest {
  const { method, httpVersion, rawHeaders, socket, hasBody, refused } = req;
  const headers = endpoint.translate ? { ...req.headers, ...endpoint.translate(req.headers) } : req.headers;
  return { method, url: origin + endpoint.path, httpVersion, headers, rawHeaders, socket, hasBody, refused };
}

function describedBy(question: GateRequest, { endpoint, rest }: QuestionTarget, router: Router): GateRequest | Refusal {
  if (!question.viaTrustedProxy) return refusal('untrusted-proxy', 'the peer is not in trustedProxies');
  const description = endpoint.describe(question, rest);
  if (description.kind === 'refuse') return description;
  const { method, url } = description;
  if (!/^[A-Z-]+$/.test(method)) return refusal('bad-forwarded', "the client's method cannot be read");
  if (method === 'CONNECT') return refusal('method-not-allowed', 'CONNECT');
  if (url.length > LIMITS.urlBytes) return refusal('url-too-long');
  const target = readTargetForRouter(url);
  if (target === undefined) return refusal('bad-target');
  if (target.path.startsWith(PORTAL_PREFIX))
    return refusal('no-route', `the proxy must send ${PORTAL_PREFIX} to the gateway`);
  const request = withLinkApart({ ...question, method, url, target });
  return unnormalisedPathRefusal(request, router) ?? request;
}

/** Refuses a client's header that the gateway would remove, but that the asking proxy may pass on. */
function unsafeHeader(headers: IncomingHttpHeaders, listedNames: ReadonlySet<string>): Refusal | undefined {
  const names = Object.keys(headers);
  // The response has an empty value for each unused identity header. But not every proxy overwrites the client's header
  // with an empty value, and none overwrites a header that is spelled differently.
  const forged = names.find((name) => isIdentityName(name, listedNames));
  if (forged !== undefined) return refusal('ambiguous-header', foldHeaderName(forged));
  // If Connection names an identity header, the next hop removes the value that the gateway has set.
  if (connectionOptions(headers.connection)?.some((name) => isIdentityName(name, listedNames)))
    return refusal('ambiguous-header', 'Connection names an identity header');
  const removed = headers[REMOVES_HEADER.toLowerCase()]?.toString().toLowerCase().split(/[ ,]+/);
  const leaked = removed && names.find((name) => isProxyName(name) && !removed.includes(name));
  return leaked ? refusal('ambiguous-header', `${leaked.slice(0, 64)} is not in ${REMOVES_HEADER}`) : undefined;
}

function isProxyName(name: string): boolean {
  return name === 'proxy' || PROXIES_ONLY.test(foldHeaderName(name));
}

/** Refuses a path that the gateway would normalise, because the asking proxy passes it on as it is. */
function unnormalisedPathRefusal(request: GateRequest, router: Router): Refusal | undefined {
  const { url, target } = request;
  const sent = escapeHighBytes(url.slice(0, url.length - target.search.length));
  if (sent === target.rawPath) return undefined;
  const route = router.pick(request);
  if (route.kind === 'route' && asPassedOn(request, route.config).target.rawPath === sent) return undefined;
  if (route.kind === 'refuse' && route.reason === 'bad-target') return route;
  return refusal('ambiguous-path', 'the path has a dot segment or a doubled slash');
}

/**
 * Adapts the request for the sign-in prompt. The proxy does not send the body, so there is no form to rescue. Nor does it
 * send Upgrade, which is restored here because the prompt needs it to recognise a WebSocket.
 */
function forPrompt(request: GateRequest): GateRequest {
  const { headers } = request;
  const upgrade = headers['sec-websocket-version'] === undefined ? headers.upgrade : 'websocket';
  return { ...request, headers: { ...headers, 'content-type': undefined, upgrade } };
}

/** nginx accepts only 401 and 403 as refusals, and treats any other status as an error. A redirect keeps its Location. */
function forNginx(refused: Refusal): Refusal {
  const [status] = REASONS[refused.reason];
  return { ...refused, status: status === 401 || status >= 500 ? status : 403 };
}

/** Every identity header is sent, even an empty one, so that the proxy's copy replaces whatever the client wrote there. */
async function forUpstream(request: GateRequest, admitted: Admitted, services: HandlerServices): Promise<string[]> {
  const { route, withholdAuthorization, authorization } = admitted;
  // If the gateway proxies this route itself, it may be behind a load balancer that lets clients reach this endpoint too.
  // The assertion and the credentials are therefore sent only for routes without a handler.
  const withSecrets = route.handler === undefined;
  const headers = [...(await services.identityHeaders.of(admitted, withSecrets ? route.config.assertion : undefined))];
  headers.push(...underOwnNames(headers, route.config.identityHeaders));
  const present = headerNames(headers).map(foldHeaderName);
  for (const name of [...IDENTITY_HEADERS, ...services.identityNames])
    if (!present.includes(name)) headers.push(name, '');
  if (!withSecrets) return headers;
  const own = withholdAuthorization ? undefined : request.headers.authorization;
  const cookie = withoutCookies(request.headers.cookie ?? '', services.cookies);
  return [...headers, 'Cookie', cookie, 'Authorization', authorization ?? own ?? ''];
}
