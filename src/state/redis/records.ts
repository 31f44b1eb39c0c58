import { randomUUID } from 'node:crypto';
import type { Clock } from '../../clock.ts';
import type { RecordStore, StoredRecord } from '../records.ts';
import type { Connection } from './connection.ts';
import { type Script, script } from './script.ts';

/** Redis serves nobody else during a script, so long work is done in pieces. */
const PAGE = 500;

/** Each record is a hash. Two sorted sets, everyone's and its user's, hold its id by the time it expires. */
const recordScript = (name: string, parameters: string, body: string): Script =>
  script(
    name,
    `kind, lifetime, ${parameters}`,
    `local base = (lifetime == 'epoch' and live or prefix) .. kind .. ':'
    local function record(id) return base .. 'id:' .. id end
    local function index(user) return base .. (user and 'user:' .. user or 'all') end
    ${body}`,
  );

const ADD = recordScript(
  'addRecord',
  'id, user, expires, ttl, json',
  `redis.call('HSET', record(id), 'user', user, 'json', json)
  redis.call('PEXPIRE', record(id), ttl)
  for _, key in ipairs({ index(), index(user) }) do
    redis.call('ZREMRANGEBYSCORE', key, '-inf', now)
    redis.call('ZADD', key, expires, id)
    if redis.call('PTTL', key) < tonumber(ttl) then redis.call('PEXPIRE', key, ttl) end
  end`,
);

const READ = recordScript(
  'readRecords',
  '...',
  `local found = {}
  for i, id in ipairs({ ... }) do found[i] = redis.call('HGET', record(id), 'json') end
  return found`,
);

/** Takes triples of an id, the text that was read and the new text. Returns the ids whose text has changed since. */
const SWAP = recordScript(
  'swapRecords',
  '...',
  `local args, stale = { ... }, {}
  for i = 1, #args, 3 do
    if redis.call('HGET', record(args[i]), 'json') == args[i + 1] then
      redis.call('HSET', record(args[i]), 'json', args[i + 2])
    else
      stale[#stale + 1] = args[i]
    end
  end
  return stale`,
);

const COUNT = recordScript('countRecords', 'user', `return redis.call('ZCOUNT', index(user), '(' .. ARGV[3], '+inf')`);

const FIND = recordScript('findRecord', 'id', `return redis.call('HGET', record(id), 'json')`);

const LIST = recordScript(
  'listRecords',
  'cursor, user',
  `local page, found = redis.call('ZSCAN', index(user), cursor, 'COUNT', ${PAGE}), {}
  for i = 1, #page[2], 2 do
    found[#found + 1] = redis.call('HGET', record(page[2][i]), 'json') or nil
  end
  return { page[1], found }`,
);

// A full Redis refuses a script only if its first write needs memory, so deleting comes first.
const REMOVE = recordScript(
  'removeRecords',
  'revision, ...',
  `for _, id in ipairs({ ... }) do
    local user = redis.call('HGET', record(id), 'user')
    redis.call('DEL', record(id))
    redis.call('ZREM', index(), id)
    if user then redis.call('ZREM', index(user), id) end
  end
  redis.call('HSET', prefix .. 'revisions', kind, revision)`,
);

const REVISION = script(
  'readRevision',
  'kind',
  `return epoch .. (redis.call('HGET', prefix .. 'revisions', kind) or '')`,
);

/**
 * With the lifetime `epoch`, records end when Redis may have lost a write, so that no removal is ever undone. With `data`
 * they last as long as Redis keeps them, and an older snapshot brings back those that were removed since.
 */
export function redisRecords<Entry extends StoredRecord>(
  db: Connection,
  kind: string,
  lifetime: 'epoch' | 'data',
  clock: Clock,
): RecordStore<Entry> {
  const parse = (json: string): Entry | undefined => {
    const record: Entry = JSON.parse(json);
    return record.expires > clock() ? record : undefined;
  };
  return {
    async add(record) {
      const { id, user, expires } = record;
      const ttl = Math.max(Math.ceil(expires - clock()), 1);
      await db.run(ADD, kind, lifetime, id, user, expires, ttl, JSON.stringify(record));
    },
    async update(ids, change) {
      for (let start = 0; start < ids.length; start += PAGE) {
        for (let left = ids.slice(start, start + PAGE); left.length > 0; ) {
          const triples = (await db.run<(string | null)[]>(READ, kind, lifetime, ...left)).flatMap((json) => {
            const next = json === null ? undefined : change(JSON.parse(json));
            return json === null || next === undefined ? [] : [next.id, json, JSON.stringify(next)];
          });
          left = triples.length > 0 ? await db.run<string[]>(SWAP, kind, lifetime, ...triples) : [];
        }
      }
    },
    count: (user) => db.run<number>(COUNT, kind, lifetime, user),
    async find(id) {
      const json = await db.run<string | null>(FIND, kind, lifetime, id);
      return json === null ? undefined : parse(json);
    },
    async list(user) {
      const owner = user === undefined ? [] : [user];
      // By id, because a scan may return a member twice.
      const records = new Map<string, Entry>();
      let cursor = '0';
      do {
        const [next, page] = await db.run<[string, string[]]>(LIST, kind, lifetime, cursor, ...owner);
        for (const record of page.map(parse)) if (record !== undefined) records.set(record.id, record);
        cursor = next;
      } while (cursor !== '0');
      return [...records.values()];
    },
    async remove(ids) {
      for (let start = 0; start < ids.length; start += PAGE) {
        await db.run(REMOVE, kind, lifetime, randomUUID(), ...ids.slice(start, start + PAGE));
      }
    },
    revision: () => db.run<string>(REVISION, kind),
  };
}
