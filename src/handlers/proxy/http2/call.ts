import type { OutgoingHttpHeaders } from 'node:http';
import { type ClientHttp2Session, type ClientHttp2Stream, constants } from 'node:http2';
import { messageOf } from '../../../errors.ts';
import { LIMITS } from '../../../limits.ts';
import { type ResponseListener, type UpstreamCall, UpstreamError, type UpstreamRequest } from '../transport.ts';
import type { Connection, ConnectionOwner, StreamUser } from './connection.ts';
import { requestFields, responseHeaders } from './fields.ts';
import { Upload } from './upload.ts';

/** How many times a request is retried after the server has refused its stream. */
const MAX_RESTARTS = 2;

/** One request over HTTP/2. If the server refuses its stream, it is sent again on another. */
export class Call implements UpstreamCall, StreamUser {
  readonly #pool: ConnectionOwner;
  readonly #request: UpstreamRequest;
  /** Undefined once the call is over. */
  #listener: ResponseListener | undefined;
  #fields: OutgoingHttpHeaders | undefined;
  #current: { connection: Connection; stream: ClientHttp2Stream; cancel: AbortController } | undefined;
  #upload: Upload | undefined;
  #timer: NodeJS.Timeout | undefined;
  #trailers: readonly string[] | undefined;
  #hasHead = false;
  #isWhole = false;
  #interims = 0;
  #restarts = 0;

  constructor(pool: ConnectionOwner, request: UpstreamRequest, listener: ResponseListener) {
    this.#pool = pool;
    this.#request = request;
    this.#listener = listener;
  }

  start(): void {
    if (this.#listener === undefined) return;
    try {
      this.#fields = requestFields(this.#request, this.#pool.scheme);
    } catch (error) {
      this.#fail(new UpstreamError('unsendable', messageOf(error)));
      return;
    }
    this.#pool.assign(this);
  }

  resume(): void {
    this.#current?.stream.resume();
  }

  abort(): void {
    this.#listener = undefined;
    this.#leaveStream();
  }

  onConnectFailed(error: Error): void {
    this.#fail(this.#restarts > 0 ? new UpstreamError('lost', messageOf(error)) : error);
  }

  onConnected(connection: Connection, session: ClientHttp2Session): void {
    const { body, timeout } = this.#request;
    if (this.#listener === undefined) {
      connection.remove();
      return;
    }
    // The stream is cancelled by a signal. Its own close() would first end the body, and the server would take a
    // partial body for a complete one.
    const cancel = new AbortController();
    try {
      const stream = session.request(this.#fields, { endStream: body === undefined, signal: cancel.signal });
      this.#current = { connection, stream, cancel };
    } catch (error) {
      connection.remove();
      this.#fail(new UpstreamError('unsendable', messageOf(error)));
      return;
    }
    const { stream } = this.#current;
    this.#follow(stream, connection);
    if (this.#restarts === 0) this.#listener.onSent();
    this.#timer = setTimeout(() => this.#onSilence(), timeout);
    if (body !== undefined) this.#upload ??= new Upload(body, () => this.#timer?.refresh());
    this.#upload?.start(stream);
  }

  #follow(stream: ClientHttp2Stream, connection: Connection): void {
    const whileCurrent =
      <Args extends unknown[]>(step: (...args: Args) => void) =>
      (...args: Args): void => {
        try {
          if (this.#current?.stream === stream) step(...args);
        } catch (error) {
          this.#fail(new UpstreamError('malformed', messageOf(error)));
        }
      };
    const onFields = (step: (fields: string[]) => void) =>
      whileCurrent((_headers: unknown, _flags: number, fields: string[] = []) => step(fields));
    const onData = whileCurrent((chunk: Buffer) => this.#listener?.onData(chunk) || stream.pause());
    let cause = 'the server closed the stream or the connection';

    stream.on(
      'headers',
      onFields((fields) => this.#onInterim(fields)),
    );
    stream.on(
      'response',
      onFields((fields) => this.#onHead(fields)),
    );
    stream.on(
      'trailers',
      onFields((fields) => {
        this.#trailers = fields;
      }),
    );
    stream.on('error', (error) => {
      cause = error.message;
    });
    stream.on(
      'close',
      whileCurrent(() => this.#onBroken(stream, connection, cause)),
    );
    // Data is read only after the head, because Node emits data at once and the head a tick later.
    stream.once('response', () => stream.on('data', onData));

    // The rest of a complete answer is read at once, because Node would drop it if the connection closed or a late
    // reset came.
    const onWhole = whileCurrent(() => {
      stream.off('data', onData).pause();
      for (let chunk = stream.read(); chunk !== null; chunk = stream.read()) onData(chunk);
      const listener = this.#listener;
      if (!this.#hasHead) throw new Error('the response has no head');
      this.#isWhole = true;
      this.abort();
      listener?.onEnd(this.#trailers);
    });
    const onCut = whileCurrent(() => this.#onBroken(stream, connection, cause));
    // Node ends the readable side for END_STREAM and for a reset alike. Only after END_STREAM is the stream still open
    // at that moment.
    const push = stream.push.bind(stream);
    stream.push = (chunk, encoding) => {
      if (chunk === null && !stream.destroyed) process.nextTick(stream.closed ? onCut : onWhole);
      return push(chunk, encoding);
    };
  }

  #onInterim(fields: readonly string[]): void {
    if (++this.#interims > LIMITS.interimResponses) throw new Error('the response has too many interim heads');
    this.#listener?.onInterim(Number(fields[1]), fields.slice(2));
  }

  #onHead(fields: readonly string[]): void {
    const status = Number(fields[1]);
    if (!(status >= 200)) throw new Error('the response has no final status');
    this.#hasHead = true;
    this.#stopTimer();
    this.#upload?.forget();
    this.#listener?.onHead(status, '', responseHeaders(fields));
  }

  #onSilence(): void {
    if (this.#upload?.awaitsClient) return;
    // The whole connection may be dead, so later requests get another.
    this.#current?.connection.retire();
    this.#fail(new UpstreamError('timeout', `no answer within ${this.#request.timeout} ms`));
  }

  /**
   * RFC 9113 section 8.7: the server has not processed a refused stream, or one above the last stream ID of a GOAWAY.
   * Such a request can be retried, whatever its method.
   */
  #onBroken({ id = 0, rstCode }: ClientHttp2Stream, connection: Connection, cause: string): void {
    const isRefused = !this.#hasHead && (rstCode === constants.NGHTTP2_REFUSED_STREAM || id > connection.lastStreamId);
    if (isRefused) connection.retire();
    if (isRefused && this.#restarts < MAX_RESTARTS && this.#upload?.canRestart !== false) {
      this.#restarts++;
      this.#leaveStream();
      this.#pool.assign(this);
    } else {
      // A reset of a single stream is not a lost connection, and must not count against the server's health.
      const isLost = isRefused || connection.isLost;
      this.#fail(isLost ? new UpstreamError('lost', cause) : new Error(cause));
    }
  }

  #fail(error: Error): void {
    const listener = this.#listener;
    this.abort();
    listener?.onError(error);
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #leaveStream(): void {
    if (this.#current === undefined) return;
    const { connection, stream, cancel } = this.#current;
    this.#current = undefined;
    this.#stopTimer();
    this.#upload?.stop();
    if (stream.closed) stream.destroy();
    // A finished stream is about to close by itself. It is not reset, because servers close a connection on which
    // they receive many resets.
    else if (this.#isWhole && stream.state.localClose) stream.resume();
    else cancel.abort();
    connection.remove();
  }
}
