import type { Socket } from 'node:net';
import { readOnAfterRefusedWrites } from '../connection-errors.ts';
import type { Connector } from '../connector.ts';
import { UpstreamError } from '../transport.ts';
import { readBuffer } from './read-buffers.ts';

/** The request that is using a connection. */
export interface ConnectionUser {
  onConnected(): void;
  /** Returning false stops the reading until the socket is resumed. */
  onBytes(buffer: Buffer, length: number): boolean;
  /** Without an error, the server has closed in an orderly way. */
  onClosed(error?: Error): void;
  onTimeout(): void;
}

/** One socket to a server, which requests use in turn. If bytes arrive while it is idle, the connection is closed. */
export class Connection {
  readonly socket: Socket;
  user: ConnectionUser | undefined;
  isReused = false;
  /** When the connection last became idle, and until when it may stay idle, by `performance.now()`. */
  idleSince = 0;
  idleUntil = 0;
  readonly #onClose: (connection: Connection) => void;
  #timer: NodeJS.Timeout | undefined;
  #timeout = 0;

  /**
   * `isStream` is for a socket that may be detached for a WebSocket. It is read as a stream, because
   * `onread` cannot be undone.
   */
  constructor(connect: Connector, user: ConnectionUser, isStream: boolean, onClose: (connection: Connection) => void) {
    this.user = user;
    this.#onClose = onClose;
    // The cast is safe, because Node passes back the Buffer that it was given.
    const onread = {
      buffer: readBuffer,
      callback: (length: number, bytes: Uint8Array) => this.#onRead(bytes as Buffer, length),
    };
    this.socket = connect(isStream ? {} : { onread }, () => {
      readOnAfterRefusedWrites(this.socket);
      this.user?.onConnected();
    });
    this.socket.on('error', this.#onError).on('end', this.#onEnd).on('close', this.#onSocketClose);
    if (isStream) this.socket.on('data', this.#onData);
  }

  /**
   * Calls the user's `onTimeout` unless this method is called again in time. Requests share one timer, because creating
   * timers is slow.
   */
  expectProgress(timeout: number): void {
    if (timeout === this.#timeout) this.#timer?.refresh();
    else {
      clearTimeout(this.#timer);
      this.#timeout = timeout;
      this.#timer = setTimeout(() => this.user?.onTimeout(), timeout).unref();
    }
  }

  /** Hands the socket over for a WebSocket. `rest` is what was read after the response's head. */
  detach(rest: Buffer): Socket {
    const { socket } = this;
    socket.pause().off('data', this.#onData).off('end', this.#onEnd).off('close', this.#onSocketClose);
    socket.off('error', this.#onError).on('error', () => {});
    if (rest.length > 0) socket.unshift(rest);
    this.#forget();
    return socket;
  }

  destroy(): void {
    this.#forget();
    this.socket.destroy();
  }

  #forget(): void {
    this.user = undefined;
    clearTimeout(this.#timer);
    this.#onClose(this);
  }

  #onRead(buffer: Buffer, length: number): boolean {
    if (this.user !== undefined) return this.user.onBytes(buffer, length);
    this.destroy();
    return false;
  }

  #closed(error?: Error): void {
    const { user } = this;
    this.destroy();
    user?.onClosed(error);
  }

  readonly #onData = (chunk: Buffer): void => {
    if (!this.#onRead(chunk, chunk.length)) this.socket.pause();
  };
  readonly #onEnd = (): void => this.#closed();
  readonly #onSocketClose = (): void => this.#closed(new UpstreamError('lost', 'the connection was closed'));
  readonly #onError = (error: Error): void => this.#closed(error);
}
