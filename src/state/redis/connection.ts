import { hash, randomBytes } from 'node:crypto';
import type { Redis } from 'ioredis';
import type { RedisConfig } from '../../config/config.ts';
import { OutageError, type TicketgateError } from '../../errors.ts';
import type { Eventually } from '../../eventually.ts';
import type { StateDeps } from '../state.ts';
import { createClient, handshake, watchFailovers } from './client.ts';
import { failureOf, leavesConnectionUsable } from './failure.ts';
import { checkFitness } from './fitness.ts';
import { HEARTBEAT, HEARTBEAT_KEYS } from './heartbeat.ts';
import type { Keys, Script } from './script.ts';

/** How often a connection is tested, or a lost one tried again. */
const BEAT_MS = 500;
/**
 * How often a script is sent before giving up. It is resent when the epoch has changed, which happens constantly while
 * Redis evicts keys.
 */
const MAX_SENDS = 3;

type Argument = string | number;
type Scripts = Record<
  string,
  ((...args: Argument[]) => Promise<[epochKey: string, hasRun: 0 | 1, reply?: unknown]>) | undefined
>;

interface Link {
  readonly client: Redis;
  /** The id of the server's process. */
  readonly process: string;
}

/** The connection to Redis, made on first use and kept up from then on. While it is down, every use fails at once. */
export class Connection {
  readonly #config: RedisConfig;
  readonly #deps: StateDeps;
  #started: Promise<void> | undefined;
  /** The newest client, which may still be connecting. */
  #client: Redis | undefined;
  #link: Link | undefined;
  #failure: TicketgateError | undefined;
  #epochKey = '';
  /** The id of the current epoch, as it appears in key names. script.ts explains epochs. */
  #epoch = '';
  #attempts = 0;
  #timer: NodeJS.Timeout | undefined;
  #stopWatching: (() => void) | undefined;
  #closed = false;

  constructor(config: RedisConfig, deps: StateDeps) {
    this.#config = config;
    this.#deps = deps;
  }

  /**
   * Connects. Throws an OutageError for a temporary failure, and a plain TicketgateError for one that the operator must
   * fix.
   */
  async open(): Promise<void> {
    await this.#start();
    if (this.#failure !== undefined) throw this.#failure;
  }

  /** The secret of the epoch in which Redis last answered. */
  epochKey(): Eventually<string> {
    return this.#link === undefined ? this.run(HEARTBEAT, HEARTBEAT_KEYS).then(() => this.#epochKey) : this.#epochKey;
  }

  /** Turns every failure into an OutageError. `Reply` is what the script returns. */
  async run<Reply>(script: Script, keys: Keys, ...args: Argument[]): Promise<Reply> {
    await this.#start();
    const link = this.#link;
    if (link === undefined) throw new OutageError('state-unavailable', this.#failure?.message ?? 'the store is closed');
    try {
      // The cast is needed because the compiler cannot know what a Lua script returns.
      return (await this.#evaluate(link, script, keys, args)) as Reply;
    } catch (error) {
      if (!leavesConnectionUsable(error)) this.#drop(link.client, error);
      throw new OutageError('state-unavailable', failureOf(error, this.#config).message);
    }
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#stopWatching?.();
    this.#client?.disconnect();
    this.#client = this.#link = undefined;
  }

  #start(): Promise<void> | undefined {
    if (this.#started !== undefined || this.#closed) return this.#started;
    this.#stopWatching = watchFailovers(this.#config, {
      onFailover: () => this.#drop(this.#client, 'a Sentinel named a new master'),
      onRefusal: (detail) =>
        this.#deps.log.warn({ detail }, 'cannot hear of a failover; give the Sentinel user +subscribe &+switch-master'),
    });
    this.#started = this.#beat();
    return this.#started;
  }

  async #beat(): Promise<void> {
    const link = this.#link;
    if (link === undefined) await this.#connect();
    else await this.#examine(link.client).catch((error) => this.#drop(link.client, error));
    if (!this.#closed) this.#timer = setTimeout(() => this.#beat(), BEAT_MS).unref();
  }

  /** Checks the server's settings and the user's rights. It runs on a new connection, and again at every heartbeat. */
  async #examine(client: Redis): Promise<Link> {
    const link = { client, process: await checkFitness(client, this.#config) };
    await this.#evaluate(link, HEARTBEAT, HEARTBEAT_KEYS, []);
    return link;
  }

  async #connect(): Promise<void> {
    const client = createClient(this.#config, this.#attempts++);
    this.#client = client;
    try {
      await handshake(client, this.#config);
      const link = await this.#examine(client);
      if (this.#client !== client) return;
      client.once('end', () => this.#drop(client, 'the connection was closed'));
      if (this.#failure !== undefined) this.#deps.log.info({}, 'Redis answers again');
      this.#link = link;
      this.#failure = undefined;
    } catch (error) {
      this.#drop(client, error);
    }
  }

  #drop(client: Redis | undefined, cause: unknown): void {
    if (client === undefined || client !== this.#client) return;
    client.disconnect();
    this.#client = this.#link = undefined;
    const failure = failureOf(cause, this.#config);
    if (failure.message !== this.#failure?.message)
      this.#deps.log.error({ detail: failure.message }, 'cannot use Redis');
    this.#failure = failure;
  }

  async #evaluate({ client, process }: Link, { name, lua }: Script, keysOf: Keys, args: Argument[]): Promise<unknown> {
    // defineCommand adds a method that ioredis's types cannot know. Its first argument is the number of keys.
    const scripts = client as unknown as Scripts;
    if (scripts[name] === undefined) client.defineCommand(name, { lua });
    const { prefix, durable } = this.#config;
    for (let sent = 0; sent < MAX_SENDS; sent++) {
      const keys = [`${prefix}meta`, ...keysOf({ lasting: prefix, live: `${prefix}${this.#epoch}:` })];
      const proposal = randomBytes(32).toString('base64url');
      const forPrelude = [this.#epoch, durable ? 'durable' : process, process, Math.ceil(this.#deps.clock()), proposal];
      const [epochKey = '', hasRun, reply] =
        (await scripts[name]?.(keys.length, ...keys, ...forPrelude, ...args)) ?? [];
      if (epochKey !== this.#epochKey) this.#enterEpoch(epochKey);
      if (hasRun === 1) return reply;
    }
    throw new Error('it keeps losing data. It may be evicting keys, or the gateways may differ in state.durable');
  }

  #enterEpoch(key: string): void {
    if (this.#epochKey !== '') {
      this.#deps.log.warn(
        {},
        'Redis was restarted, replaced or emptied, or has evicted keys: users must sign in again',
      );
    }
    this.#epochKey = key;
    this.#epoch = hash('sha1', key, 'hex').slice(0, 12);
  }
}
