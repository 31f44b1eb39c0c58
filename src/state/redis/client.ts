import { isIP } from 'node:net';
import { unescape as percentDecode } from 'node:querystring';
import { Redis, type RedisOptions } from 'ioredis';
import type { RedisConfig } from '../../config/config.ts';
import { messageOf } from '../../errors.ts';
import { withoutBrackets } from '../../http/hosts.ts';

/** The longest wait for a connection or an answer. */
const TIMEOUT_MS = 2000;
const SENTINEL_RETRY_MS = 1000;

const COMMON = {
  connectTimeout: TIMEOUT_MS,
  disconnectTimeout: 100,
  enableReadyCheck: false,
  disableClientInfo: true,
} satisfies RedisOptions;

const tlsOf = ({ url, ca }: RedisConfig): RedisOptions['tls'] => (url.startsWith('rediss:') ? { ca } : undefined);

/** Creates a client for a single connection. It has no offline queue, and neither retries commands nor reconnects. */
export function createClient(config: RedisConfig, attempt: number): Redis {
  const url = new URL(config.url);
  const host = withoutBrackets(url.hostname);
  const tls = tlsOf(config);
  const options = {
    ...COMMON,
    username: percentDecode(url.username),
    password: percentDecode(url.password),
    commandTimeout: TIMEOUT_MS,
    lazyConnect: true,
    enableOfflineQueue: false,
    retryStrategy: null,
  } satisfies RedisOptions;
  const { sentinels, sentinelUsername, sentinelPassword } = config;
  if (sentinels === undefined) {
    const servername = isIP(host) ? undefined : host;
    return new Redis({ ...options, host, port: Number(url.port || 6379), tls: tls && { ...tls, servername } });
  }
  // Each attempt starts with a different Sentinel, because one that is cut off from the others keeps naming the old master.
  const first = attempt % sentinels.length;
  return new Redis({
    ...options,
    name: host,
    sentinels: [...sentinels.slice(first), ...sentinels.slice(0, first)],
    sentinelUsername,
    sentinelPassword,
    sentinelCommandTimeout: TIMEOUT_MS,
    sentinelRetryStrategy: () => null,
    updateSentinels: false,
    tls,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
  });
}

/** Connects, signs in and selects the database. */
export async function handshake(client: Redis, config: RedisConfig): Promise<void> {
  const url = new URL(config.url);
  // The rejected promises only say that the connection was closed. The real cause arrives as an `error` event.
  let cause: unknown;
  client.on('error', (error) => {
    cause ??= error;
  });
  const sentinelFailures: string[] = [];
  client.on('sentinelError', (error) => sentinelFailures.push(messageOf(error)));
  try {
    await client.connect();
    // The `db` option is avoided, because it leaves the client in database 0 if Redis refuses the number.
    const database = Number(url.pathname.slice(1));
    if (database !== 0) await client.select(database);
    // If its default user needs no password, a server keeps answering after it has refused AUTH. This round trip ensures
    // that such a refusal has arrived.
    await client.info('server');
  } catch (error) {
    if (sentinelFailures.length === config.sentinels?.length) throw noMasterError(url.hostname, sentinelFailures);
    throw cause ?? error;
  }
  if (cause !== undefined) throw cause;
}

export class NoMasterError extends Error {}

/**
 * Builds a more precise error than ioredis, which calls the Sentinels unreachable even if they have answered, and reports
 * only the last one's failure.
 */
function noMasterError(master: string, failures: readonly string[]): Error {
  // The failures are sorted, because each attempt asks in another order, and a changed message is logged again.
  const others = failures.filter((failure) => !failure.endsWith('invalid reply: null')).sort();
  const summary =
    others.length < failures.length
      ? `the Sentinels know no master named "${master}". The host in state.url must be a name from SENTINEL MASTERS`
      : 'no Sentinel can be asked for the master';
  return new NoMasterError([summary, ...others].join('; '));
}

export interface FailoverListener {
  onFailover(): void;
  /** A Sentinel has refused the subscription to failovers. */
  onRefusal(detail: string): void;
}

/**
 * Calls `onFailover` when a Sentinel names a new master, because the old master may keep answering for a while. Returns
 * the function that stops the watch. ioredis's own `failoverDetector` is not used, because it writes to the console
 * whenever a Sentinel is down.
 */
export function watchFailovers(config: RedisConfig, { onFailover, onRefusal }: FailoverListener): () => void {
  const { hostname: master } = new URL(config.url);
  const clients = (config.sentinels ?? []).map((address) => {
    const client = new Redis({
      ...COMMON,
      ...address,
      username: config.sentinelUsername,
      password: config.sentinelPassword,
      tls: tlsOf(config),
      autoResubscribe: false,
      retryStrategy: () => SENTINEL_RETRY_MS,
    });
    // A Sentinel that cannot be reached matters only once the master is looked for, and is reported then.
    const ignore = (): void => {};
    const reportRefusal = (error: unknown): void => {
      if (messageOf(error).startsWith('NOPERM')) onRefusal(`${address.host}:${address.port}: ${messageOf(error)}`);
    };
    return client
      .on('error', ignore)
      .on('ready', () => client.subscribe('+switch-master').catch(reportRefusal))
      .on('message', (_channel, message) => message.startsWith(`${master} `) && onFailover());
  });
  return () => {
    for (const client of clients) client.disconnect();
  };
}
