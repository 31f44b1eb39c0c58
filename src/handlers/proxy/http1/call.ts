import { isConnectionLoss } from '../connection-errors.ts';
import { type ResponseListener, type UpstreamCall, UpstreamError, type UpstreamRequest } from '../transport.ts';
import type { Connection, ConnectionUser } from './connection.ts';
import { releaserOf, takeSlab } from './read-buffers.ts';
import { formatRequestHead, METHODS_WITH_BODY, type RequestHead } from './request-head.ts';
import { malformed, type ParsedHead } from './response-head.ts';
import { type ResponseEvents, ResponseParser } from './response-parser.ts';
import { Upload } from './upload.ts';

/** What a call needs of its server's pool. */
export interface Connections {
  /** Whether the request may reuse an idle connection, and return its connection to the pool afterwards. */
  mayShare(request: UpstreamRequest): boolean;
  takeIdle(method: string): Connection | undefined;
  open(user: ConnectionUser, isHandshake: boolean): Connection;
  keep(connection: Connection, method: string, keepAlive: number | undefined): void;
  /** Reports that a reused connection was lost before any of its answer had arrived. */
  lostReused(): void;
}

/**
 * One request and its response over HTTP/1.1. The connection is reused only if both messages ended exactly
 * where their framing said.
 */
export class Call implements UpstreamCall, ConnectionUser, ResponseEvents {
  readonly #pool: Connections;
  readonly #request: UpstreamRequest;
  readonly #parser: ResponseParser;
  /** Undefined once the call is over. */
  #listener: ResponseListener | undefined;
  #connection: Connection | undefined;
  #requestHead: RequestHead | undefined;
  #responseHead: ParsedHead | undefined;
  #upload: Upload | undefined;
  #isShared = false;
  #isSent = false;
  #hasReceivedBytes = false;
  #isPaused = false;

  constructor(pool: Connections, request: UpstreamRequest, listener: ResponseListener) {
    this.#pool = pool;
    this.#request = request;
    this.#listener = listener;
    this.#parser = new ResponseParser(request.method, this);
  }

  start(): void {
    if (this.#listener === undefined) return;
    const request = this.#request;
    try {
      this.#isShared = this.#pool.mayShare(request);
      this.#requestHead = formatRequestHead(request, this.#isShared);
      const idle = this.#isShared ? this.#pool.takeIdle(request.method) : undefined;
      this.#connection = idle ?? this.#pool.open(this, request.isHandshake);
      if (idle === undefined) return;
      idle.user = this;
      this.onConnected();
    } catch (error) {
      this.#fail(error);
    }
  }

  resume(): void {
    if (!this.#isPaused) return;
    this.#isPaused = false;
    this.#connection?.socket.resume();
  }

  abort(): void {
    this.#end()?.destroy();
  }

  onConnected(): void {
    this.#isSent = true;
    this.#listener?.onSent();
    const connection = this.#connection;
    const head = this.#requestHead;
    if (connection === undefined || head === undefined) return;
    const { socket } = connection;
    const { body, timeout } = this.#request;
    connection.expectProgress(timeout);
    if (body !== undefined) {
      // Corking sends the head in one packet with the part of the body that has already arrived.
      socket.cork();
      this.#upload = new Upload(body, head.length, socket, {
        onProgress: () => connection.expectProgress(timeout),
        onError: (error) => this.#fail(error),
      });
      process.nextTick(() => socket.uncork());
    }
    socket.write(head.text, 'latin1');
  }

  onBytes(buffer: Buffer, length: number): boolean {
    this.#hasReceivedBytes = true;
    try {
      const used = this.#parser.read(buffer, length);
      if (!this.#parser.isDone) return !this.#isPaused;
      if (this.#responseHead?.status === 101) this.#upgrade(this.#responseHead, buffer.subarray(used, length));
      else this.#complete(used === length);
    } catch (error) {
      this.#fail(error);
    }
    return true;
  }

  onClosed(error?: Error): void {
    if (error === undefined && this.#parser.endsAtClose) this.#complete(false);
    else if (error !== undefined && !(this.#isSent && isConnectionLoss(error))) this.#fail(error);
    else {
      if (this.#connection?.isReused && !this.#hasReceivedBytes) this.#pool.lostReused();
      this.#fail(
        new UpstreamError('lost', error?.message ?? 'the server closed the connection before its answer was whole'),
      );
    }
  }

  onTimeout(): void {
    // Once the head has arrived, the listener handles timeouts, because only it knows whether the response is an event
    // stream.
    if (this.#responseHead !== undefined) return;
    const waitsForClient = this.#upload?.isDone === false && !this.#connection?.socket.writableNeedDrain;
    if (waitsForClient) this.#connection?.expectProgress(this.#request.timeout);
    else this.#fail(new UpstreamError('timeout', `no answer within ${this.#request.timeout} ms`));
  }

  onInterim({ status, headers }: ParsedHead): void {
    this.#connection?.expectProgress(this.#request.timeout);
    this.#listener?.onInterim(status, headers);
  }

  onHead(head: ParsedHead): void {
    this.#responseHead = head;
    if (head.status !== 101) this.#listener?.onHead(head.status, head.statusText, head.headers);
    else if (!this.#request.isHandshake) malformed('is a 101 without an upgrade');
  }

  onBody(buffer: Buffer, start: number, end: number): void {
    const listener = this.#listener;
    if (listener === undefined) return;
    const slab = takeSlab(end - start);
    const chunk = slab?.subarray(0, end - start) ?? Buffer.allocUnsafe(end - start);
    buffer.copy(chunk, 0, start, end);
    if (!listener.onData(chunk, slab && releaserOf(slab))) this.#isPaused = true;
  }

  #upgrade({ headers }: ParsedHead, rest: Buffer): void {
    const listener = this.#listener;
    const socket = this.#end()?.detach(rest);
    if (socket !== undefined) listener?.onUpgrade(headers, socket);
  }

  #complete(isExact: boolean): void {
    const listener = this.#listener;
    const upload = this.#upload;
    const { method } = this.#request;
    // A response can complete while the socket is paused, because TLS still delivers the data that it has decrypted.
    this.resume();
    const connection = this.#end();
    if (connection === undefined) return;
    // A server that expects no body with this method may not have read it, and would take it for the next request.
    const isBodyRead = upload === undefined || (upload.isDone && METHODS_WITH_BODY.has(method));
    if (isExact && isBodyRead && this.#isShared && connection.socket.writableLength === 0) {
      this.#pool.keep(connection, method, this.#parser.keepAlive);
    } else connection.destroy();
    listener?.onEnd(this.#parser.trailers);
  }

  #fail(error: unknown): void {
    const listener = this.#listener;
    this.abort();
    listener?.onError(error instanceof Error ? error : new Error(String(error)));
  }

  /** Returns the connection, for the caller to keep or destroy. */
  #end(): Connection | undefined {
    const connection = this.#connection;
    this.#listener = undefined;
    this.#connection = undefined;
    this.#upload?.stop();
    this.#upload = undefined;
    if (connection !== undefined) connection.user = undefined;
    return connection;
  }
}
