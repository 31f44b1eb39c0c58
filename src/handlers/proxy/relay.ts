import type { ServerResponse } from 'node:http';
import type { Duplex, Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import type { RouteConfig } from '../../config/route-config.ts';
import { codeOf, messageOf } from '../../errors.ts';
import type { GateRequest } from '../../http/request.ts';
import { writeHead } from '../../http/write-head.ts';
import { type Reason, type Refusal, refusal } from '../../reasons.ts';
import type { Exchange } from '../handler.ts';
import { handshakes, splice } from '../pipe-sockets.ts';
import { requestBody } from '../request-body.ts';
import type { ResponseContext, ResponseHead, ResponseHeaders } from '../response-headers.ts';
import { hasResponseBody, ResponseRelay } from '../response-relay.ts';
import { isLocalShortage } from '../shortage.ts';
import { batched } from './batch.ts';
import type { Upstream } from './upstream.ts';
import { relocate, switchesToWebSocket, writeEarlyHints } from './upstream-head.ts';
import type { UpstreamServer } from './upstream-server.ts';

export interface ProxyRoute {
  readonly config: RouteConfig;
  readonly upstream: Upstream;
  readonly responseHeaders: ResponseHeaders;
}

export interface UpstreamRequest {
  readonly path: string;
  /** What was cut from the front of the path. */
  readonly prefix: string;
  readonly headers: string[];
  /** The gateway's own, for the response. */
  readonly responseHeaders: readonly string[] | undefined;
}

/** RFC 9110 section 9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);
const CONNECTION_LOST = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);
const TIMED_OUT = new Set(['UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_CONNECT_TIMEOUT']);
/** undici would not send the request, which is no fault of the server's. */
const UNSENDABLE = new Set(['UND_ERR_INVALID_ARG', 'UND_ERR_NOT_SUPPORTED']);
/** They are written without back-pressure. */
const MAX_EARLY_HINTS = 8;

/**
 * Carries one request to the upstream and its response back, with back-pressure both ways. It uses the handler
 * interface of undici that gives raw headers; the newer one merges them and loses their letter case.
 */
export class Relay extends ResponseRelay implements Dispatcher.DispatchHandler, ResponseContext {
  /** Most responses are whole by then, and need no timer. */
  static readonly #watchSilence = batched((relay: Relay) => {
    if (!relay.#done && relay.#head) relay.startSilenceTimer(relay.#route.config.timeout);
  });
  static readonly #sendLast = batched((relay: Relay) => {
    try {
      relay.exchange.res.end(relay.#lastChunk);
    } catch (error) {
      // A program that embeds the gateway may have wrapped that method.
      relay.exchange.refuse(refusal('internal-error', messageOf(error)));
    }
  });

  readonly #route: ProxyRoute;
  readonly #request: GateRequest;
  readonly #outgoing: UpstreamRequest;
  readonly #isHandshake: boolean;
  canHaveTrailers = false;
  #server: UpstreamServer | undefined;
  #isTrial = false;
  #failures: Map<UpstreamServer, 'unreachable' | 'lost'> | undefined;
  #body: Readable | undefined;
  #abort: ((error?: Error) => void) | undefined;
  #resume: (() => void) | undefined;
  #head: ResponseHead | undefined;
  #statusText: string | undefined;
  #lastChunk: Buffer | undefined;
  #resends = 0;
  #hints = 0;
  #done = false;

  constructor(route: ProxyRoute, exchange: Exchange, request: GateRequest, outgoing: UpstreamRequest) {
    super(exchange);
    this.#route = route;
    this.#request = request;
    this.#outgoing = outgoing;
    this.#isHandshake = request.headers.upgrade !== undefined && handshakes.has(exchange.req);
  }

  start(): void {
    if (this.#request.hasBody) {
      this.#body = requestBody(this.exchange, this.#route.config, (refused) => this.#refuse(refused));
    }
    this.exchange.res.on('close', () => this.#finish());
    this.#moveTo(this.#route.upstream.acquire(this.#request));
    this.#dispatch();
  }

  get extra(): readonly string[] | undefined {
    return this.#outgoing.responseHeaders;
  }

  relocate(location: string): string {
    const { scheme, authority } = this.#request;
    if (authority === '' || this.#server === undefined) return location;
    return relocate(location, this.#server.origin, `${scheme}://${authority}${this.#outgoing.prefix}`);
  }

  onConnect(abort: (error?: Error) => void): void {
    if (this.#done) abort();
    else this.#abort = abort;
  }

  onUpgrade(status: number, rawHeaders: Buffer[] | string[] | null, socket: Duplex): void {
    socket.on('error', () => {});
    this.#abort = () => socket.destroy();
    const raw = (rawHeaders ?? []).map((item) => Buffer.from(item));
    if (!switchesToWebSocket(status, raw)) throw new Error('the response switches to a protocol other than WebSocket');
    this.#server?.health.answered(this.#isTrial);
    const { headers } = this.#route.responseHeaders.translate(raw, this);
    const exchange = this.exchange;
    writeHead(exchange.res, status, [...headers, 'Connection', 'Upgrade', 'Upgrade', 'websocket']).end();
    splice(exchange, socket);
    exchange.watchAccess();
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void, statusText: string): boolean {
    if (status < 200) return this.#onInterim(status, rawHeaders);
    this.#server?.health.answered(this.#isTrial);
    const { req, res } = this.exchange;
    const hasBody = hasResponseBody(req.method, status);
    this.canHaveTrailers = hasBody && req.httpVersion !== '1.0';
    const head = this.#route.responseHeaders.translate(rawHeaders, this);
    this.#head = head;
    this.#resume = resume;
    res.statusCode = status;
    this.#statusText = /^[\t -~]+$/.test(statusText) ? statusText : undefined;
    if (!hasBody) {
      // Now, because undici takes the Content-Length of a 304, which is legal, for a body that went missing.
      this.#end();
      return true;
    }
    // A stream's first bytes may be minutes away. Other heads wait for the body, and leave in one write with it.
    // flushHeaders() would write the head as UTF-8, and so change its bytes.
    if (head.length === undefined || head.isEventStream) this.#response().write(Buffer.alloc(0));
    Relay.#watchSilence(this);
    if (head.isEventStream) this.exchange.watchAccess();
    return true;
  }

  onData(chunk: Buffer): boolean {
    const exchange = this.exchange;
    exchange.bytes += chunk.length;
    if (exchange.bytes === this.#head?.length) {
      this.#end(chunk);
      return true;
    }
    this.#response();
    return this.write(chunk);
  }

  onComplete(trailers: readonly (string | Buffer)[] | null): void {
    if (this.#done) return;
    const { res } = this.exchange;
    if (trailers?.length && this.canHaveTrailers) {
      const fields = trailers.map((item) => item.toString('latin1'));
      res.addTrailers(fields.flatMap((name, at): [string, string][] => (at % 2 ? [] : [[name, fields[at + 1] ?? '']])));
    }
    this.#end();
  }

  onError(error: Error): void {
    const server = this.#server;
    if (this.#done || server === undefined) return;
    const code = codeOf(error) ?? '';
    // undici calls onConnect just before it writes the first byte.
    const wasSent = this.#abort !== undefined;
    this.#abort = undefined;
    const isShortage = isLocalShortage(error);
    if (!wasSent && !UNSENDABLE.has(code)) {
      // Node's error has no message when a name has several addresses and all fail.
      if (!isShortage) server.health.unreachable(error.message || code);
      if (this.#retry(server, 'unreachable')) return;
    } else if (!this.exchange.res.headersSent && CONNECTION_LOST.has(code)) {
      this.#forgetResponse();
      server.health.lostConnection(error.message);
      const { hasBody, method } = this.#request;
      const isSafe = !hasBody && IDEMPOTENT.has(method);
      if (isSafe && this.#resends++ < this.#route.upstream.resends && this.#retry(server, 'lost')) return;
    }
    const detail = `${server.url}: ${error.message || code}`;
    if (isShortage) this.fail('gateway-busy', detail);
    else this.fail(TIMED_OUT.has(code) ? 'upstream-timeout' : 'upstream-failed', detail);
  }

  #onInterim(status: number, rawHeaders: Buffer[]): true {
    if (status === 101) throw new Error('the response is a 101 without an upgrade');
    const { req, res } = this.exchange;
    // HTTP/1.0 has no 1xx (RFC 9110 section 15.2), and WebSocket clients take the first status for the answer.
    if (status !== 103 || req.httpVersion === '1.0' || this.#isHandshake) return true;
    if (this.#hints++ < MAX_EARLY_HINTS)
      writeEarlyHints(res, this.#route.responseHeaders.translate(rawHeaders, this).headers);
    return true;
  }

  /** False if no server is left to try. */
  #retry(failed: UpstreamServer, how: 'unreachable' | 'lost'): boolean {
    this.#failures ??= new Map();
    const next = this.#route.upstream.acquire(this.#request, this.#failures.set(failed, how));
    if (next === undefined) return false;
    this.#moveTo(next);
    // undici is still clearing up the failed connection.
    setImmediate(() => this.#dispatch());
    return true;
  }

  #moveTo(server: UpstreamServer | undefined): void {
    if (this.#server !== undefined) this.#route.upstream.release(this.#server);
    this.#server = server;
    this.#isTrial = server?.health.begin() ?? false;
  }

  #dispatch(): void {
    const server = this.#server;
    if (server === undefined) return;
    const options: Dispatcher.DispatchOptions & { servername: string } = {
      path: this.#outgoing.path,
      method: this.#request.method,
      headers: this.#outgoing.headers,
      body: this.#body,
      upgrade: this.#isHandshake ? 'websocket' : null,
      // The connector sets the real one. Without a constant here, undici would reconnect whenever Host changes.
      servername: server.checkedHost,
      headersTimeout: this.#route.config.timeout,
      // Ours is the silence timer, because only the response tells whether it is an event stream.
      bodyTimeout: 0,
    };
    server.pool.dispatch(options, this);
  }

  /** The client's response, with its head written. Until then a failure can still become a 502. */
  #response(): ServerResponse {
    const { res } = this.exchange;
    if (res.headersSent) return res;
    const headers = this.#head?.headers ?? [];
    // Node's method is faster and keeps the order, but suits only a response on which nobody has set a header.
    if (res.getHeaderNames().length === 0) return res.writeHead(res.statusCode, this.#statusText, headers);
    return writeHead(res, res.statusCode, headers, this.#statusText);
  }

  #end(lastChunk?: Buffer): void {
    this.#response();
    this.#release();
    this.#lastChunk = lastChunk;
    Relay.#sendLast(this);
  }

  protected override resumeProducer(): void {
    this.#resume?.();
  }

  protected override onProducerSilent(): void {
    if (!this.#head?.isEventStream) this.fail('upstream-timeout', 'the response body stopped arriving');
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
    const abort = this.#abort;
    this.#release();
    abort?.();
    this.#body?.destroy();
  }

  /** The upstream's part is over. */
  #release(): void {
    this.#done = true;
    this.#moveTo(undefined);
    this.#abort = undefined;
    this.#forgetResponse();
  }

  #forgetResponse(): void {
    this.#head = undefined;
    this.#resume = undefined;
    this.stopSilenceTimer();
  }
}
