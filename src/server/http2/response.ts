import {
  type IncomingMessage,
  type OutgoingHttpHeader,
  type OutgoingHttpHeaders,
  ServerResponse,
  validateHeaderName,
  validateHeaderValue,
} from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import { type Field, fieldsOf, toHttp2Fields } from './fields.ts';

type Headers = OutgoingHttpHeaders | OutgoingHttpHeader[];
type Chunk = string | Uint8Array;
type Callback = (error?: Error | null) => void;

/** The response of an HTTP/2 stream, with the methods, state and events that node:http gives one. */
export class Http2Response extends ServerResponse {
  readonly #stream: ServerHttp2Stream;
  #trailers: Field[] = [];
  #headWritten = false;
  #closed = false;

  constructor(req: IncomingMessage, stream: ServerHttp2Stream) {
    super(req);
    this.#stream = stream;
    // Libraries such as Express's file server watch the socket to learn that the client has left.
    Object.assign(this, { socket: stream });
    stream.on('error', () => {});
    stream.on('drain', () => this.emit('drain'));
    stream.on('wantTrailers', () => stream.sendTrailers(toHttp2Fields(this.#trailers)));
    stream.on('aborted', () => this.destroy());
    stream.on('close', () => this.#close(this.finished && !this.destroyed && !stream.rstCode));
  }

  static {
    // Accessors, which Node's types declare as fields.
    Object.defineProperties(Http2Response.prototype, {
      headersSent: {
        get(this: Http2Response) {
          return this.#headWritten;
        },
      },
      writableNeedDrain: {
        get(this: Http2Response) {
          return this.#stream.writableNeedDrain;
        },
      },
    });
  }

  /** The head leaves with the first part of the body. HTTP/2 has no reason phrase. */
  override writeHead(status: number, reason?: string | Headers, headers?: Headers): this {
    if (this.#headWritten) throw new Error('The head of this response has been written already.');
    const fields = fieldsOf((typeof reason === 'object' ? reason : headers) ?? []);
    for (const [name] of fields) if (this.hasHeader(name)) this.removeHeader(name);
    for (const [name, value = []] of fields) this.appendHeader(name, typeof value === 'number' ? `${value}` : value);
    this.statusCode = status;
    this.#headWritten = true;
    return this;
  }

  override flushHeaders(): void {
    if (!this.#headWritten) this.writeHead(this.statusCode);
    // Without a body, the head would end the stream: it waits for end().
    if (this.#mayHaveBody()) this.#respond({ waitForTrailers: !this.hasHeader('content-length') });
  }

  override write(chunk: Chunk, encoding?: BufferEncoding | Callback, callback?: Callback): boolean {
    if (typeof encoding === 'function') return this.write(chunk, undefined, encoding);
    if (this.finished || !this.#isOpen()) {
      if (callback) process.nextTick(callback, new Error('The response is closed.'));
      return false;
    }
    this.flushHeaders();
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
    const hasTrailers = this.#trailers.length > 0;
    const length = Buffer.byteLength(chunk ?? '', encoding);
    if (!this.#headWritten) {
      if (this.#mayHaveBody() && !hasTrailers && !this.hasHeader('content-length'))
        this.setHeader('content-length', length);
      this.writeHead(this.statusCode);
    }
    if (!this.#mayHaveBody() || (!stream.headersSent && length === 0 && !hasTrailers)) {
      this.#respond({ endStream: true });
      process.nextTick(() => this.#close(true));
      return this;
    }
    this.#respond({ waitForTrailers: hasTrailers });
    stream.once('finish', () => this.#isOpen() && this.#close(true));
    if (length > 0) stream.end(chunk, encoding ?? 'utf8');
    else stream.end();
    return this;
  }

  /** Resets the stream with an error code. Without one, a client may take what it has for the whole body. */
  override destroy(error?: Error): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    this.#stream.destroy(error ?? new Error('The response was cut.'));
    return this;
  }

  override addTrailers(trailers: OutgoingHttpHeaders | readonly [string, string][]): void {
    this.#trailers = validated(fieldsOf(trailers));
  }

  override writeContinue(callback?: () => void): void {
    this.#inform(100, {}, callback);
  }

  override writeEarlyHints(hints: Record<string, string | string[]>, callback?: () => void): void {
    if (hints.link?.length) this.#inform(103, hints, callback);
  }

  #inform(status: number, headers: OutgoingHttpHeaders, callback: (() => void) | undefined): void {
    const fields = toHttp2Fields(validated(fieldsOf(headers)));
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

  #respond(options: { endStream?: boolean; waitForTrailers?: boolean }): void {
    if (this.#stream.headersSent || !this.#isOpen()) return;
    const status = this.statusCode;
    const fields = toHttp2Fields(Object.entries(this.getHeaders()));
    if (status === 204 || status === 205) fields['content-length'] = undefined;
    // RFC 9110 section 15: any other code is invalid and counts as a server error. node:http2 would throw.
    fields[':status'] = status >= 200 && status <= 599 ? status : 502;
    this.#stream.respond(fields, options);
  }

  #close(whole: boolean): void {
    if (this.#closed) return;
    this.#closed = true;
    // Discards what nobody has read of the body, which would keep the stream open.
    this.req.unpipe().resume();
    if (whole) this.emit('finish');
    this.destroyed = true;
    this.emit('close');
  }
}

/** Throws, as node:http does, on a name or value that could break out of its field. */
function validated(fields: Field[]): Field[] {
  for (const [name, value] of fields) {
    validateHeaderName(name);
    validateHeaderValue(name, String(value));
  }
  return fields;
}
