import type { SecureContext } from 'node:tls';
import type { Client } from 'ldapts';
import { codeOf, messageOf, OutageError } from '../../errors.ts';
import { Semaphore } from '../../http/semaphore.ts';
import type { Logger } from '../../log/logger.ts';
import { withConnection } from './connection.ts';
import type { LdapBackendConfig } from './schema.ts';

/** How many queries may wait for a connection. */
const MAX_WAITING = 1000;

export interface ServersOptions {
  readonly name: string;
  readonly config: LdapBackendConfig;
  readonly trust: SecureContext | undefined;
  readonly log: Logger;
}

/** The server has responded, but a limit prevents a complete result for this query. The server does not count as down. */
export class LimitError extends Error {}

/** The servers of one directory. The one that answered last is asked first. */
export class Servers {
  /** How many outages have begun. */
  outages = 0;
  readonly #options: ServersOptions;
  readonly #slots = new Semaphore();
  readonly #failing = new Set<string>();
  #preferred = 0;

  constructor(options: ServersOptions) {
    this.#options = options;
  }

  /** Whether every server failed when it was last asked. */
  get down(): boolean {
    return this.#options.config.url.every((url) => this.#failing.has(url));
  }

  /** Runs `work` on one server after another until it succeeds. Throws an OutageError within the timeout. */
  async ask<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    const { timeout, connections } = this.#options.config;
    const deadline = performance.now() + timeout;
    // The wait for a connection gets only half of the timeout, so that a long wait is not blamed on the servers.
    const wait = { timeout: timeout / 2, maxWaiting: MAX_WAITING };
    if (!(await this.#slots.acquire(connections, wait))) throw this.#outage('all connections are busy');
    try {
      return await this.#tryEach(work, deadline);
    } finally {
      this.#slots.release();
    }
  }

  async #tryEach<Result>(work: (client: Client) => Promise<Result>, deadline: number): Promise<Result> {
    const { name, config, trust, log } = this.#options;
    const order = [...config.url.slice(this.#preferred), ...config.url.slice(0, this.#preferred)];
    const causes: string[] = [];
    for (const [tried, url] of order.entries()) {
      // A server that hangs must leave time for those after it.
      const share = Math.max(1, (deadline - performance.now()) / (order.length - tried));
      try {
        const result = await withConnection({ url, startTls: config.startTls, trust }, share, work);
        this.#noteAnswer(url);
        this.#preferred = config.url.indexOf(url);
        return result;
      } catch (error) {
        // The store has failed, or the password may not be sent again yet. Neither is this server's fault.
        if (error instanceof OutageError) throw error;
        // Where a name has several addresses, Node's error has a code and no message.
        const detail = messageOf(error).trim() || codeOf(error);
        causes.push(`${url}: ${detail}`);
        if (error instanceof LimitError) this.#noteAnswer(url);
        if (error instanceof LimitError || this.#failing.has(url)) continue;
        this.#failing.add(url);
        log.error({ backend: name, url, detail }, 'the directory server cannot answer');
        if (this.down) this.outages++;
      }
    }
    throw this.#outage(causes.join('; '));
  }

  #noteAnswer(url: string): void {
    const { name, log } = this.#options;
    if (this.#failing.delete(url)) log.info({ backend: name, url }, 'the directory server answers again');
  }

  #outage(cause: string): OutageError {
    return new OutageError('backend-unavailable', `cannot ask the directory ${this.#options.name}: ${cause}`);
  }
}
