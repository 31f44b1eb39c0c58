import { IDEMPOTENT_METHODS } from '../../http/methods.ts';
import type { GateRequest } from '../../http/request.ts';
import type { ServerFailure } from './balance.ts';
import type { Upstream } from './upstream.ts';
import type { UpstreamServer } from './upstream-server.ts';

/**
 * Picks a server of the upstream for one request, and another one when that server fails. `proxy` and `fastcgi` follow
 * these same rules. The request counts as open on its current server until `release`.
 */
export class Failover {
  readonly #upstream: Upstream;
  readonly #request: GateRequest;
  #server: UpstreamServer | undefined;
  #isTrial = false;
  #failures: Map<UpstreamServer, ServerFailure> | undefined;
  #resends = 0;

  constructor(upstream: Upstream, request: GateRequest) {
    this.#upstream = upstream;
    this.#request = request;
  }

  /** The server that has the request now. It is undefined before `start` and after `release`. */
  get server(): UpstreamServer | undefined {
    return this.#server;
  }

  /** Whether the request may be sent again, although a server may already have acted on it. */
  get isRepeatable(): boolean {
    const { hasBody, method } = this.#request;
    return !hasBody && IDEMPOTENT_METHODS.has(method) && this.#resends < this.#upstream.resends;
  }

  start(): void {
    this.#moveTo(this.#upstream.acquire(this.#request));
  }

  /** Records that the current server has begun to answer. */
  markAnswered(): void {
    this.#server?.health.answered(this.#isTrial);
  }

  /**
   * Fails over to the next server, and returns whether the request should be sent there. Any request can be retried after
   * `unreachable`, because nothing was sent. After a `lost` connection, only a repeatable request can.
   */
  moveOn(failure: ServerFailure): boolean {
    if (this.#server === undefined || (failure === 'lost' && !this.isRepeatable)) return false;
    if (failure === 'lost') this.#resends++;
    this.#failures ??= new Map();
    const next = this.#upstream.acquire(this.#request, this.#failures.set(this.#server, failure));
    if (next === undefined) return false;
    this.#moveTo(next);
    return true;
  }

  release(): void {
    this.#moveTo(undefined);
  }

  #moveTo(server: UpstreamServer | undefined): void {
    if (this.#server !== undefined) this.#upstream.release(this.#server);
    this.#server = server;
    this.#isTrial = server?.health.begin() ?? false;
  }
}
