import type { Redis } from 'ioredis';
import type { RedisConfig } from '../../config/config.ts';
import { SCHEMA_VERSION } from './script.ts';

/**
 * Notes in `meta` that this server may have lost records, unless the schema is that of another release. The script starts
 * with HDEL, because a full Redis refuses a script only if its first write needs memory.
 */
const MARK_UNFIT = `
local version, unfit = unpack(redis.call('HMGET', KEYS[1], 'version', 'unfit'))
if version == '${SCHEMA_VERSION}' and not unfit then
  redis.call('HDEL', KEYS[1], 'unfit')
  redis.call('HSET', KEYS[1], 'unfit', ARGV[1])
end`;

type Info = ReadonlyMap<string, string>;

interface Fault {
  /**
   * A `passing` fault may end with a failover. A `lasting` one needs the operator. A `lossy` one does too, and may
   * already have lost records.
   */
  readonly kind: 'passing' | 'lasting' | 'lossy';
  readonly cause: string;
  readonly cure: string;
}

export async function readInfo(client: Redis): Promise<Info> {
  const lines = (await client.info()).matchAll(/^(\w+):(.*)$/gm);
  return new Map([...lines].map(([, name = '', value = '']) => [name, value]));
}

/** Finds a setting of the server with which the store would not be reliable. */
export function faultOf(info: Info, { durable }: RedisConfig): Fault | undefined {
  const fault = (kind: Fault['kind'], cause: string, cure: string): Fault => ({ kind, cause, cure });
  if (!info.has('run_id'))
    return fault('lasting', 'its INFO has no run_id, so a loss of data would go unnoticed', 'connect without a proxy');
  // Valkey has renamed the field.
  if ((info.get('redis_mode') ?? info.get('server_mode')) === 'sentinel')
    return fault('lasting', 'it is a Sentinel', 'list it in state.sentinels');
  if (info.get('cluster_enabled') === '1')
    return fault('lasting', 'Redis Cluster is not supported', 'use a single master');
  if (info.get('role') !== 'master') return fault('passing', 'it is a replica', 'name the master, or its Sentinels');
  if (Number(info.get('maxmemory')) > 0 && info.get('maxmemory_policy') !== 'noeviction')
    return fault('lossy', 'it may evict records', 'set maxmemory-policy to noeviction');
  if (durable && info.get('aof_enabled') !== '1')
    return fault('lossy', 'it keeps no log of writes', 'state.durable needs appendonly yes and appendfsync always');
  return undefined;
}

/**
 * Throws unless the server's settings can be relied on, and returns the id of its process. The check is repeated,
 * because CONFIG SET can change the settings at any time.
 */
export async function checkFitness(client: Redis, config: RedisConfig): Promise<string> {
  const info = await readInfo(client);
  const process = info.get('run_id') ?? '';
  const fault = faultOf(info, config);
  if (fault === undefined) return process;
  // A restart may fix the setting and would then hide the data loss, so the loss is noted now. If this write fails, the
  // next connection attempt retries it.
  if (fault.kind === 'lossy' && config.durable)
    await client.eval(MARK_UNFIT, 1, `${config.prefix}meta`, process).catch(() => {});
  throw new Error(`${fault.kind === 'passing' ? '' : 'UNFIT '}${fault.cause}; ${fault.cure}`);
}
