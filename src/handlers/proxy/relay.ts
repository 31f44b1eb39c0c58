import type { ServerResponse } from 'node:http';
import type { Duplex, Readable } from 'node:stream';
import type { RouteConfig } from '../../config/route-config.ts';
import { messageOf } from '../../errors.ts';
import { endResponse } from '../../http/end-response.ts';
import { withoutHeaders } from '../../http/header-list.ts';
import type { GateRequest } from '../../http/request.ts';
import { writeHead } from '../../http/write-head.ts';
import { type Reason, type Refusal, refusal } from '../../reasons.ts';
import type { Exchange } from '../handler.ts';
import { handshakes, pipeSockets } from '../pipe-sockets.ts';
import { requestBody } from '../request-body.ts';
import type { ResponseContext, ResponseHead, ResponseHeaders } from '../response-headers.ts';
import { hasResponseBody, ResponseRelay } from '../response-relay.ts';
import { isLocalShortage } from '../shortage.ts';
import type { AddressMapping } from './addresses/mapping.ts';
import { batched } from './batch.ts';
import { describeConnectionError } from './connection-errors.ts';
import { Failover } from './failover.ts';
import { isGrpc } from './grpc.ts';
import { type ResponseListener, type UpstreamCall, UpstreamError, type UpstreamRequest } from './transport.ts';
import type { Upstream } from './upstream.ts';
import { passableTrailers, relocate, switchesToWebSocket, writeEarlyHints } from './upstream-head.ts';

export interface ProxyRoute {
  readonly config: RouteConfig;
  readonly upstream: Upstream;
  readonly responseHeaders: ResponseHeaders;
  /** Called for each 207 answer. */
  readonly onMultiStatus: (() => void) | undefined;
}

export interface OutgoingRequest {
  readonly path: string;
  /** The prefix that was cut from the front of the path. */
  readonly prefix: string;
  readonly headers: string[];
  /** Whether `headers` has a Host. If not, each server is sent its own name. */
  readonly hasHost: boolean;
  readonly mapping: AddressMapping | undefined;
  /** The headers that the gateway adds to the response. */
  readonly responseHeaders: readonly string[] | undefined;
}

/** Early hints are limited, because they are written without back-pressure. */
const MAX_EARLY_HINTS = 8;
/** A gRPC call may be silent for any length of time, so its timeout is the longest delay that a timer supports. */
const NO_PACE = { minBodyRate: 0, timeout: 2 ** 31 - 1 };

/** Carries one request to the upstream and its response back, with back-pressure both ways. */
export class Relay extends ResponseRelay implements ResponseListener, ResponseContext {
  /**
   * Streaming starts only after the event loop has read all pending input. Most responses are complete by then, so they
   * leave in one write and need no timer.
   */
  static readonly #streamUnlessWhole = batched((relay: Relay) => relay.#guarded(relay.#stream));
  static readonly #sendLastSoon = batched((relay: Relay) => relay.#guarded(relay.#sendLast));

  readonly #route: ProxyRoute;
  readonly #request: GateRequest;
  readonly #outgoing: OutgoingRequest;
  readonly #isHandshake: boolean;
  readonly #isGrpc: boolean;
  readonly #failover: Failover;
  canHaveTrailers = false;
  #body: Readable | undefined;
  #call: UpstreamCall | undefined;
  #isSent = false;
  #head: ResponseHead | undefined;
  #statusText: string | undefined;
  /** The first or last piece of the body, which is held until the event loop has read all pending input. */
  #held: Buffer | undefined;
  #hints = 0;
  #done = false;

  constructor(route: ProxyRoute, exchange: Exchange, request: GateRequest, outgoing: OutgoingRequest) {
    super(exchange);
    this.#route = route;
    this.#request = request;
    this.#outgoing = outgoing;
    this.#failover = new Failover(route.upstream, request);
    this.#isHandshake =
      request.headers.upgrade !== undefined && route.config.webSockets && handshakes.has(exchange.req);
    this.#isGrpc = route.upstream.isHttp2 && isGrpc(request.headers['content-type']);
  }

  start(): void {
    const { config, upstream } = this.#route;
    if (this.#isHandshake && upstream.isHttp2) {
      this.fail('no-websockets', 'the upstream has http2: true; give WebSockets a route to one without it');
      return;
    }
    if (this.#request.hasBody) {
      const limits = this.#isGrpc ? { ...NO_PACE, maxBody: config.maxBody } : config;
      this.#body = requestBody(this.exchange, limits, (refused) => this.#refuse(refused));
    }
    if (this.#isGrpc) this.exchange.watchAccess();
    this.exchange.res.on('close', () => this.#finish());
    this.#failover.start();
    this.#dispatch();
  }

  get gatewayHeaders(): readonly string[] | undefined {
    return this.#outgoing.responseHeaders;
  }

  relocate(location: string): string {
    const { scheme, authority } = this.#request;
    const { server } = this.#failover;
    if (authority === '' || server === undefined || this.#outgoing.mapping?.mapsAnswer) return location;
    return relocate(location, server, `${scheme}://${authority}${this.#outgoing.prefix}`);
  }

  onSent(): void {
    this.#isSent = true;
  }

  onInterim(status: number, headers: readonly string[]): void {
    const { req, res } = this.exchange;
    // HTTP/1.0 has no 1xx (RFC 9110 section 15.2), and WebSocket clients take the first status for the answer.
    if (status !== 103 || req.httpVersion === '1.0' || this.#isHandshake) return;
    if (this.#hints++ < MAX_EARLY_HINTS)
      writeEarlyHints(res, this.#route.responseHeaders.translate(headers, this).headers);
  }

  onUpgrade(raw: readonly string[], socket: Duplex): void {
    this.#call = { abort: () => socket.destroy(), resume() {} };
    if (!switchesToWebSocket(raw)) {
      this.onError(new UpstreamError('malformed', 'the response switches to a protocol other than WebSocket'));
      return;
    }
    this.#failover.markAnswered();
    this.#guarded(() => {
      const { headers } = this.#route.responseHeaders.translate(raw, this);
      const exchange = this.exchange;
      writeHead(exchange.res, 101, [...headers, 'Connection', 'Upgrade', 'Upgrade', 'websocket']).end();
      pipeSockets(exchange, socket);
      exchange.watchAccess();
    });
  }

  onHead(status: number, statusText: string, headers: readonly string[]): void {
    this.#failover.markAnswered();
    const { req, res } = this.exchange;
    const hasBody = hasResponseBody(req.method, status);
    this.canHaveTrailers = hasBody && req.httpVersion !== '1.0';
    // RFC 9110 section 8.6: a 204 must not have a Content-Length. Some clients would wait for the body, and HTTP/2
    // clients would fail the request.
    const passed = status === 204 ? withoutHeaders(headers, ['content-length']) : headers;
    this.#head = this.#route.responseHeaders.translate(passed, this);
    res.statusCode = status;
    if (status === 207) this.#route.onMultiStatus?.();
    this.#statusText = /^[\t -~]+$/.test(statusText) ? statusText : undefined;
    if (!hasBody) {
      this.#end();
      return;
    }
    Relay.#streamUnlessWhole(this);
    if (this.#head.isEventStream && !this.#isGrpc) this.exchange.watchAccess();
  }

  onData(chunk: Buffer, release?: () => void): boolean {
    if (this.#done) return true;
    const exchange = this.exchange;
    exchange.bytes += chunk.length;
    const isLast = exchange.bytes === this.#head?.length;
    if (release === undefined && this.#held === undefined && (isLast || !exchange.res.headersSent)) {
      this.#held = chunk;
      if (isLast) this.#end();
      return true;
    }
    this.#writeHeld();
    const takesMore = this.write(chunk, release);
    if (isLast) this.#end();
    return takesMore;
  }

  onEnd(trailers: readonly string[] | undefined): void {
    if (this.#done) return;
    this.#guarded(() => {
      if (trailers !== undefined && this.canHaveTrailers) this.exchange.res.addTrailers(passableTrailers(trailers));
      this.#end();
    });
  }

  onError(error: Error): void {
    const { server } = this.#failover;
    if (this.#done || server === undefined) return;
    const failure = error instanceof UpstreamError ? error.failure : undefined;
    const message = describeConnectionError(error);
    const isShortage = isLocalShortage(error);
    let hasMovedOn = false;
    if (!this.#isSent && failure !== 'unsendable') {
      if (!isShortage) server.health.unreachable(message);
      hasMovedOn = this.#failover.moveOn('unreachable');
    } else if (!this.exchange.res.headersSent && failure === 'lost') {
      this.#forgetResponse();
      this.#held = undefined;
      this.exchange.bytes = 0;
      server.health.lostConnection(message);
      hasMovedOn = this.#failover.moveOn('lost');
    }
    const detail = `${server.url}: ${message}`;
    if (hasMovedOn) this.#dispatch();
    else if (isShortage) this.fail('gateway-busy', detail);
    else this.fail(failure === 'timeout' ? 'upstream-timeout' : 'upstream-failed', detail);
  }

  #dispatch(): void {
    const { server } = this.#failover;
    if (server === undefined) return;
    const { path, headers, hasHost, mapping } = this.#outgoing;
    this.#isSent = false;
    const request: UpstreamRequest = {
      method: this.#request.method,
      path: server.basePath + path,
      headers: hasHost ? headers : ['host', server.host, ...headers],
      body: this.#body,
      isHandshake: this.#isHandshake,
      isRepeatable: this.#failover.isRepeatable,
      timeout: this.#route.config.timeout,
    };
    this.#call = mapping ? mapping.send(server, request, this) : server.transport.send(request, this);
  }

  /** A program that embeds the gateway may have wrapped the response's methods, and these may throw. */
  #guarded(step: (this: Relay) => void): void {
    try {
      step.call(this);
    } catch (error) {
      this.#finish();
      this.exchange.refuse(refusal('internal-error', messageOf(error)));
    }
  }

  #stream(): void {
    const head = this.#head;
    if (head === undefined) return;
    this.startSilenceTimer(this.#route.config.timeout);
    if (this.#held !== undefined) this.#writeHeld();
    // The head is sent now, because a stream's first bytes may take minutes. An empty write is used because
    // flushHeaders() would encode the head as UTF-8, and so change its bytes.
    else if (!this.exchange.res.headersSent && (head.length === undefined || head.isEventStream)) {
      this.#response().write(Buffer.alloc(0));
    }
  }

  #writeHeld(): void {
    const held = this.#held;
    this.#held = undefined;
    this.#response();
    if (held !== undefined) this.write(held);
  }

  #sendLast(): void {
    endResponse(this.exchange.res, this.#held);
  }

  /** The client's response, with its head written. Until then a failure can still become a 502. */
  #response(): ServerResponse {
    const { res } = this.exchange;
    if (res.headersSent) return res;
    const headers = this.#head?.headers ?? [];
    // Node's own writeHead is faster and keeps the headers' order, but it is only suitable if no header has been set yet.
    if (res.getHeaderNames().length === 0) return res.writeHead(res.statusCode, this.#statusText, headers);
    return writeHead(res, res.statusCode, headers, this.#statusText);
  }

  #end(): void {
    this.#response();
    this.#release();
    Relay.#sendLastSoon(this);
  }

  protected override resumeProducer(): void {
    this.#call?.resume();
  }

  protected override onProducerSilent(): void {
    if (!this.#head?.isEventStream && !this.#isGrpc)
      this.fail('upstream-timeout', 'the response body stopped arriving');
  }

  protected override fail(reason: Reason, detail?: string): void {
    this.#refuse(refusal(reason, detail));
  }

  #refuse(refused: Refusal): void {
    if (this.#done) return;
    this.#finish();
    this.exchange.refuse(refused);
  }

  /** Ends what is still open towards the upstream. */
  #finish(): void {
    this.#release();
    this.#call?.abort();
    this.#call = undefined;
    this.#body?.destroy();
  }

  /** Frees the server and stops the timer, once nothing more is expected from the upstream. */
  #release(): void {
    this.#done = true;
    this.#failover.release();
    this.#forgetResponse();
  }

  #forgetResponse(): void {
    this.#head = undefined;
    this.stopSilenceTimer();
  }
}
