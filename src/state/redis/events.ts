import type { Clock } from '../../clock.ts';
import {
  EVENT_LIFETIME_MS,
  EVENT_STEP,
  type EventLimits,
  type EventRow,
  type EventStore,
  firstIdAt,
  LANES,
  newestIds,
} from '../events.ts';
import type { Connection } from './connection.ts';
import { type Keys, script } from './script.ts';

// The hash `events` holds each event under its id. The value has two lines of JSON: the event's `Position`, which names
// its indexes, and the event itself. Three sorted sets index the id: by lane, by source and kind, and by account and
// kind. All scores are 0, so the sets sort by id.

const REMOVAL_STEP = 2 * EVENT_STEP;
/**
 * Events may take a quarter of `maxmemory`, at an estimated 1 KiB each. The rest is for sessions and second factors.
 */
const MAXMEMORY_PER_EVENT = 4 * 1024;

/** The keys are the hash, and then the three indexes of each event. Returns the ids of the events over an account's limit. */
const ADD = script(
  'addEvents',
  'perAccount, ...',
  `local texts, surplus, isRenewed = { ... }, {}, {}
  for i = 1, #texts / 2 do
    local id, ofAccount = texts[2 * i - 1], keys[3 * i + 1]
    redis.call('HSET', keys[1], id, texts[2 * i])
    for index = 3 * i - 1, 3 * i + 1 do redis.call('ZADD', keys[index], 0, id) end
    local over = redis.call('ZCARD', ofAccount) - tonumber(perAccount)
    if over > 0 and ofAccount ~= keys[3 * i] then
      surplus[#surplus + 1] = redis.call('ZRANGE', ofAccount, over - 1, over - 1)[1]
    end
  end
  for _, key in ipairs(keys) do
    if not isRenewed[key] then isRenewed[key] = redis.call('PEXPIRE', key, ${EVENT_LIFETIME_MS}) end
  end
  return surplus`,
);

/** Finds the events that are too old or over their lane's limit. The keys are the lanes, and `...` holds their limits. */
const FIND_SURPLUS = script(
  'findSurplusEvents',
  'firstKept, total, ...',
  `local memory, found = tonumber(redis.call('INFO', 'memory'):match('\\nmaxmemory:(%d+)') or 0), {}
  local share = memory > 0 and math.min(memory / ${MAXMEMORY_PER_EVENT} / tonumber(total), 1) or 1
  for i, limit in ipairs({ ... }) do
    local over = redis.call('ZCARD', keys[i]) - math.floor(tonumber(limit) * share)
    local count = math.min(math.max(over, redis.call('ZLEXCOUNT', keys[i], '-', '(' .. firstKept)), ${REMOVAL_STEP})
    found[i] = count > 0 and redis.call('ZRANGE', keys[i], 0, count - 1) or {}
  end
  return found`,
);

const READ = script('readEvents', '...', `return redis.call('HMGET', keys[1], ...)`);

/** The keys are the same as those of ADD. */
const REMOVE = script(
  'removeEvents',
  '...',
  `for i, id in ipairs({ ... }) do
    redis.call('HDEL', keys[1], id)
    for index = 3 * i - 1, 3 * i + 1 do redis.call('ZREM', keys[index], id) end
  end`,
);

const RANGES = script(
  'rangeEvents',
  'from, before, limit',
  `local found = {}
  for i, index in ipairs(keys) do
    found[i] = redis.call('ZREVRANGEBYLEX', index, '(' .. before, '[' .. from, 'LIMIT', 0, limit)
  end
  return found`,
);

type Position = readonly [lane: string, source: string, kind: string, name: string];

const named =
  (names: readonly string[]): Keys =>
  ({ lasting }) =>
    names.map((name) => `${lasting}${name}`);
const laneIndex = (lane: string): string => `events:lane:${lane}`;
const index = (source: string, kind: string, name?: string): string =>
  `events:of:${source}:${kind}${name ? `:${name}` : ''}`;
const positionOf = ({ lane, source, kind, name }: EventRow): Position => [lane, source, kind, name];

/** Returns the keys for ADD and REMOVE. For an event without a name, the index of its kind replaces that of the account. */
const keysOf = (positions: readonly Position[]): Keys =>
  named([
    'events',
    ...positions.flatMap(([lane, source, kind, name]) => [
      laneIndex(lane),
      index(source, kind),
      index(source, kind, name),
    ]),
  ]);

export function redisEvents(db: Connection, clock: Clock, limits: EventLimits): EventStore {
  const read = async (ids: readonly string[]): Promise<(string | null)[]> =>
    ids.length === 0 ? [] : db.run(READ, named(['events']), ...ids);

  /** Removes events. If an event's data is gone, as after an eviction, its id is removed only from the index of `lane`. */
  async function remove(ids: readonly string[], lane = ''): Promise<void> {
    const positions = (await read(ids)).map(
      (text): Position => (text === null ? [lane, '', '', ''] : JSON.parse(text.slice(0, text.indexOf('\n')))),
    );
    if (ids.length > 0) await db.run(REMOVE, keysOf(positions), ...ids);
  }

  async function prune(): Promise<boolean> {
    const sizes = LANES.map((lane) => limits.lanes[lane]);
    const total = sizes.reduce((sum, size) => sum + size);
    const firstKept = firstIdAt(clock() - EVENT_LIFETIME_MS);
    const found = await db.run<string[][]>(FIND_SURPLUS, named(LANES.map(laneIndex)), firstKept, total, ...sizes);
    for (const [at, ids] of found.entries()) await remove(ids, LANES[at]);
    return found.some((ids) => ids.length > 0);
  }

  return {
    async add(rows) {
      const texts = rows.flatMap((row) => [row.id, `${JSON.stringify(positionOf(row))}\n${row.json}`]);
      await remove(await db.run<string[]>(ADD, keysOf(rows.map(positionOf)), limits.perAccount, ...texts));
      await prune();
    },
    async list({ sources, kinds, name, from, before, limit }) {
      const found: string[][] = [];
      for (const source of sources) {
        const indexes = named(kinds.map((kind) => index(source, kind, name)));
        found.push(...(await db.run<string[][]>(RANGES, indexes, from, before, limit)));
      }
      const ids = newestIds(found.flat(), limit);
      const texts = await read(ids);
      return ids.flatMap((id, at) => {
        const text = texts[at];
        return text ? [{ id, json: text.slice(text.indexOf('\n') + 1) }] : [];
      });
    },
    prune,
  };
}
