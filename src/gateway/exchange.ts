import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ErrorPages } from '../config/error-pages.ts';
import type { RewriteConfig, RouteConfig } from '../config/route-config.ts';
import type { Admission, Exchange, Trial } from '../handlers/handler.ts';
import { matchesPrefixMidSegment } from '../handlers/strip-prefix.ts';
import type { GateRequest } from '../http/request.ts';
import { PORTAL_PREFIX } from '../http/target.ts';
import { LIMITS } from '../limits.ts';
import type { Branding } from '../pages/branding.ts';
import { type PageContext, pageContextFor } from '../pages/page-context.ts';
import { type Reason, type Refusal, refusal } from '../reasons.ts';
import { requestFor } from './destination.ts';
import { answerFailure, answerRefusal, type SendError } from './error-responses.ts';
import type { Observers } from './observers.ts';
import { forRecheck } from './recheck-request.ts';
import type { HandledError } from './responses/error-handler.ts';
import type { Finisher } from './responses/finisher.ts';
import type { Route } from './route.ts';
import type { Router } from './router.ts';
import { countDecision } from './statistics.ts';
import { tryRequest } from './try-request.ts';

/** Where an exchange sends its request when a handler has changed the path. */
interface Routing {
  readonly router: Router;
  readonly rewrites: readonly RewriteConfig[];
  readonly errorPages: ErrorPages | undefined;
  readonly branding: Branding;
  readonly finisher: Finisher | undefined;
  dispatch(exchange: GateExchange, request: GateRequest): void | Promise<void>;
}

/** The state of one request on its way through the pipeline, and what its handler may ask of the gateway. */
export class GateExchange implements Exchange {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  readonly observers: Observers;
  readonly routing: Routing;
  bytes = 0;
  received = 0;
  /** The requests and admissions from before each reroute. */
  #earlier: [GateRequest, Admission][] | undefined;
  request: GateRequest | undefined;
  route: Route | undefined;
  user: string | undefined;
  admission: Admission | undefined;
  reason: Reason | undefined;
  fileType: string | undefined;
  /**
   * Whether an `errorHandler` may run. It is false once one has run. It is also false for forward-auth, where a 200 from
   * an `errorHandler` would admit the client.
   */
  mayHandleErrors = false;
  handledError: HandledError | undefined;
  /** The last route that admitted the request. */
  admittingRoute: Route | undefined;
  #id: string | undefined;
  /** The user who made the share link that admitted the request. */
  sharedBy: string | undefined;

  constructor(req: IncomingMessage, res: ServerResponse, observers: Observers, routing: Routing) {
    this.req = req;
    this.res = res;
    this.observers = observers;
    this.routing = routing;
  }

  get id(): string {
    this.#id ??= randomUUID();
    return this.#id;
  }

  pageContext(): PageContext {
    return pageContextFor(this.routing.branding, this.req.headers['accept-language']);
  }

  /** Records an admission. After a reroute, the result also has the headers that the earlier admissions set or withhold. */
  admit(admission: Admission): Admission {
    const earlier = this.admission;
    this.admittingRoute = this.route;
    this.user = admission.identity?.user ?? this.user;
    if (admission.sharedBy && this.request) {
      this.sharedBy = admission.sharedBy.user;
      // Any response, such as a long download, is cut off when the share link expires or is revoked.
      this.observers.streams.watch(this, this.request, admission);
    }
    if (earlier === undefined && this.observers.counts) countDecision(this.observers.counts, 'admitted');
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
    return this.routing.dispatch(this, forRecheck(request, this.admission));
  }

  refusalOfResolved({ target }: GateRequest): Refusal | undefined {
    const isDenied = this.route?.config.denyResolved?.test(target.path);
    return isDenied ? refusal('file-denied', 'the path of the file that was found matches denyResolved') : undefined;
  }

  isForEarlierRoute(request: GateRequest): boolean {
    return this.route !== undefined && this.routing.router.takesEarlier(request, this.route);
  }

  routeFor(request: GateRequest): RouteConfig | undefined {
    const route = this.routing.router.pick(request);
    if (route.kind === 'refuse' || request.target.path.startsWith(PORTAL_PREFIX)) return undefined;
    return matchesPrefixMidSegment(request.target, route.config) ? undefined : route.config;
  }

  tryRequest(request: GateRequest, admission: Admission): Promise<Trial> {
    return tryRequest(this.routing.router, request, admission);
  }

  requestFor(url: string, request: GateRequest): GateRequest | Refusal {
    return requestFor(url, request, this.routing.rewrites);
  }

  refuse(why: Refusal): void {
    answerRefusal(this, why);
  }

  answerError(status: number, send: SendError): void {
    answerFailure(this, { status, headers: [], send, mayReplace: true });
  }

  watchAccess(): void {
    const { streams } = this.observers;
    // A request that a share link has admitted is watched already.
    for (const [request, admission] of this.#earlier ?? [])
      if (!admission.sharedBy) streams.watch(this, request, admission);
    if (this.request && this.admission && !this.admission.sharedBy) streams.watch(this, this.request, this.admission);
  }
}
