import { isIP } from 'node:net';
import { unescape as percentDecode } from 'node:querystring';
import { Redis } from 'ioredis';
import type { Config, RedisConfig } from '../config/config.ts';
import { messageOf } from '../errors.ts';
import { withoutBrackets } from '../http/hosts.ts';
import { connectionFailure, type Finding, failure, ok, type Probe, warning } from '../probe.ts';

// The store is not opened, because opening writes: it can upgrade the schema, or begin an epoch and sign everyone out.

const WAIT_MS = 2000;

/** Asks whether the user could run each command that the store needs, and runs none. Redis 6 cannot be asked. */
const RIGHTS_SCRIPT = `
if not redis.acl_check_cmd then return end
if not redis.acl_check_cmd('EVALSHA', '', '0') then return 'EVALSHA' end
local arguments = { GET = 0, SET = 1, DEL = 0, PEXPIRE = 1, PTTL = 0, HGET = 1, HMGET = 1, HSET = 2, HDEL = 1, ZADD = 2,
  ZCOUNT = 2, ZRANGE = 2, ZREM = 1, ZREMRANGEBYSCORE = 2, ZSCAN = 1, ZSCORE = 1 }
for command, count in pairs(arguments) do
  if not redis.acl_check_cmd(command, KEYS[1], unpack({ '0', '0' }, 1, count)) then return command end
end`;

export function redisProbes({ state }: Config): Probe[] {
  if (state.type !== 'redis') return [];
  return [{ kind: 'redis', subject: new URL(state.url).host, run: async (signal) => [await tryRedis(state, signal)] }];
}

async function tryRedis(config: RedisConfig, signal: AbortSignal): Promise<Finding> {
  const url = new URL(config.url);
  const client = clientFor(url, config);
  signal.addEventListener('abort', () => client.disconnect());
  // A refused password comes as an event, and the promise then says only that the connection has closed.
  const causes: unknown[] = [];
  client.on('error', (error) => causes.push(error));
  const sentinelFailures: string[] = [];
  client.on('sentinelError', (error) => sentinelFailures.push(textOf(error)));
  try {
    await client.connect();
    const database = Number(url.pathname.slice(1));
    if (database > 0) await client.select(database);
    const info = await client.info();
    if (causes.length > 0) throw causes[0];
    const fields = new Map([...info.matchAll(/^(\w+):(.*)$/gm)].map(([, name = '', value = '']) => [name, value]));
    const fitness = judgeSettings(fields, config);
    if (fitness.status === 'failure') return fitness;
    const keys = ['meta', 'token:all'].map((name) => config.prefix + name);
    const denied = await client.eval(RIGHTS_SCRIPT, keys.length, ...keys);
    return denied ? missingRight(`it may not run ${denied}`, config) : fitness;
  } catch (error) {
    if (sentinelFailures.length === config.sentinels?.length) return noMaster(sentinelFailures);
    return explain(causes[0] ?? error, config);
  }
}

function clientFor(url: URL, { ca, sentinels, sentinelUsername, sentinelPassword }: RedisConfig): Redis {
  const host = withoutBrackets(url.hostname);
  const tls = url.protocol === 'rediss:' ? { ca } : undefined;
  const place = sentinels
    ? { name: host, sentinels: [...sentinels], sentinelUsername, sentinelPassword, tls, sentinelTLS: tls }
    : { host, port: Number(url.port || 6379), tls: tls && { ca, servername: isIP(host) ? undefined : host } };
  return new Redis({
    ...place,
    username: percentDecode(url.username),
    password: percentDecode(url.password),
    enableTLSForSentinelMode: tls !== undefined,
    updateSentinels: false,
    lazyConnect: true,
    enableReadyCheck: false,
    disableClientInfo: true,
    connectTimeout: WAIT_MS,
    commandTimeout: WAIT_MS,
    sentinelCommandTimeout: WAIT_MS,
    disconnectTimeout: 100,
    retryStrategy: null,
    sentinelRetryStrategy: () => null,
  });
}

function judgeSettings(info: ReadonlyMap<string, string>, { durable }: RedisConfig): Finding {
  const limit = Number(info.get('maxmemory'));
  if ((info.get('redis_mode') ?? info.get('server_mode')) === 'sentinel')
    return failure('it is a Sentinel', 'list it in state.sentinels');
  if (info.get('cluster_enabled') === '1') return failure('it is part of a Redis Cluster', 'use a single master');
  if (!info.has('run_id')) return failure('its INFO has no run_id', 'use Redis or Valkey itself, without a proxy');
  if (info.get('role') !== 'master') return failure('it is a replica', 'name the master, or its Sentinels');
  if (limit > 0 && info.get('maxmemory_policy') !== 'noeviction')
    return failure('it may evict records', 'set maxmemory-policy to noeviction');
  if (durable && info.get('aof_enabled') !== '1')
    return failure('state.durable is set, but it keeps no log of writes', 'set appendonly yes and appendfsync always');
  if (info.get('min_slaves_good_slaves') === '0')
    return failure('it refuses writes, because it has no replica', 'start a replica, or lower min-replicas-to-write');
  if (info.get('rdb_last_bgsave_status') === 'err' || info.get('aof_last_write_status') === 'err')
    return failure('it cannot write to its disk', 'free some space, or look at its log');
  if (limit > 0 && Number(info.get('used_memory')) > 0.9 * limit)
    return warning('its memory is over 90% full', 'raise maxmemory');
  return ok('takes the credentials, and its rights and settings fit');
}

function missingRight(detail: string, { prefix }: RedisConfig): Finding {
  const rights = `~${prefix}* +@read +@write +@scripting -@dangerous +info +select`;
  return failure(`its user lacks a right: ${detail}`, `give the user ${rights}`);
}

/** Redis repeats the arguments of a command that it does not know, and that may be AUTH. */
const textOf = (error: unknown): string => messageOf(error).replace(/, with args beginning with.*/s, '');

function noMaster(failures: readonly string[]): Finding {
  if (failures.some((text) => text.endsWith('invalid reply: null')))
    return failure('the Sentinels know no master of this name', 'take the host in state.url from SENTINEL MASTERS');
  const cure = 'start them, or correct state.sentinels, sentinelUsername and sentinelPassword';
  return failure(`no Sentinel can be asked: ${failures.join(', ')}`, cure);
}

function explain(error: unknown, config: RedisConfig): Finding {
  const said = textOf(error);
  if (/WRONGPASS|NOAUTH|^ERR .*\bauth\b/i.test(said))
    return failure('it refuses the credentials', 'correct the user and the password in state.url');
  if (said.includes('NOPERM')) return missingRight(said, config);
  if (said.includes('DB index')) return failure(said, 'correct the number at the end of state.url');
  return connectionFailure(said || error, 'name its authority in state.caFile, and use a host that it covers');
}
