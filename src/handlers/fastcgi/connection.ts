import type { Socket } from 'node:net';
import { readOnAfterRefusedWrites } from '../proxy/connection-errors.ts';
import type { Connector } from '../proxy/connector.ts';
import { UpstreamError } from '../proxy/transport.ts';
import { END_OF_INPUT, encodeInput, MAX_CONTENT_BYTES, RecordReader } from './records.ts';

export interface FastCgiRequest {
  /** Everything that is sent before the body, from `encodeRequest` or `encodeScgiRequest`. */
  readonly start: Buffer;
  /** SCGI has no records: the body follows as it is, and the answer ends with the connection. */
  readonly isScgi?: boolean;
  /** Reads up to `length` bytes of the body. The result is empty at its end. */
  readonly readBody?: (position: number, length: number) => Promise<Buffer>;
}

/** No method is called after `onEnd`, `onError` or `close`. */
export interface FastCgiListener {
  /** The server has taken the connection, or a part of the request. */
  onProgress(): void;
  onStdout(chunk: Buffer): void;
  onStderr(text: string): void;
  onEnd(exitCode: number): void;
  /** The error is an `UpstreamError`, unless the connection was never made or the body could not be read. */
  onError(error: Error): void;
}

/** The body is sent in parts of this size. It is a multiple of eight, so that records stay aligned without padding. */
const INPUT_BYTES = MAX_CONTENT_BYTES - 7;

/**
 * One request to a FastCGI server. Connections are not reused, because each open connection ties up one of
 * php-fpm's few processes.
 */
export class FastCgiConnection {
  isConnected = false;
  readonly #socket: Socket;
  readonly #listener: FastCgiListener;
  readonly #records = new RecordReader();
  #isClosed = false;
  #hasScgiOutput = false;

  constructor(connect: Connector, request: FastCgiRequest, listener: FastCgiListener) {
    this.#listener = listener;
    this.#socket = connect({}, () => {
      this.isConnected = true;
      readOnAfterRefusedWrites(this.#socket);
      this.#send(request).catch((error: Error) => this.#fail(error));
    });
    this.#socket
      .on('data', (chunk: Buffer) => (request.isScgi ? this.#onScgiData(chunk) : this.#onData(chunk)))
      .once('end', () => this.#onScgiEnd())
      .on('error', (error) => this.#fail(this.isConnected ? new UpstreamError('lost', error.message) : error))
      .once('close', () => this.#fail(new UpstreamError('lost', 'it closed the connection before the answer ended')));
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  close(): void {
    this.#isClosed = true;
    this.#socket.destroy();
  }

  async #send({ start, readBody, isScgi }: FastCgiRequest): Promise<void> {
    this.#listener.onProgress();
    if (readBody === undefined) return this.#write(isScgi ? start : Buffer.concat([start, END_OF_INPUT]));
    await this.#write(start);
    for (let position = 0; !this.#isClosed; ) {
      const part = await readBody(position, INPUT_BYTES);
      if (part.length === 0) return isScgi ? undefined : this.#write(END_OF_INPUT);
      position += part.length;
      await this.#write(isScgi ? part : encodeInput(part));
      if (!this.#isClosed) this.#listener.onProgress();
    }
  }

  /** Resolves when the system has taken the bytes, so the body moves at the server's pace. */
  #write(bytes: Buffer): Promise<void> {
    return new Promise((resolve) => this.#socket.write(bytes, () => resolve()));
  }

  #onData(chunk: Buffer): void {
    if (this.#isClosed) return;
    const { stdout, stderr, ending } = this.#records.read(chunk);
    if (stderr.length > 0) this.#listener.onStderr(Buffer.concat(stderr).toString());
    if (stdout.length > 0) this.#listener.onStdout(Buffer.concat(stdout));
    if (ending === undefined || this.#isClosed) return;
    if (ending.kind === 'complete') {
      this.close();
      this.#listener.onEnd(ending.exitCode);
    } else this.#fail(new UpstreamError('malformed', ending.why));
  }

  #onScgiData(chunk: Buffer): void {
    this.#hasScgiOutput = true;
    if (!this.#isClosed) this.#listener.onStdout(chunk);
  }

  #onScgiEnd(): void {
    if (this.#isClosed || !this.#hasScgiOutput) return;
    this.close();
    this.#listener.onEnd(0);
  }

  #fail(error: Error): void {
    if (this.#isClosed) return;
    this.close();
    this.#listener.onError(error);
  }
}
