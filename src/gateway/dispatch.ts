import type { IncomingMessage } from 'node:http';
import type { Config } from '../config/config.ts';
import type { ErrorPages } from '../config/error-pages.ts';
import type { RewriteConfig } from '../config/route-config.ts';
import { asPassedOn } from '../http/exact-path.ts';
import type { GateRequest } from '../http/request.ts';
import { PORTAL_PREFIX } from '../http/target.ts';
import type { Branding } from '../pages/branding.ts';
import type { SignInPrompt } from '../portal/sign-in/prompt.ts';
import { refusal } from '../reasons.ts';
import { type Decision, decide } from './decide.ts';
import type { GateExchange } from './exchange.ts';
import { originFrontPage } from './origin-front-page.ts';
import type { Finisher } from './responses/finisher.ts';
import type { Router } from './router.ts';

/** Requests whose client is waiting for 100 Continue. The gateway sends it only after it has admitted the request. */
export const awaitingContinue = new WeakSet<IncomingMessage>();

export function askForBody({ req, res }: GateExchange, request: GateRequest): void {
  if (request.hasBody && awaitingContinue.delete(req)) res.writeContinue();
}

/** Gets the access decision for a request, and then passes the request to its route's handler or refuses it. */
export class Dispatcher {
  readonly router: Router;
  readonly rewrites: readonly RewriteConfig[];
  readonly errorPages: ErrorPages | undefined;
  readonly branding: Branding;
  readonly finisher: Finisher | undefined;
  readonly tickets: Config['tickets'];
  readonly #promptSignIn: SignInPrompt;

  constructor(
    router: Router,
    rewrites: readonly RewriteConfig[],
    promptSignIn: SignInPrompt,
    { errorPages, branding, finisher, tickets }: Pick<Dispatcher, 'errorPages' | 'branding' | 'finisher' | 'tickets'>,
  ) {
    this.errorPages = errorPages;
    this.branding = branding;
    this.finisher = finisher;
    this.tickets = tickets;
    this.router = router;
    this.rewrites = rewrites;
    this.#promptSignIn = promptSignIn;
  }

  dispatch(exchange: GateExchange, request: GateRequest): void | Promise<void> {
    exchange.request = request;
    exchange.mayHandleErrors = request.errorStatus === undefined;
    if (request.target.path.startsWith(PORTAL_PREFIX) && !this.router.takesGatePage(request))
      return exchange.refuse(refusal('no-route'));
    const decision = decide(this.router, request, this.rewrites);
    if (decision instanceof Promise) return decision.then((settled) => this.#act(exchange, request, settled));
    return this.#act(exchange, request, decision);
  }

  #act(exchange: GateExchange, request: GateRequest, decision: Decision): void | Promise<void> {
    exchange.route = decision.route;
    if (decision.kind === 'refuse') {
      if (decision.ticket === undefined)
        return exchange.refuse(originFrontPage(this.tickets, request, decision) ?? decision);
      const asSent = decision.route ? asPassedOn(request, decision.route.config) : request;
      return this.#promptSignIn(exchange, asSent, decision.ticket.config, decision).then((refused) =>
        exchange.refuse(refused),
      );
    }
    const admission = exchange.admit(decision);
    const { handler, config, trackUpload } = decision.route;
    if (handler === undefined) return exchange.refuse(refusal('no-handler'));
    if (request.hasBody) {
      trackUpload?.(exchange, request, admission);
      if (Number(request.headers['content-length']) > config.maxBody) {
        return exchange.refuse(refusal('body-too-large', `maxBody is ${config.maxBody} bytes`));
      }
      askForBody(exchange, request);
    }
    return handler.handle(exchange, this.finisher?.prepare(exchange, request, config) ?? request, admission);
  }
}
