import type { IncomingMessage, ServerResponse } from 'node:http';
import type { RewriteConfig } from '../config/route-config.ts';
import { PORTAL_PREFIX } from '../http/target.ts';
import type { Portal } from '../portal/portal.ts';
import { refusalFor } from './decide.ts';
import { askForBody, type Dispatcher } from './dispatch.ts';
import { GateExchange } from './exchange.ts';
import type { ForwardAuth } from './forward-auth.ts';
import { questionIn } from './forward-auth-endpoints.ts';
import { limitLeftoverBody } from './leftover-body.ts';
import { type Observers, observe } from './observers.ts';
import type { RawRequest, RequestReader } from './read-request.ts';
import { rewritten } from './rewrites.ts';
import { protectLink } from './shares/link-response.ts';
import type { UntrustedProxyWarning } from './untrusted-proxy-warning.ts';

export interface PipelineParts {
  readonly readRequest: RequestReader;
  readonly warnOfUntrustedProxy: UntrustedProxyWarning;
  readonly rewrites: readonly RewriteConfig[];
  readonly dispatcher: Dispatcher;
  readonly portal: Portal;
  readonly forwardAuth: ForwardAuth;
  readonly observers: Observers;
  /** The requests that still need this configuration, for example because they wait for one of its backends. */
  readonly pending: Set<Promise<void>>;
}

export type Pipeline = (req: IncomingMessage, res: ServerResponse) => void;

/** read target -> rewrite -> pick route -> authenticate -> authorize -> handle -> log. It answers every request. */
export function createPipeline(parts: PipelineParts): Pipeline {
  const { readRequest, warnOfUntrustedProxy, rewrites, dispatcher, portal, forwardAuth, observers, pending } = parts;

  function run(exchange: GateExchange): void | Promise<void> {
    const req: RawRequest = exchange.req;
    const asked = questionIn(req.originalUrl ?? req.url ?? '');
    if (asked !== undefined) return forwardAuth(exchange, asked);
    const sent = readRequest(req);
    const request = sent.kind === 'refuse' ? sent : rewritten(rewrites, sent);
    if (request.kind === 'refuse') {
      limitLeftoverBody(exchange.req, exchange.res);
      if (request.reason === 'bad-target' && asksAboutServer(exchange.req))
        return void exchange.res.writeHead(204).end();
      return exchange.refuse(request);
    }
    warnOfUntrustedProxy(request);
    if (request.hasBody) limitLeftoverBody(exchange.req, exchange.res);
    if (!request.target.path.startsWith(PORTAL_PREFIX) || dispatcher.router.takesGatePage(request)) {
      if (request.link !== undefined) protectLink(exchange.res);
      return dispatcher.dispatch(exchange, request);
    }
    exchange.request = request;
    askForBody(exchange, request);
    return portal(exchange, request);
  }

  return (req, res) => {
    const exchange = new GateExchange(req, res, observers, dispatcher);
    if (observers.accessLog ?? observers.counts) observe(exchange, observers);
    try {
      const running = run(exchange);
      if (running === undefined) return;
      pending.add(running);
      running.catch((error) => exchange.refuse(refusalFor(error))).finally(() => pending.delete(running));
    } catch (error) {
      exchange.refuse(refusalFor(error));
    }
  };
}

/** RFC 9110 section 9.3.7: `OPTIONS *` names no resource, so no route takes it. Clients use it as a ping. */
function asksAboutServer({ method, url, headers, httpVersion }: IncomingMessage): boolean {
  return method === 'OPTIONS' && url === '*' && (headers.host !== undefined || httpVersion === '1.0');
}
