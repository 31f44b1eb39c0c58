import { fileBudget } from '../../../http/file-budget.ts';
import { batched } from '../batch.ts';
import type { Connector } from '../connector.ts';
import type { ResponseListener, Transport, UpstreamCall, UpstreamRequest } from '../transport.ts';
import { Call, type Connections } from './call.ts';
import { Connection, type ConnectionUser } from './connection.ts';

/**
 * How long a connection may be idle. It is shorter than the five seconds after which Node, Apache and uvicorn close
 * one.
 */
const IDLE_MS = 4000;
const MAX_IDLE_MS = 600_000;
/** An idle connection is closed this much earlier than the timeout in the server's Keep-Alive header. */
const IDLE_MARGIN_MS = 2000;
/**
 * How long a connection stays unused after a HEAD request. A server may wrongly send a body, which must not be mistaken
 * for the next response.
 */
const REST_AFTER_HEAD_MS = 100;
const SWEEP_MS = 1000;

/**
 * Calls start in batches. The delay also means that a close or stray bytes that have just arrived are seen before a
 * connection is reused.
 */
const startSoon = batched((call: Call) => call.start());

/** The HTTP/1.1 connections to one server. */
export class Pool implements Transport, Connections {
  /**
   * The pools of this process that have idle connections. Together they must not use up the descriptors that new
   * requests need.
   */
  static readonly #withIdle = new Set<Pool>();
  static #idleCount = 0;
  static #sweep: NodeJS.Timeout | undefined;

  readonly #connect: Connector;
  readonly #all = new Set<Connection>();
  /** The idle connections, with the oldest first. */
  readonly #idle: Connection[] = [];
  /**
   * Connections that were last used for HEAD serve only further HEAD requests, so that not even a late body can reach
   * another client.
   */
  readonly #idleAfterHead: Connection[] = [];
  #closesUnannounced = false;
  #isClosed = false;

  constructor(connect: Connector) {
    this.#connect = connect;
  }

  send(request: UpstreamRequest, listener: ResponseListener): UpstreamCall {
    const call = new Call(this, request, listener);
    startSoon(call);
    return call;
  }

  close(): void {
    this.#isClosed = true;
    for (const { socket } of this.#all) socket.destroy();
  }

  mayShare({ isHandshake, isRepeatable }: UpstreamRequest): boolean {
    return !isHandshake && !this.#isClosed && (isRepeatable || !this.#closesUnannounced);
  }

  lostReused(): void {
    this.#closesUnannounced = true;
  }

  open(user: ConnectionUser, isHandshake: boolean): Connection {
    const connection = new Connection(this.#connect, user, isHandshake, this.#forget);
    this.#all.add(connection);
    return connection;
  }

  takeIdle(method: string): Connection | undefined {
    const now = performance.now();
    const rested = method === 'HEAD' ? this.#idleAfterHead[0] : undefined;
    const isRested = rested !== undefined && now - rested.idleSince >= REST_AFTER_HEAD_MS;
    const connection = isRested ? this.#idleAfterHead.shift() : this.#idle.pop();
    if (connection === undefined) return undefined;
    Pool.#idleCount--;
    const isUsable = now < connection.idleUntil && !connection.socket.destroyed;
    connection.idleUntil = 0;
    if (isUsable) return connection;
    connection.destroy();
    // The other idle connections are mostly older still, and the sweep closes them.
    return undefined;
  }

  keep(connection: Connection, method: string, keepAlive: number | undefined): void {
    const time = keepAlive === undefined ? IDLE_MS : Math.min(keepAlive - IDLE_MARGIN_MS, MAX_IDLE_MS);
    if (time <= 0 || this.#isClosed) {
      connection.destroy();
      return;
    }
    // An idle connection must not keep an embedding program alive. While it is in use, the client's own connection does
    // that.
    if (!connection.isReused) connection.socket.unref();
    connection.isReused = true;
    connection.idleSince = performance.now();
    connection.idleUntil = connection.idleSince + time;
    (method === 'HEAD' ? this.#idleAfterHead : this.#idle).push(connection);
    Pool.#withIdle.add(this);
    Pool.#sweep ??= setInterval(Pool.#closeExpired, SWEEP_MS).unref();
    if (++Pool.#idleCount > fileBudget().idleUpstreamConnections) Pool.#closeSurplus();
  }

  readonly #forget = (connection: Connection): void => {
    this.#all.delete(connection);
    if (connection.idleUntil === 0) return;
    connection.idleUntil = 0;
    const list = this.#idle.includes(connection) ? this.#idle : this.#idleAfterHead;
    list.splice(list.indexOf(connection), 1);
    Pool.#idleCount--;
  };

  static #closeSurplus(): void {
    for (const pool of Pool.#withIdle) {
      const oldest = pool.#idleAfterHead[0] ?? pool.#idle[0];
      if (oldest === undefined) Pool.#withIdle.delete(pool);
      else {
        oldest.destroy();
        return;
      }
    }
  }

  static #closeExpired(): void {
    const now = performance.now();
    for (const pool of Pool.#withIdle) {
      const idle = [...pool.#idle, ...pool.#idleAfterHead];
      if (idle.length === 0) Pool.#withIdle.delete(pool);
      for (const connection of idle) if (now >= connection.idleUntil) connection.destroy();
    }
    if (Pool.#withIdle.size > 0) return;
    clearInterval(Pool.#sweep);
    Pool.#sweep = undefined;
  }
}
