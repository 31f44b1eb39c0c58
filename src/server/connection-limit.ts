import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Logger } from '../log/logger.ts';
import { socketBeneath } from './socket-beneath.ts';

/**
 * At the limit, these say how long a connection is safe from eviction before its first request, and after its latest
 * one.
 */
const FIRST_REQUEST_MS = 2000;
const NEXT_REQUEST_MS = 5000;
const LOG_INTERVAL_MS = 60_000;
/**
 * Node's keep-alive timeout restarts with every byte, and blank lines do not begin a request, so a client could hold a
 * connection for ever by sending them. This limit is longer than the keep-alive timeout and the head timeout together.
 */
const LONGEST_IDLE_MS = 90_000;
const IDLE_CHECK_MS = 1000;

interface Connection {
  readonly socket: Socket;
  /** The number of open requests. A WebSocket or a tunnel counts as one. */
  requests: number;
  /** All requests on the connection share this listener for their `close` event. */
  readonly endRequest: () => void;
  quietSince: number;
  /** The connection's neighbours in the idle list. */
  older: Connection | undefined;
  newer: Connection | undefined;
}

/**
 * The idle connections are in a linked list, because a connection leaves and rejoins it on every request. Repeatedly
 * deleting and adding one key in a Set of 5,000 took 17 µs each time.
 */
class IdleList {
  oldest: Connection | undefined;
  #newest: Connection | undefined;

  add(connection: Connection): void {
    connection.older = this.#newest;
    if (this.#newest) this.#newest.newer = connection;
    else this.oldest = connection;
    this.#newest = connection;
  }

  /** Returns false if the connection was not in the list. */
  delete(connection: Connection): boolean {
    const { older, newer } = connection;
    if (older) older.newer = newer;
    else if (this.oldest === connection) this.oldest = newer;
    else return false;
    if (newer) newer.older = older;
    else this.#newest = older;
    connection.older = undefined;
    connection.newer = undefined;
    return true;
  }
}

/**
 * Limits the total connections of several servers. At the limit, a new connection evicts one that has no open request,
 * or else is closed. Node's `maxConnections` counts only one server, and always drops the new connection.
 */
export class ConnectionLimit {
  limit: number;
  readonly #log: Logger;
  readonly #listener: 'listen' | 'admin';
  /** Finds a connection by the socket that was accepted, or by the TLS socket on top of that. */
  readonly #bySocket = new WeakMap<Socket, Connection>();
  readonly #open = new Set<Connection>();
  // These three are in order of `quietSince`.
  /** The connections that have had no request yet. */
  readonly #unused = new Set<Connection>();
  /** The unused connections that arrived when the limit was nearly reached. */
  readonly #late = new Set<Connection>();
  /** The connections that are between requests. */
  readonly #idle = new IdleList();
  #unlogged = { evicted: 0, refused: 0 };
  #logTimer: NodeJS.Timeout | undefined;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(limit: number, log: Logger, listener: 'listen' | 'admin') {
    this.limit = limit;
    this.#log = log;
    this.#listener = listener;
  }

  watch(server: Server): void {
    server.on('connection', (socket: Socket) => this.#accept(socket));
    server.prependListener('secureConnection', (socket: Socket) => {
      const connection = this.#bySocket.get(socketBeneath(socket));
      if (connection) this.#bySocket.set(socket, connection);
    });
  }

  /** Protects the request's connection from eviction until the response has ended. */
  protect(req: IncomingMessage, res: ServerResponse): void {
    const connection = this.#bySocket.get(req.socket);
    if (connection === undefined) return;
    connection.requests++;
    if (!this.#idle.delete(connection) && this.#unused.delete(connection)) this.#late.delete(connection);
    res.on('close', connection.endRequest);
  }

  #endRequest(connection: Connection): void {
    if (--connection.requests > 0 || !this.#open.has(connection)) return;
    connection.quietSince = performance.now();
    this.#idle.add(connection);
    this.#idleTimer ??= this.#checkIdleSoon();
  }

  #checkIdleSoon(): NodeJS.Timeout {
    return setTimeout(() => this.#closeLongIdle(), IDLE_CHECK_MS).unref();
  }

  #closeLongIdle(): void {
    const limit = performance.now() - LONGEST_IDLE_MS;
    for (let oldest = this.#idle.oldest; oldest && oldest.quietSince <= limit; oldest = this.#idle.oldest) {
      this.#forget(oldest);
      oldest.socket.destroy();
    }
    this.#idleTimer = this.#idle.oldest && this.#checkIdleSoon();
  }

  #accept(socket: Socket): void {
    const now = performance.now();
    if (this.#open.size >= this.limit) {
      const evicted = this.#pickToEvict(now);
      this.#unlogged[evicted ? 'evicted' : 'refused']++;
      if (this.#logTimer === undefined) this.#logCounts();
      if (evicted === undefined) {
        socket.destroy();
        return;
      }
      this.#forget(evicted);
      evicted.socket.destroy();
    }
    const endRequest = (): void => this.#endRequest(connection);
    const connection: Connection = {
      socket,
      requests: 0,
      endRequest,
      quietSince: now,
      older: undefined,
      newer: undefined,
    };
    this.#bySocket.set(socket, connection);
    this.#open.add(connection);
    this.#unused.add(connection);
    if (this.#open.size > 0.75 * this.limit) this.#late.add(connection);
    socket.on('close', () => this.#forget(connection));
  }

  #pickToEvict(now: number): Connection | undefined {
    const [[unused], [late], idle] = [this.#unused, this.#late, this.#idle.oldest];
    if (unused && now - unused.quietSince >= FIRST_REQUEST_MS) return unused;
    // In a flood of silent connections, the late ones evict each other, so a client that sends its request promptly
    // still gets in.
    if (this.#late.size > this.limit / 8) return late;
    return idle && now - idle.quietSince >= NEXT_REQUEST_MS ? idle : undefined;
  }

  #forget(connection: Connection): void {
    for (const set of [this.#open, this.#unused, this.#late, this.#idle]) set.delete(connection);
  }

  #logCounts(): void {
    const counts = this.#unlogged;
    this.#logTimer = undefined;
    if (counts.evicted + counts.refused === 0) return;
    this.#log.warn({ listener: this.#listener, limit: this.limit, ...counts }, 'the limit on connections is reached');
    this.#unlogged = { evicted: 0, refused: 0 };
    this.#logTimer = setTimeout(() => this.#logCounts(), LOG_INTERVAL_MS).unref();
  }
}
