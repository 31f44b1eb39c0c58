import type { FollowedTexts } from '../shared-texts.ts';
import type { Connection } from './connection.ts';
import { type Keys, PAGE, script } from './script.ts';

// All fields are in one hash, so that Redis can lose them only together:
//
//   text:KEY      the text
//   change:KEY    the number of its latest change
//   key:NUMBER    the key whose latest change has this number
//   last          the highest such number

const KEYS: Keys = ({ lasting }) => [`${lasting}people`];

const READ = script('readPerson', 'key', `return redis.call('HGET', keys[1], 'text:' .. key)`);

const SWAP = script(
  'swapPerson',
  'key, expected, text',
  `local known, before, last = unpack(redis.call('HMGET', keys[1], 'text:' .. key, 'change:' .. key, 'last'))
  if (known or '') ~= expected then return 0 end
  local change = string.format('%d', (last or 0) + 1)
  redis.call('HSET', keys[1], 'text:' .. key, text, 'change:' .. key, change, 'key:' .. change, key, 'last', change)
  if before then redis.call('HDEL', keys[1], 'key:' .. before) end
  return 1`,
);

/** A reader from another epoch starts again, because the numbers that it has seen may have been given out twice. */
const CHANGES = script(
  'readChangedPeople',
  'series, after',
  `local last, from, found = tonumber(redis.call('HGET', keys[1], 'last') or 0), tonumber(after), {}
  if series ~= epoch or from > last then from = 0 end
  local to = math.min(from + ${PAGE}, last)
  for change = from + 1, to do
    local key = redis.call('HGET', keys[1], string.format('key:%d', change))
    if key then found[#found + 1] = { key, redis.call('HGET', keys[1], 'text:' .. key) } end
  end
  return { epoch, from, to, last, found }`,
);

type Changed = [series: string, from: number, to: number, last: number, texts: [string, string][]];

export function redisPeople(db: Connection): FollowedTexts {
  return {
    exists: () => true,
    read: async (key) => (await db.run<string | null>(READ, KEYS, key)) ?? undefined,
    swap: async (key, expected, next) => (await db.run(SWAP, KEYS, key, expected ?? '', next)) === 1,
    async changes(after) {
      const known = [after?.series ?? '', after?.change ?? 0];
      const [series, from, to, last, texts] = await db.run<Changed>(CHANGES, KEYS, ...known);
      const isFromStart = series !== after?.series || from !== after.change;
      return { texts, position: { series, change: to }, isFromStart, hasMore: to < last };
    },
  };
}
