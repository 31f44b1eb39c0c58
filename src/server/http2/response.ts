import { type IncomingMessage, type OutgoingHttpHeader, type OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import { flatFields, type Http2Fields, toHttp2Fields } from './fields.ts';

type Headers = OutgoingHttpHeaders | OutgoingHttpHeader[];
type Chunk = string | Uint8Array;
type Callback = (error?: Error | null) => void;

const ignore = (): void => {};

/**
 * The response of an HTTP/2 stream, with the methods, state and events of a node:http response. Most responses are sent
 * in one piece, so the listeners for streaming are added only when streaming begins.
 */
export class Http2Response extends ServerResponse {
  readonly #stream: ServerHttp2Stream;
  /** Set when the head is written. */
  #fields: Http2Fields | undefined;
  #trailers: Http2Fields | undefined;
  #passesDrain = false;
  #closed = false;

  constructor(req: IncomingMessage, stream: ServerHttp2Stream) {
    super(req);
    this.#stream = stream;
    // Libraries such as Express's file server watch the socket to learn that the client has left.
    Object.assign(this, { socket: stream });
    stream.on('error', ignore);
    stream.on('aborted', () => this.destroy());
    stream.on('close', () => this.#close(this.finished && !this.destroyed && !stream.rstCode));
  }

  static {
    // These must be accessors, but Node's types declare them as fields.
    Object.defineProperties(Http2Response.prototype, {
      headersSent: {
        get(this: Http2Response) {
          return this.#fields !== undefined;
        },
      },
      writableNeedDrain: {
        get(this: Http2Response) {
          return this.#stream.writableNeedDrain;
        },
      },
    });
  }

  /** The head is sent with the first part of the body. HTTP/2 has no reason phrase. */
  override writeHead(status: number, reason?: string | Headers, headers?: Headers): this {
    if (this.#fields) throw new Error('The head of this response has been written already.');
    const given = typeof reason === 'object' ? reason : headers;
    // As in node:http, the given fields are stored on the response only if it already has some.
    if (given === undefined) this.#fields = toHttp2Fields(this.getHeaders());
    else this.#fields = toHttp2Fields(this.getHeaderNames().length === 0 ? given : this.#merge(given));
    this.statusCode = status;
    return this;
  }

  #merge(given: Headers): OutgoingHttpHeaders {
    const list = flatFields(given);
    for (let index = 0; index < list.length; index += 2) this.removeHeader(String(list[index]));
    for (let index = 0; index < list.length; index += 2) {
      const value = list[index + 1] ?? [];
      this.appendHeader(String(list[index]), typeof value === 'number' ? `${value}` : value);
    }
    return this.getHeaders();
  }

  override flushHeaders(): void {
    if (!this.#fields) this.writeHead(this.statusCode);
    // If the response can have no body, its head would end the stream, so the head is not sent until end().
    if (this.#mayHaveBody()) this.#respond(this.#fields?.['content-length'] === undefined ? 'trailers' : 'body');
  }

  override write(chunk: Chunk, encoding?: BufferEncoding | Callback, callback?: Callback): boolean {
    if (typeof encoding === 'function') return this.write(chunk, undefined, encoding);
    if (this.finished || !this.#isOpen()) {
      if (callback) process.nextTick(callback, new Error('The response is closed.'));
      return false;
    }
    this.flushHeaders();
    if (!this.#passesDrain) this.#stream.on('drain', () => this.emit('drain'));
    this.#passesDrain = true;
    if (this.#mayHaveBody() && chunk.length > 0) return this.#stream.write(chunk, encoding ?? 'utf8', callback);
    if (callback) process.nextTick(callback);
    return true;
  }

  override end(chunk?: Chunk | (() => void), encoding?: BufferEncoding | (() => void), callback?: () => void): this {
    if (typeof chunk === 'function') return this.end(undefined, undefined, chunk);
    if (typeof encoding === 'function') return this.end(chunk, undefined, encoding);
    if (callback) this.once('finish', callback);
    if (this.finished) return this;
    this.finished = true;
    if (!this.#isOpen()) return this;
    const stream = this.#stream;
    const hasTrailers = this.#trailers !== undefined;
    const length = Buffer.byteLength(chunk ?? '', encoding);
    if (!this.#fields) {
      if (this.#mayHaveBody() && !hasTrailers && !this.hasHeader('content-length'))
        this.setHeader('content-length', length);
      this.writeHead(this.statusCode);
    }
    if (!this.#mayHaveBody() || (!stream.headersSent && length === 0 && !hasTrailers)) {
      this.#respond('head');
      process.nextTick(() => this.#close(true));
      return this;
    }
    this.#respond(hasTrailers ? 'trailers' : 'body');
    stream.on('finish', () => this.#isOpen() && this.#close(true));
    if (length > 0) stream.end(chunk, encoding ?? 'utf8');
    else stream.end();
    return this;
  }

  /** Resets the stream with an error code. Without one, a client may mistake a partial body for a complete one. */
  override destroy(error?: Error): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    this.#stream.destroy(error ?? new Error('The response was cut.'));
    return this;
  }

  override addTrailers(trailers: OutgoingHttpHeaders | readonly [string, string][]): void {
    const fields = toHttp2Fields(trailers);
    this.#trailers = Object.keys(fields).length > 0 ? fields : undefined;
  }

  override writeContinue(callback?: () => void): void {
    this.#inform(100, {}, callback);
  }

  override writeEarlyHints(hints: Record<string, string | string[]>, callback?: () => void): void {
    if (hints.link?.length) this.#inform(103, hints, callback);
  }

  #inform(status: number, headers: OutgoingHttpHeaders, callback: (() => void) | undefined): void {
    const fields = toHttp2Fields(headers);
    if (this.#isOpen() && !this.#stream.headersSent) this.#stream.additionalHeaders({ ...fields, ':status': status });
    if (callback) process.nextTick(callback);
  }

  #isOpen(): boolean {
    return !this.#stream.closed && !this.#stream.destroyed;
  }

  #mayHaveBody(): boolean {
    const status = this.statusCode;
    return this.req.method !== 'HEAD' && status !== 204 && status !== 205 && status !== 304;
  }

  /** `last` is the part that ends the stream. */
  #respond(last: 'head' | 'body' | 'trailers'): void {
    const stream = this.#stream;
    const fields = this.#fields;
    if (fields === undefined || stream.headersSent || !this.#isOpen()) return;
    const status = this.statusCode;
    if (last === 'trailers') stream.on('wantTrailers', () => stream.sendTrailers(this.#trailers ?? {}));
    if (status === 204 || status === 205) fields['content-length'] = undefined;
    // RFC 9110 section 15: any other code is invalid and counts as a server error. node:http2 would throw.
    fields[':status'] = status >= 200 && status <= 599 ? status : 502;
    stream.respond(fields, { endStream: last === 'head', waitForTrailers: last === 'trailers' });
  }

  #close(whole: boolean): void {
    if (this.#closed) return;
    this.#closed = true;
    const { req } = this;
    // The unread part of the body is discarded, because it would keep the stream open. A request without a body is
    // ended only if it has listeners, because that takes several ticks.
    if (!this.#stream.endAfterHeaders || req.listenerCount('close') + req.listenerCount('end') > 0)
      req.unpipe().resume();
    if (whole) this.emit('finish');
    this.destroyed = true;
    this.emit('close');
  }
}
