import { Redis } from 'ioredis';

// An RDB file holds the dates at which keys expire, so Redis would drop most of one that is months old. This dump holds
// the time that each key had left.

async function withClient(redis, use) {
  const client = new Redis(redis.url);
  try {
    return await use(client, /run_id:(\w+)/.exec(await client.info('server'))[1]);
  } finally {
    client.disconnect();
  }
}

const READERS = {
  string: (client, key) => client.get(key),
  hash: (client, key) => client.hgetall(key),
  zset: (client, key) => client.zrange(key, 0, -1, 'WITHSCORES'),
};

export const dumpRedis = (redis) =>
  withClient(redis, async (client, runId) => {
    const keys = {};
    for (const key of (await client.keys('*')).sort()) {
      const [type, ttl] = [await client.type(key), await client.pttl(key)];
      keys[key] = { ttl: ttl < 0 ? undefined : ttl, [type]: await READERS[type](client, key) };
    }
    return { runId, keys };
  });

/**
 * The gateway notes the id of the Redis process, to notice a restart. Unless `restarted`, that id is replaced by this
 * server's, which then stands for a Redis that kept running through the upgrade.
 */
export const restoreRedis = (redis, dump, { restarted = false } = {}) =>
  withClient(redis, async (client, runId) => {
    const keys = restarted ? dump.keys : JSON.parse(JSON.stringify(dump.keys).replaceAll(dump.runId, runId));
    for (const [key, { ttl, string, hash, zset = [] }] of Object.entries(keys)) {
      if (string !== undefined) await client.set(key, string);
      if (hash !== undefined) await client.hset(key, hash);
      for (let index = 0; index < zset.length; index += 2) await client.zadd(key, zset[index + 1], zset[index]);
      if (ttl !== undefined) await client.pexpire(key, ttl);
    }
  });
