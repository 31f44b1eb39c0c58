import { type ClientHttp2Session, connect } from 'node:http2';
import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { LIMITS } from '../../../limits.ts';
import type { Connector } from '../connector.ts';
import { UpstreamError } from '../transport.ts';

export const MAX_STREAMS = 100;
/** A connection is retired after this many streams, long before it runs out of stream identifiers. */
const MAX_STREAMS_IN_ALL = 1_000_000;
const IDLE_MS = 30_000;
const LINGER_MS = 1000;
/** How many bytes a server can send ahead of a slow client. */
const STREAM_WINDOW = 512 * 1024;
const CONNECTION_WINDOW = 8 * 1024 * 1024;
const SESSION_OPTIONS = {
  settings: { enablePush: false, initialWindowSize: STREAM_WINDOW, maxHeaderListSize: LIMITS.headBytes },
  // RFC 9113 section 6.5.2 counts 32 bytes for each field.
  maxHeaderListPairs: LIMITS.headBytes / 32,
  // This is in megabytes, and lets every stream have a few chunks waiting for a slow server.
  maxSessionMemory: 32,
};

const notHttp2 = ({ message }: Error): Error => new Error(`${message}; does the server speak HTTP/2?`);

export interface StreamUser {
  /** The user may now open one stream, and must call `connection.remove` when that stream is over. */
  onConnected(connection: Connection, session: ClientHttp2Session): void;
  onConnectFailed(error: Error): void;
}

export interface ConnectionOwner {
  readonly connect: Connector;
  readonly scheme: 'http' | 'https';
  readonly connections: Set<Connection>;
  /** The limit of streams that the server last announced. A new connection is expected to allow as many. */
  streamLimit: number;
  assign(user: StreamUser): void;
}

/**
 * One HTTP/2 session. No request is sent until the server's settings have shown that it speaks HTTP/2, and how many
 * streams it allows.
 */
export class Connection {
  /** After a GOAWAY, the server has not acted on any stream above this one. */
  lastStreamId = Number.POSITIVE_INFINITY;
  readonly #owner: ConnectionOwner;
  readonly #socket: Socket;
  #session: ClientHttp2Session | undefined;
  /** The requests that wait for the connection. It is undefined once the connection is ready or has failed. */
  #waiting: StreamUser[] | undefined = [];
  #limit: number;
  #open = 0;
  #opened = 0;
  #isRetired = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(owner: ConnectionOwner) {
    this.#owner = owner;
    this.#limit = owner.streamLimit;
    this.#socket = owner.connect({ protocol: 'h2' }, () => this.#greet());
    this.#socket.on('error', (error) => this.destroy(this.#session ? notHttp2(error) : error));
    this.#socket.on('close', () => this.destroy(notHttp2(new Error('the connection was closed'))));
    owner.connections.add(this);
  }

  get hasRoom(): boolean {
    if (this.#isRetired || this.#session?.closed || this.#session?.destroyed) return false;
    return (this.#waiting?.length ?? this.#open) < this.#limit;
  }

  get isLost(): boolean {
    return this.#socket.destroyed || this.#session?.destroyed === true;
  }

  add(user: StreamUser): void {
    if (this.#waiting !== undefined || this.#session === undefined) {
      this.#waiting?.push(user);
      return;
    }
    this.#open++;
    if (++this.#opened === MAX_STREAMS_IN_ALL) this.retire();
    user.onConnected(this, this.#session);
  }

  remove(): void {
    if (--this.#open > 0) return;
    if (this.#isRetired) this.destroy();
    else this.#timer?.refresh();
  }

  /** Stops the connection from taking new streams, and closes it after the last one. */
  retire(): void {
    this.#isRetired = true;
    if (this.#open === 0) this.destroy();
  }

  /** Closes the connection. Requests that still wait for it get `error`, and open streams get events of their own. */
  destroy(error = new Error('the server ended the connection before its first request')): void {
    if (!this.#owner.connections.delete(this)) return;
    const waiting = this.#waiting ?? [];
    this.#waiting = undefined;
    this.#isRetired = true;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#session?.destroy();
    // The socket stays open briefly, so that the session's last frames can be sent.
    if (this.#session) setTimeout(() => this.#socket.destroy(), LINGER_MS).unref();
    else this.#socket.destroy();
    for (const user of waiting) user.onConnectFailed(error);
  }

  #greet(): void {
    const socket = this.#socket;
    if (socket instanceof TLSSocket && socket.alpnProtocol !== 'h2') {
      this.destroy(new Error('the server does not offer HTTP/2 in its TLS handshake'));
      return;
    }
    const late = () => this.destroy(new UpstreamError('timeout', `no HTTP/2 settings within ${LIMITS.connectTime} ms`));
    // As in connector.ts, setImmediate lets the event loop read pending input before the timeout takes effect.
    this.#timer = setTimeout(() => setImmediate(() => this.#waiting && late()), LIMITS.connectTime).unref();
    // A session that is created while Node is still emitting `secureConnect` would wait for that event, and miss it.
    process.nextTick(() => this.#isRetired || socket.destroyed || this.#openSession());
  }

  #openSession(): void {
    const session = connect('http://localhost', { ...SESSION_OPTIONS, createConnection: () => this.#socket });
    this.#session = session;
    session.on('error', (error) => this.destroy(notHttp2(error)));
    session.on('goaway', (_code: number, lastStreamId: number) => {
      this.lastStreamId = lastStreamId;
      this.retire();
    });
    session.on('remoteSettings', ({ maxConcurrentStreams = MAX_STREAMS }) => {
      this.#limit = Math.min(maxConcurrentStreams, MAX_STREAMS);
      this.#owner.streamLimit = Math.max(this.#limit, 1);
      if (this.#waiting === undefined || session.destroyed) return;
      if (this.#limit === 0) this.destroy(new Error('the server allows no streams'));
      else this.#begin(session, this.#waiting);
    });
  }

  #begin(session: ClientHttp2Session, waiting: readonly StreamUser[]): void {
    session.setLocalWindowSize(CONNECTION_WINDOW);
    this.#waiting = undefined;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#open === 0 && this.destroy(), IDLE_MS).unref();
    for (const user of waiting) {
      if (this.hasRoom) this.add(user);
      else this.#owner.assign(user);
    }
  }
}
