// How a refusal, or a handler's error, becomes a response and a log line.
import type { ErrorPage, ErrorPages } from '../config/error-pages.ts';
import type { Admission, Exchange } from '../handlers/handler.ts';
import { handshakes } from '../handlers/pipe-sockets.ts';
import { cutResponse } from '../http/cut-response.ts';
import type { GateRequest } from '../http/request.ts';
import { writeHead } from '../http/write-head.ts';
import { loggableUrl } from '../log/loggable-url.ts';
import type { Reason, Refusal } from '../reasons.ts';
import { refusalFor } from './decide.ts';
import type { Observers } from './observers.ts';
import {
  forProxyClient,
  isReplaceable,
  logRefusal,
  renderRefusal,
  statusOfRefusal,
  withRouteHeaders,
} from './refusal-response.ts';
import type { HandledError } from './responses/error-handler.ts';
import type { Finisher } from './responses/finisher.ts';
import type { Route } from './route.ts';
import { countDecision } from './statistics.ts';

/** The parts of an exchange that answering an error reads and changes. */
export interface FailingExchange extends Exchange {
  readonly id: string;
  readonly observers: Observers;
  readonly routing: { readonly errorPages: ErrorPages | undefined; readonly finisher: Finisher | undefined };
  readonly admittingRoute: Route | undefined;
  readonly sharedBy: string | undefined;
  request: GateRequest | undefined;
  route: Route | undefined;
  admission: Admission | undefined;
  reason: Reason | undefined;
  mayHandleErrors: boolean;
  handledError: HandledError | undefined;
}

/** Sends the error itself, with the operator's page for its status if there is one. */
export type SendError = (page: ErrorPage | undefined) => void;

interface Failure {
  readonly status: number;
  /** The headers that belong to the error, such as a challenge. */
  readonly headers: readonly string[];
  readonly send: SendError;
  /** Whether an `errorHandler` or an error page may take the place of the gateway's own answer. */
  readonly mayReplace: boolean;
}

const DESCRIBES_BODY = /^(?:content-|etag|last-modified|accept-ranges|expires)/;

const NOT_SERVED = [403, 404, 405];

/**
 * The admission that a refused request carries to its `errorHandler` path. The credentials are withheld, because they
 * were meant for the gateway.
 */
const NOT_ADMITTED: Admission = {
  kind: 'admit',
  identity: undefined,
  withholdAuthorization: true,
  authorization: undefined,
  responseHeaders: undefined,
};

/** Logs a refusal and answers with it, or cuts the connection if a response has begun. */
export function answerRefusal(exchange: FailingExchange, why: Refusal): void {
  const { req, res } = exchange;
  const refused = req.method === 'CONNECT' ? forProxyClient(why) : why;
  exchange.reason = refused.reason;
  record(exchange, refused);
  const hasAccessEnded = refused.reason === 'access-ended';
  // A share link can end while any kind of handler is running, and that handler may be about to write its own head.
  if (res.headersSent || (hasAccessEnded && exchange.sharedBy !== undefined)) {
    cutResponse(req, res);
    return;
  }
  const isAdmitted = exchange.admittingRoute === exchange.route;
  const send: SendError = (page) => sendRefusal(exchange, refused, page, isAdmitted);
  const status = statusOfRefusal(refused);
  const mayReplace = status >= 400 && isReplaceable(refused);
  // When access to a stream ends, its handler is still running, so no `errorHandler` is started beside it.
  if (hasAccessEnded) send(undefined);
  else answerFailure(exchange, { status, headers: refused.headers ?? [], send, mayReplace });
}

function record({ req, request, route, user, id, admission, observers }: FailingExchange, refused: Refusal): void {
  const { log, counts } = observers;
  if (counts && admission === undefined) countDecision(counts, refused.reason);
  logRefusal(
    log,
    { ...refused, user: refused.user ?? user },
    {
      id,
      address: request?.address ?? req.socket.remoteAddress,
      method: req.method,
      host: request?.host,
      url: loggableUrl(request?.url ?? req.url ?? ''),
      route: route?.config.label,
    },
  );
}

/** Answers an error through the route's `errorHandler`, or else with `send`. */
export function answerFailure(exchange: FailingExchange, { status, headers, send, mayReplace }: Failure): void {
  const { res, route, request, handledError: first } = exchange;
  // The handler may already have set headers for the body that it now cannot send.
  for (const name of res.getHeaderNames()) if (DESCRIBES_BODY.test(name)) res.removeHeader(name);
  exchange.fileType = undefined;
  exchange.handledError = undefined;
  // If the `errorHandler` path fails too, the original error is usually the more useful one to send.
  if (first && (first.keepStatus || first.headers.length > 0 || NOT_SERVED.includes(status))) {
    first.send();
    return;
  }
  const sendItself = (): void => {
    exchange.route = route;
    exchange.request = request;
    send(mayReplace ? errorPageFor(exchange, status) : undefined);
  };
  if (!mayReplace || !startErrorHandler(exchange, { status, headers, send: sendItself })) sendItself();
}

/** Returns false if the route has no `errorHandler` that may take this error. */
function startErrorHandler(exchange: FailingExchange, error: Omit<HandledError, 'keepStatus'>): boolean {
  const { req, res, request } = exchange;
  const { finisher } = exchange.routing;
  const handler = exchange.route?.config.errorHandler;
  if (!handler || !finisher || !request || !exchange.mayHandleErrors || res.destroyed || handshakes.has(req))
    return false;
  if (handler.statuses !== 'all' && !handler.statuses.includes(error.status)) return false;
  exchange.mayHandleErrors = false;
  exchange.handledError = { ...error, keepStatus: handler.keepStatus };
  exchange.admission ??= NOT_ADMITTED;
  exchange.reason = undefined;
  exchange.bytes = 0;
  const run = async () => exchange.reroute(finisher.requestForHandler(exchange, request, handler, error.status));
  run().catch((thrown) => exchange.refuse(refusalFor(thrown)));
  return true;
}

function errorPageFor({ req, route, routing }: FailingExchange, status: number): ErrorPage | undefined {
  if (!req.headers.accept?.includes('text/html')) return undefined;
  const ofRoute = route?.config.errorPages;
  return (ofRoute?.has(status) ? ofRoute : routing.errorPages)?.get(status) ?? undefined;
}

function sendRefusal(
  exchange: FailingExchange,
  refused: Refusal,
  page: ErrorPage | undefined,
  isAdmitted: boolean,
): void {
  const { req, res, id } = exchange;
  const route = exchange.route?.config;
  exchange.reason = refused.reason;
  const { method } = exchange.request ?? req;
  const { status, title, headers, body } = renderRefusal(refused, id, req.headers.accept, page, method, exchange);
  const isEdited = route?.refusalHeaders === 'all' || (route?.refusalHeaders === 'admitted' && isAdmitted);
  const edited = isEdited ? withRouteHeaders(headers, refused, route.responseHeaders) : headers;
  exchange.bytes = req.method === 'HEAD' ? 0 : body.length;
  // The admission's headers go out even if the handler fails, because a new session's cookie is among them.
  writeHead(res, status, [...(exchange.admission?.responseHeaders ?? []), ...edited], title).end(body);
}
