import type * as undici from 'undici';
import type { UpstreamConfig, UpstreamServerConfig } from '../../config/upstream-config.ts';
import { socketPathOf } from '../../http/unix-socket.ts';
import { LIMITS } from '../../limits.ts';
import { createConnector } from './connector.ts';
import type { Health } from './health.ts';
import { createPooledClient } from './idle-connections.ts';
import { Client, Pool } from './undici.ts';

/** One server of an upstream, with its connections. */
export class UpstreamServer {
  readonly url: string;
  readonly standby: boolean;
  /** How the server names itself. On a Unix socket that is http://localhost. */
  readonly origin: string;
  /** The Host of a health check. */
  readonly checkedHost: string;
  readonly health: Health;
  /** Requests and WebSockets. */
  open = 0;
  readonly #upstream: UpstreamConfig;
  #connect: undici.buildConnector.connector | undefined;
  #pool: undici.Pool | undefined;

  constructor({ url, standby }: UpstreamServerConfig, upstream: UpstreamConfig, health: Health) {
    this.url = url;
    this.standby = standby;
    this.origin = socketPathOf(url) === undefined ? url : 'http://localhost';
    this.checkedHost = upstream.serverName ?? new URL(this.origin).host;
    this.health = health;
    this.#upstream = upstream;
  }

  get #options(): { connect: undici.buildConnector.connector; maxHeaderSize: number } {
    const { ca, serverName } = this.#upstream;
    this.#connect ??= createConnector({ socketPath: socketPathOf(this.url), ca, serverName });
    return { connect: this.#connect, maxHeaderSize: LIMITS.headBytes };
  }

  /** Made on demand, because a request that was being decided during a reload arrives after `disconnect`. */
  get pool(): undici.Pool {
    this.#pool ??= new Pool(this.origin, {
      ...this.#options,
      factory: (origin, options) => createPooledClient(origin, options, this.#options.connect),
    });
    return this.#pool;
  }

  /** A connection outside the pool, which the caller must destroy. */
  createClient(): undici.Client {
    return new Client(this.origin, this.#options);
  }

  async disconnect(): Promise<void> {
    const pool = this.#pool;
    this.#pool = undefined;
    await pool?.destroy();
  }
}
