import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ErrorPage, ErrorPages } from '../config/error-pages.ts';
import type { RewriteConfig, RouteConfig } from '../config/route-config.ts';
import type { Admission, Exchange, Trial } from '../handlers/handler.ts';
import { handshakes } from '../handlers/pipe-sockets.ts';
import { isBesidePrefix } from '../handlers/strip-prefix.ts';
import { cutResponse } from '../http/cut-response.ts';
import type { GateRequest } from '../http/request.ts';
import { PORTAL_PREFIX } from '../http/target.ts';
import { writeHead } from '../http/write-head.ts';
import { LIMITS } from '../limits.ts';
import { loggableUrl } from '../log/loggable-url.ts';
import type { Branding } from '../pages/branding.ts';
import { type PageContext, pageContextFor } from '../pages/page-context.ts';
import { type Reason, type Refusal, refusal } from '../reasons.ts';
import { refusalFor } from './decide.ts';
import { requestFor } from './destination.ts';
import type { Observers } from './observers.ts';
import { forRecheck } from './recheck-request.ts';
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
import type { Router } from './router.ts';
import { countDecision } from './statistics.ts';
import { tryRequest } from './try-request.ts';

const DESCRIBES_BODY = /^(?:content-|etag|last-modified|accept-ranges|expires)/;

const NOT_SERVED = [403, 404, 405];

/** What a refused request brings to the path that handles its error. Its credentials were meant for the gateway. */
const NOT_ADMITTED: Admission = {
  kind: 'admit',
  identity: undefined,
  withholdAuthorization: true,
  authorization: undefined,
  responseHeaders: undefined,
};

type SendError = (page: ErrorPage | undefined) => void;

/** Where an exchange sends its request when a handler has changed the path. */
interface Routing {
  readonly router: Router;
  readonly rewrites: readonly RewriteConfig[];
  readonly errorPages: ErrorPages | undefined;
  readonly branding: Branding;
  readonly finisher: Finisher | undefined;
  dispatch(exchange: GateExchange, request: GateRequest): void | Promise<void>;
}

/** What the pipeline learns of one request, and the one place where a refusal becomes a response and a log line. */
export class GateExchange implements Exchange {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  readonly #observers: Observers;
  readonly #routing: Routing;
  bytes = 0;
  received = 0;
  /** The decisions before a reroute. */
  #earlier: [GateRequest, Admission][] | undefined;
  request: GateRequest | undefined;
  route: Route | undefined;
  user: string | undefined;
  admission: Admission | undefined;
  reason: Reason | undefined;
  fileType: string | undefined;
  /** False for a question by forward-auth, where the 200 of an `errorHandler` would admit the client; and after one error. */
  mayHandleErrors = false;
  handledError: HandledError | undefined;
  /** The last route that admitted the request. */
  #admitting: Route | undefined;
  #id: string | undefined;
  /** Who has made the share link that admitted the request. */
  sharedBy: string | undefined;

  constructor(req: IncomingMessage, res: ServerResponse, observers: Observers, routing: Routing) {
    this.req = req;
    this.res = res;
    this.#observers = observers;
    this.#routing = routing;
  }

  get id(): string {
    this.#id ??= randomUUID();
    return this.#id;
  }

  pageContext(): PageContext {
    return pageContextFor(this.#routing.branding, this.req.headers['accept-language']);
  }

  /** After a reroute, the result also has what the earlier decisions ask for. */
  admit(admission: Admission): Admission {
    const earlier = this.admission;
    this.#admitting = this.route;
    this.user = admission.identity?.user ?? this.user;
    if (admission.sharedBy && this.request) {
      this.sharedBy = admission.sharedBy.user;
      // Whatever the handler sends, such as a long download, ends with the link.
      this.#observers.streams.watch(this, this.request, admission);
    }
    if (earlier === undefined && this.#observers.counts) countDecision(this.#observers.counts, 'admitted');
    this.admission = earlier
      ? {
          ...admission,
          withholdAuthorization:
            admission.withholdAuthorization || (earlier.withholdAuthorization && !admission.identity),
          responseHeaders: [...(earlier.responseHeaders ?? []), ...(admission.responseHeaders ?? [])],
        }
      : admission;
    return this.admission;
  }

  reroute(request: GateRequest | Refusal): void | Promise<void> {
    if (request.kind === 'refuse') return this.refuse(request);
    if (this.request === undefined || this.admission === undefined)
      throw new Error('Only an admitted request is rerouted');
    this.#earlier ??= [];
    if (this.#earlier.push([this.request, this.admission]) > LIMITS.reroutes) {
      return this.refuse(refusal('internal-error', `the path was changed more than ${LIMITS.reroutes} times`));
    }
    return this.#routing.dispatch(this, forRecheck(request, this.admission));
  }

  refusalOfResolved({ target }: GateRequest): Refusal | undefined {
    const isDenied = this.route?.config.denyResolved?.test(target.path);
    return isDenied ? refusal('file-denied', 'the path of the file that was found matches denyResolved') : undefined;
  }

  isForEarlierRoute(request: GateRequest): boolean {
    return this.route !== undefined && this.#routing.router.takesEarlier(request, this.route);
  }

  routeFor(request: GateRequest): RouteConfig | undefined {
    const route = this.#routing.router.pick(request);
    if (route.kind === 'refuse' || request.target.path.startsWith(PORTAL_PREFIX)) return undefined;
    return isBesidePrefix(request.target, route.config) ? undefined : route.config;
  }

  tryRequest(request: GateRequest, admission: Admission): Promise<Trial> {
    return tryRequest(this.#routing.router, request, admission);
  }

  requestFor(url: string, request: GateRequest): GateRequest | Refusal {
    return requestFor(url, request, this.#routing.rewrites);
  }

  refuse(why: Refusal): void {
    const { req, res, request } = this;
    const refused = req.method === 'CONNECT' ? forProxyClient(why) : why;
    this.reason = refused.reason;
    const { log, counts } = this.#observers;
    if (counts && this.admission === undefined) countDecision(counts, refused.reason);
    logRefusal(
      log,
      { ...refused, user: refused.user ?? this.user },
      {
        id: this.id,
        address: request?.address ?? req.socket.remoteAddress,
        method: req.method,
        host: request?.host,
        url: loggableUrl(request?.url ?? req.url ?? ''),
        route: this.route?.config.label,
      },
    );
    // With a link, any handler may be about to write its own head.
    if (res.headersSent || (refused.reason === 'access-ended' && this.sharedBy !== undefined)) {
      cutResponse(req, res);
      return;
    }
    const isAdmitted = this.#admitting === this.route;
    const send: SendError = (page) => this.#sendRefusal(refused, page, isAdmitted);
    const status = statusOfRefusal(refused);
    // The handler of a stream whose access has ended is still at work.
    if (refused.reason === 'access-ended') send(undefined);
    else this.#fail(status, refused.headers ?? [], send, status >= 400 && isReplaceable(refused));
  }

  answerError(status: number, send: SendError): void {
    this.#fail(status, [], send, true);
  }

  /** Answers an error through the route's `errorHandler`, or else with `send`. */
  #fail(status: number, headers: readonly string[], send: SendError, mayReplace: boolean): void {
    const { res, route, request, handledError: first } = this;
    // A handler may have got as far as describing the answer that it now cannot give.
    for (const name of res.getHeaderNames()) if (DESCRIBES_BODY.test(name)) res.removeHeader(name);
    this.fileType = undefined;
    this.handledError = undefined;
    // Where the path that handles an error fails too, the first error usually says more.
    if (first && (first.keepStatus || first.headers.length > 0 || NOT_SERVED.includes(status))) {
      first.send();
      return;
    }
    const sendItself = (): void => {
      this.route = route;
      this.request = request;
      send(mayReplace ? this.#pageFor(status) : undefined);
    };
    if (!mayReplace || !this.#startErrorHandler({ status, headers, send: sendItself })) sendItself();
  }

  #startErrorHandler(error: Omit<HandledError, 'keepStatus'>): boolean {
    const { req, res, request } = this;
    const { finisher } = this.#routing;
    const handler = this.route?.config.errorHandler;
    if (!handler || !finisher || !request || !this.mayHandleErrors || res.destroyed || handshakes.has(req))
      return false;
    if (handler.statuses !== 'all' && !handler.statuses.includes(error.status)) return false;
    this.mayHandleErrors = false;
    this.handledError = { ...error, keepStatus: handler.keepStatus };
    this.admission ??= NOT_ADMITTED;
    this.reason = undefined;
    this.bytes = 0;
    const run = async () => this.reroute(finisher.requestForHandler(this, request, handler, error.status));
    run().catch((thrown) => this.refuse(refusalFor(thrown)));
    return true;
  }

  #pageFor(status: number): ErrorPage | undefined {
    if (!this.req.headers.accept?.includes('text/html')) return undefined;
    const ofRoute = this.route?.config.errorPages;
    return (ofRoute?.has(status) ? ofRoute : this.#routing.errorPages)?.get(status) ?? undefined;
  }

  #sendRefusal(refused: Refusal, page: ErrorPage | undefined, isAdmitted: boolean): void {
    const { req, res } = this;
    const route = this.route?.config;
    this.reason = refused.reason;
    const { method } = this.request ?? req;
    const { status, title, headers, body } = renderRefusal(refused, this.id, req.headers.accept, page, method, this);
    const isEdited = route?.refusalHeaders === 'all' || (route?.refusalHeaders === 'admitted' && isAdmitted);
    const edited = isEdited ? withRouteHeaders(headers, refused, route.responseHeaders) : headers;
    this.bytes = req.method === 'HEAD' ? 0 : body.length;
    // Those of the admission go out even if the handler fails: a new session's cookie is among them.
    writeHead(res, status, [...(this.admission?.responseHeaders ?? []), ...edited], title).end(body);
  }

  watchAccess(): void {
    const { streams } = this.#observers;
    // What a link has admitted is watched already.
    for (const [request, admission] of this.#earlier ?? [])
      if (!admission.sharedBy) streams.watch(this, request, admission);
    if (this.request && this.admission && !this.admission.sharedBy) streams.watch(this, this.request, this.admission);
  }
}
