import type { UpstreamConfig, UpstreamServerConfig } from '../../config/upstream-config.ts';
import { basePathOf, withoutBasePath } from '../../http/base-path.ts';
import { socketPathOf } from '../../http/unix-socket.ts';
import { type Connector, createConnector } from './connector.ts';
import type { Health } from './health.ts';
import { Pool } from './http1/pool.ts';
import { lazyTransport } from './lazy-transport.ts';
import type { Transport } from './transport.ts';

/** One server of an upstream, with its connections. */
export class UpstreamServer {
  readonly url: string;
  readonly standby: boolean;
  /** The origin by which the server names itself. On a Unix socket that is http://localhost. */
  readonly origin: string;
  /** The path that is put before every request's path. It has no last slash, and may be empty. */
  readonly basePath: string;
  /** The Host header for a request that does not keep the client's Host. */
  readonly host: string;
  /** The Host of a health check. */
  readonly checkedHost: string;
  readonly health: Health;
  /** How many requests and WebSockets are open on this server. */
  open = 0;
  readonly #upstream: UpstreamConfig;
  #connect: Connector | undefined;
  #transport: Transport | undefined;

  constructor({ url, standby }: UpstreamServerConfig, upstream: UpstreamConfig, health: Health) {
    this.url = url;
    this.standby = standby;
    this.origin = socketPathOf(url) === undefined ? withoutBasePath(url) : 'http://localhost';
    this.basePath = basePathOf(url);
    this.host = this.origin.slice(this.origin.indexOf('//') + 2);
    this.checkedHost = upstream.serverName ?? this.host;
    this.health = health;
    this.#upstream = upstream;
  }

  get fastcgi(): UpstreamConfig['fastcgi'] {
    return this.#upstream.fastcgi;
  }

  get connect(): Connector {
    this.#connect ??= createConnector(this.url, this.#upstream);
    return this.#connect;
  }

  /**
   * The transport is created on demand, because a request that was still being decided during a reload may need
   * it after `disconnect`.
   */
  get transport(): Transport {
    this.#transport ??= this.createTransport();
    return this.#transport;
  }

  /** Creates a transport with connections of its own, which the caller must close. */
  createTransport(): Transport {
    if (!this.#upstream.http2) return new Pool(this.connect);
    const scheme = this.origin.startsWith('https:') ? 'https' : 'http';
    return lazyTransport(import('./http2/pool.ts').then(({ Http2Pool }) => new Http2Pool(this.connect, scheme)));
  }

  disconnect(): void {
    this.#transport?.close();
    this.#transport = undefined;
  }
}
