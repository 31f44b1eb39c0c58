import type { Clock } from '../../clock.ts';
import type { UpstreamConfig } from '../../config/upstream-config.ts';
import type { GateRequest } from '../../http/request.ts';
import type { Logger } from '../../log/logger.ts';
import { type Balancer, createBalancer, type Failures } from './balance.ts';
import { Health } from './health.ts';
import { startHealthChecks } from './health-checks.ts';
import { UpstreamServer } from './upstream-server.ts';

export interface ServerHealth {
  readonly upstream: string;
  readonly url: string;
  readonly standby: boolean;
  readonly healthy: boolean;
  /** How many requests are in progress. */
  readonly open: number;
}

/** The servers of one upstream. */
export class Upstream {
  readonly name: string;
  readonly isHttp2: boolean;
  /**
   * How often a request may be sent again after a lost connection. The number is small, because the request itself may
   * be what crashes the servers.
   */
  readonly resends: number;
  readonly #servers: readonly UpstreamServer[];
  readonly #only: UpstreamServer | undefined;
  readonly #pick: Balancer;
  readonly #stopChecks: readonly (() => void)[];
  readonly #onDisconnected: (() => void)[] = [];
  #isClosed = false;

  constructor(config: UpstreamConfig, { log, clock }: { readonly log: Logger; readonly clock: Clock }) {
    const { name, health } = config;
    this.name = name;
    this.isHttp2 = config.http2 === true;
    this.#servers = config.servers.map((server) => {
      const fields = { upstream: name, server: server.url };
      const onChange = (detail: string | undefined) =>
        detail === undefined
          ? log.info(fields, 'upstream server is up')
          : log.warn({ ...fields, detail }, 'upstream server is down');
      return new UpstreamServer(server, config, new Health({ isChecked: health !== undefined, clock, onChange }));
    });
    this.#only = this.#servers.length === 1 ? this.#servers[0] : undefined;
    this.resends = this.#only ? 1 : 2;
    this.#pick = createBalancer(this.#servers, config.balance);
    this.#stopChecks = health ? this.#servers.map((server) => startHealthChecks(server, health)) : [];
  }

  /**
   * Picks a server, on which the request counts as open until `release`. Returns undefined when no server is left to
   * try.
   */
  acquire(request: GateRequest, failures?: Failures): UpstreamServer | undefined {
    const server = (failures === undefined && this.#only) || this.#pick(request, failures);
    if (server !== undefined) server.open++;
    return server;
  }

  release(server: UpstreamServer): void {
    server.open--;
    // Disconnecting is deferred, because the connection may still be handling that request's last bytes.
    if (this.#isClosed) setImmediate(() => this.#disconnectIfIdle());
  }

  status(): ServerHealth[] {
    return this.#servers.map(({ url, standby, health, open }) => ({
      upstream: this.name,
      url,
      standby,
      healthy: health.isUp,
      open,
    }));
  }

  /** Stops the health checks. Resolves once the open requests and WebSockets have ended and the connections are gone. */
  close(): Promise<void> {
    this.#isClosed = true;
    for (const stop of this.#stopChecks) stop();
    return new Promise((resolve) => {
      this.#onDisconnected.push(resolve);
      this.#disconnectIfIdle();
    });
  }

  #disconnectIfIdle(): void {
    if (this.#servers.some(({ open }) => open > 0)) return;
    for (const server of this.#servers) server.disconnect();
    for (const resolve of this.#onDisconnected.splice(0)) resolve();
  }
}
