import type { Readable, Writable } from 'node:stream';

const MAX_KEPT_BYTES = 64 * 1024;

/** Sends a request's body, and keeps its start so that it can be sent again if the server refuses the stream. */
export class Upload {
  readonly #body: Readable;
  readonly #onProgress: () => void;
  #stream: Writable | undefined;
  #kept: Buffer[] | undefined = [];
  #bytes = 0;

  constructor(body: Readable, onProgress: () => void) {
    this.#body = body;
    this.#onProgress = onProgress;
    body.pause().on('data', (chunk: Buffer) => this.#send(chunk));
    body.on('end', () => {
      this.#stream?.end();
      onProgress();
    });
  }

  get canRestart(): boolean {
    return this.#kept !== undefined;
  }

  /** Whether the server has taken every byte so far, so that the upload is waiting for the client. */
  get awaitsClient(): boolean {
    return !this.#body.readableEnded && !this.#body.isPaused();
  }

  start(stream: Writable): void {
    this.#stream = stream;
    for (const chunk of this.#kept ?? []) stream.write(chunk);
    if (this.#body.readableEnded) stream.end();
    stream.on('drain', () => {
      if (stream !== this.#stream) return;
      this.#body.resume();
      this.#onProgress();
    });
    this.#body.resume();
  }

  stop(): void {
    this.#stream = undefined;
    this.#body.pause();
  }

  /** The server has begun to answer, so the body will not be sent again. */
  forget(): void {
    this.#kept = undefined;
  }

  #send(chunk: Buffer): void {
    this.#bytes += chunk.length;
    if (this.#bytes > MAX_KEPT_BYTES) this.forget();
    this.#kept?.push(chunk);
    // Node ends the writable side of a stream that the server has closed.
    if (this.#stream?.writableEnded || !this.#stream?.write(chunk)) this.#body.pause();
    this.#onProgress();
  }
}
