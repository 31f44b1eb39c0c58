import type { SharedTexts } from '../shared-texts.ts';
import type { Connection } from './connection.ts';
import { scanMembers } from './scan.ts';
import { type Keys, script } from './script.ts';

// All texts are fields of one hash, so that Redis can lose them only together. A sorted set lists the fields, because the
// ACL permissions that the gateway requires do not include HSCAN.

const READ = script('readText', 'key', `return redis.call('HGET', keys[1], key)`);

/**
 * Compare-and-swap. The arguments are the key, the expected value and the new value of each text. An empty string means
 * that the text is absent.
 */
const SWAP = script(
  'swapTexts',
  '...',
  `local args = { ... }
  for i = 1, #args, 3 do
    if (redis.call('HGET', keys[1], args[i]) or '') ~= args[i + 1] then return 0 end
  end
  for i = 1, #args, 3 do
    if args[i + 2] == '' then
      redis.call('HDEL', keys[1], args[i])
      redis.call('ZREM', keys[2], args[i])
    else
      redis.call('HSET', keys[1], args[i], args[i + 2])
      redis.call('ZADD', keys[2], 0, args[i])
    end
  end
  return 1`,
);

export function redisTexts(db: Connection, hash: 'factors' | 'acme'): SharedTexts {
  const index: Keys = ({ lasting }) => [`${lasting}${hash}:all`];
  const names: Keys = (prefixes) => [`${prefixes.lasting}${hash}`, ...index(prefixes)];
  return {
    read: async (key) => (await db.run<string | null>(READ, names, key)) ?? undefined,
    swap: async (swaps) =>
      (await db.run(SWAP, names, ...swaps.flatMap(({ key, expected = '', next = '' }) => [key, expected, next]))) === 1,
    async *keys() {
      for await (const keys of scanMembers(db, index)) yield* keys;
    },
  };
}
