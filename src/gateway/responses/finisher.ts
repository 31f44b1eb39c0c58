import type { Clock } from '../../clock.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import type { ErrorHandlerConfig } from '../../config/schema/responses.ts';
import type { Exchange } from '../../handlers/handler.ts';
import { moduleOf } from '../../handlers/registry.ts';
import { beforeHead } from '../../http/before-head.ts';
import type { GateRequest } from '../../http/request.ts';
import type { Reason, Refusal } from '../../reasons.ts';
import type { Route } from '../route.ts';
import { compress, type HeldForms, restoreTag, withPlainTags } from './compression.ts';
import { type HandledError, markAsError, requestForHandler } from './error-handler.ts';
import { setExpiry } from './expiry.ts';

interface Finishing extends Exchange {
  readonly route: Route | undefined;
  /** Set where the answer is a refusal. */
  readonly reason: Reason | undefined;
  readonly handledError: HandledError | undefined;
}

/**
 * Applies `errorHandler`, `expires` and `compress` to the response of any handler. This module is loaded only if the
 * configuration uses one of these keys.
 */
export class Finisher {
  readonly #clock: Clock;
  readonly #watched = new WeakMap<Exchange, HeldForms>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Starts to watch the answer to an admitted request, and returns the request that the route's handler gets. */
  prepare(exchange: Finishing, request: GateRequest, route: RouteConfig): GateRequest {
    // A route with hooks is always watched. A hook may reroute to a route that has one of these keys, and the response
    // must pass through the hook before it is finished here.
    if (!(route.compress ?? route.expires ?? exchange.handledError) && route.hooks.length === 0) return request;
    const held = this.#watched.get(exchange) ?? this.#watch(exchange);
    return route.compress ? withPlainTags(exchange, request, route.compress, held) : request;
  }

  requestForHandler(
    exchange: Exchange,
    request: GateRequest,
    handler: ErrorHandlerConfig,
    status: number,
  ): GateRequest | Refusal {
    return requestForHandler(exchange, request, handler, status);
  }

  #watch(exchange: Finishing): HeldForms {
    const held: HeldForms = new Map();
    this.#watched.set(exchange, held);
    beforeHead(exchange.res, () => this.#finish(exchange, held));
    return held;
  }

  /** After a reroute, the settings of the last route apply, because its handler produces the response. */
  #finish(exchange: Finishing, held: HeldForms): void {
    const { req, res, reason, handledError } = exchange;
    const route = exchange.route?.config;
    if (route === undefined || reason !== undefined || res.statusCode < 200 || req.method === 'CONNECT') return;
    if (handledError) {
      const runsCode = route.handler !== undefined && moduleOf(route.handler).uploads === 'reads';
      markAsError(exchange, handledError, runsCode && exchange.fileType === undefined);
    }
    // A page that is sent in place of a refusal or during an outage must not stay in a cache afterwards.
    const isLasting = handledError === undefined || handledError.status === 404;
    if (route.expires && isLasting) setExpiry(exchange, route, this.#clock());
    if (res.statusCode === 304) restoreTag(res, held);
    if (route.compress) compress(exchange, route.compress, route.timeout);
  }
}
