import { randomUUID } from 'node:crypto';
import type { Clock } from '../../clock.ts';
import type { RecordStore, StoredRecord } from '../records.ts';
import type { Connection } from './connection.ts';
import { scanMembers } from './scan.ts';
import { type Keys, PAGE, script } from './script.ts';

// Each record is a Redis hash. Its id is indexed in sorted sets, scored by its expiry: one set for all records, one for
// its user, and one for each of its aliases. Removing a record leaves its id in the alias sets until it expires.

/** The keys are the record and its indexes. */
const ADD = script(
  'addRecord',
  'id, user, expires, ttl, json',
  `redis.call('HSET', keys[1], 'user', user, 'json', json)
  redis.call('PEXPIRE', keys[1], ttl)
  for _, index in ipairs({ unpack(keys, 2) }) do
    redis.call('ZREMRANGEBYSCORE', index, '-inf', now)
    redis.call('ZADD', index, expires, id)
    if redis.call('PTTL', index) < tonumber(ttl) then redis.call('PEXPIRE', index, ttl) end
  end`,
);

const READ = script(
  'readRecords',
  'field',
  `local found = {}
  for i, record in ipairs(keys) do found[i] = redis.call('HGET', record, field) end
  return found`,
);

/**
 * Compare-and-swap. The arguments are the expected and the new JSON of each record. Returns for each whether it was
 * replaced.
 */
const SWAP = script(
  'swapRecords',
  '...',
  `local texts, swapped = { ... }, {}
  for i, record in ipairs(keys) do
    swapped[i] = redis.call('HGET', record, 'json') == texts[2 * i - 1]
    if swapped[i] then redis.call('HSET', record, 'json', texts[2 * i]) end
  end
  return swapped`,
);

const COUNT = script('countRecords', '', `return redis.call('ZCOUNT', keys[1], string.format('(%d', now), '+inf')`);

const IS_LISTED = script(
  'isRecordListed',
  'id',
  `return redis.call('ZSCORE', keys[1], id) and redis.call('ZSCORE', keys[2], id) and 1`,
);

/**
 * The keys are the hash of revisions, the index of all records, and then each record followed by its user's index. The
 * script deletes first, because a full Redis refuses a script only if its first write needs memory.
 */
const REMOVE = script(
  'removeRecords',
  'kind, revision, ...',
  `for i, id in ipairs({ ... }) do
    redis.call('DEL', keys[2 * i + 1])
    redis.call('ZREM', keys[2], id)
    redis.call('ZREM', keys[2 * i + 2], id)
  end
  redis.call('HSET', keys[1], kind, revision)`,
);

const REVISION = script('readRevision', 'kind', `return epoch .. (redis.call('HGET', keys[1], kind) or '')`);

const REVISIONS: Keys = ({ lasting }) => [`${lasting}revisions`];
const recordName = (id: string): string => `id:${id}`;
const indexName = (user?: string): string => (user === undefined ? 'all' : `user:${user}`);
const aliasName = (alias: string): string => `alias:${alias}`;

function* pagesOf(ids: readonly string[]): Generator<string[]> {
  for (let start = 0; start < ids.length; start += PAGE) yield ids.slice(start, start + PAGE);
}

/**
 * Creates the store for one kind of record. With the lifetime `epoch`, all records end when Redis may have lost a write,
 * so a revocation is never undone. With `data`, records last as long as Redis keeps them, and restoring an older snapshot
 * brings back those that were revoked since.
 */
export function redisRecords<Entry extends StoredRecord>(
  db: Connection,
  kind: string,
  lifetime: 'epoch' | 'data',
  clock: Clock,
): RecordStore<Entry> {
  const parse = (json: string | null | undefined): Entry | undefined => {
    if (!json) return undefined;
    const record: Entry = JSON.parse(json);
    return record.expires > clock() ? record : undefined;
  };
  function named(names: readonly string[]): Keys {
    return ({ lasting, live }) => names.map((name) => `${lifetime === 'epoch' ? live : lasting}${kind}:${name}`);
  }
  const read = (field: 'json' | 'user', ids: readonly string[]): Promise<(string | null)[]> =>
    db.run(READ, named(ids.map(recordName)), field);

  /** Returns the ids of the records that another process has changed meanwhile. */
  async function tryUpdate(ids: readonly string[], change: (record: Entry) => Entry | undefined): Promise<string[]> {
    const swaps = (await read('json', ids)).flatMap((json) => {
      const next = json === null ? undefined : change(JSON.parse(json));
      return json === null || next === undefined ? [] : [{ id: next.id, texts: [json, JSON.stringify(next)] }];
    });
    if (swaps.length === 0) return [];
    const keys = named(swaps.map(({ id }) => recordName(id)));
    const swapped = await db.run<(1 | null)[]>(SWAP, keys, ...swaps.flatMap(({ texts }) => texts));
    return swaps.filter((_, at) => swapped[at] !== 1).map(({ id }) => id);
  }

  async function listIndex(index: string): Promise<Entry[]> {
    // The records are collected by id, because a scan may return a member twice.
    const records = new Map<string, Entry>();
    for await (const ids of scanMembers(db, named([index]))) {
      // A scan may return more members than it was asked for.
      for (const page of pagesOf(ids)) {
        for (const record of (await read('json', page)).map(parse)) if (record) records.set(record.id, record);
      }
    }
    return [...records.values()];
  }

  return {
    async add(record) {
      const { id, user, expires, aliases = [] } = record;
      const ttl = Math.max(Math.ceil(expires - clock()), 1);
      const keys = named([recordName(id), indexName(), indexName(user), ...aliases.map(aliasName)]);
      await db.run(ADD, keys, id, user, expires, ttl, JSON.stringify(record));
    },
    async update(ids, change) {
      for (let left of pagesOf(ids)) while (left.length > 0) left = await tryUpdate(left, change);
    },
    count: (user) => db.run<number>(COUNT, named([indexName(user)])),
    async find(id) {
      const [json] = await read('json', [id]);
      const record = parse(json);
      if (record === undefined || lifetime === 'epoch') return record;
      // A record with the lifetime `data` stays valid when Redis evicts other keys. If one of its indexes was evicted,
      // nobody could list or revoke it, so it is treated as lost.
      return (await db.run(IS_LISTED, named([indexName(), indexName(record.user)]), id)) === 1 ? record : undefined;
    },
    list: (user) => listIndex(indexName(user)),
    listByAlias: (alias) => listIndex(aliasName(alias)),
    async remove(ids) {
      for (const page of pagesOf(ids)) {
        const users = await read('user', page);
        const own = named([
          indexName(),
          ...page.flatMap((id, at) => [recordName(id), indexName(users[at] ?? undefined)]),
        ]);
        await db.run(REMOVE, (prefixes) => [...REVISIONS(prefixes), ...own(prefixes)], kind, randomUUID(), ...page);
      }
    },
    revision: () => db.run<string>(REVISION, REVISIONS, kind),
  };
}
