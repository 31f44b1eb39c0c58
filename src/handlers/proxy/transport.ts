import type { Duplex, Readable } from 'node:stream';

// The contract between the relay and the clients for HTTP/1.1 and HTTP/2. Headers are flat lists of names and values,
// with one character for each byte.

export interface UpstreamRequest {
  readonly method: string;
  readonly path: string;
  /** The headers include Host, and Content-Length if the body's length is known. None of them is hop-by-hop. */
  readonly headers: readonly string[];
  /** The body is not read before `onSent`, so another server can be tried until then. */
  readonly body: Readable | undefined;
  /** Whether the request asks for a WebSocket. */
  readonly isHandshake: boolean;
  /** Whether the request may be sent again if its connection is lost. */
  readonly isRepeatable: boolean;
  /** How long the server may be silent before its answer begins, not counting waits for the client's body. */
  readonly timeout: number;
}

/**
 * No method is called before `send` has returned, or after `onEnd`, `onUpgrade`, `onError` or `abort`. If `onInterim`,
 * `onHead` or `onData` throws, the call ends with `onError`. The others must not throw.
 */
export interface ResponseListener {
  /** A connection is open, and the request is about to be written. */
  onSent(): void;
  onInterim(status: number, headers: readonly string[]): void;
  onHead(status: number, statusText: string, headers: readonly string[]): void;
  /**
   * The listener may keep the chunk. If it calls `release`, the chunk's memory is reused. Returning false pauses the
   * answer until `resume`.
   */
  onData(chunk: Buffer, release?: () => void): boolean;
  onEnd(trailers: readonly string[] | undefined): void;
  /** The server has answered a handshake with 101. The socket now belongs to the listener. */
  onUpgrade(headers: readonly string[], socket: Duplex): void;
  onError(error: Error): void;
}

/** One request in progress. */
export interface UpstreamCall {
  resume(): void;
  abort(): void;
}

/** The connections to one server. */
export interface Transport {
  send(request: UpstreamRequest, listener: ResponseListener): UpstreamCall;
  /** Ends all connections. */
  close(): void;
}

/** A failure whose kind matters to the relay: only a request whose connection was lost may be sent again. */
export class UpstreamError extends Error {
  readonly failure: 'lost' | 'timeout' | 'malformed' | 'unsendable';

  constructor(failure: UpstreamError['failure'], message: string) {
    super(message);
    this.failure = failure;
  }
}
