import type { Redis } from 'ioredis';
import type { RedisConfig } from '../../config/config.ts';
import { SCHEMA_VERSION } from './script.ts';

/** Leaves other schemas alone. Its first write needs no memory, so that a full Redis takes it. */
const MARK_UNFIT = `
local version, unfit = unpack(redis.call('HMGET', KEYS[1], 'version', 'unfit'))
if version == '${SCHEMA_VERSION}' and not unfit then
  redis.call('HDEL', KEYS[1], 'unfit')
  redis.call('HSET', KEYS[1], 'unfit', ARGV[1])
end`;

/** Throws unless the server's settings can be relied on, and returns the id of its process. CONFIG SET may change them. */
export async function checkFitness(client: Redis, { durable, prefix }: RedisConfig): Promise<string> {
  const info = await client.info();
  const field = (name: string): string | undefined => new RegExp(`^${name}:(.*)$`, 'm').exec(info)?.[1];
  const process = field('run_id');
  if (process === undefined) throw new Error('UNFIT its INFO has no run_id, so a loss of data would go unnoticed');
  // Valkey has renamed the field.
  if ((field('redis_mode') ?? field('server_mode')) === 'sentinel') {
    throw new Error('UNFIT it is a Sentinel. List it in state.sentinels.');
  }
  if (field('cluster_enabled') === '1') throw new Error('UNFIT Redis Cluster is not supported');
  if (field('role') !== 'master') throw new Error('it is a replica');

  let risk: string;
  if (Number(field('maxmemory')) > 0 && field('maxmemory_policy') !== 'noeviction') {
    risk = 'it may evict the record of a used hand-off. Set maxmemory-policy to noeviction.';
  } else if (durable && field('aof_enabled') !== '1') {
    risk = 'state.durable needs appendonly yes and appendfsync always.';
  } else {
    return process;
  }
  // A restart may be the cure, and would hide what was lost until then. If this fails, the next attempt repeats it.
  if (durable) await client.eval(MARK_UNFIT, 1, `${prefix}meta`, process).catch(() => {});
  throw new Error(`UNFIT ${risk}`);
}
