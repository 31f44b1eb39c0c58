import type { Clock } from '../../clock.ts';
import type { Connection, Sql } from '../../sqlite/connection.ts';
import {
  AFTER_ALL_IDS,
  EVENT_LIFETIME_MS,
  EVENT_STEP,
  type EventLimits,
  type EventStore,
  firstIdAt,
  LANES,
  newestIds,
  onePerAccount,
} from '../events.ts';

const REMOVAL_STEP = 2 * EVENT_STEP;
const OF_KIND = 'SELECT id FROM events INDEXED BY events_by_kind WHERE source = @source AND kind = @kind';
const OF_ACCOUNT =
  'SELECT id FROM events INDEXED BY events_by_account WHERE source = @source AND name = @name AND kind = @kind';

export function sqliteEvents(db: Connection, clock: Clock, limits: EventLimits): EventStore {
  function remove(sql: Sql, ids: readonly unknown[]): number {
    for (const id of ids) sql('DELETE FROM events WHERE id = ?').run(id);
    return ids.length;
  }

  /** Takes the write lock only if there is something to remove. */
  function trimLanes(sql: Sql): boolean {
    let removed = 0;
    for (const lane of LANES) {
      const surplus = Number(sql('SELECT size FROM event_lanes WHERE lane = ?').get(lane) ?? 0) - limits.lanes[lane];
      const oldest = sql('SELECT id FROM events WHERE lane = ? AND id < ? ORDER BY id LIMIT ?');
      const expired = oldest.all(lane, firstIdAt(clock() - EVENT_LIFETIME_MS), REMOVAL_STEP);
      const isCrowded = surplus > expired.length;
      removed += remove(sql, isCrowded ? oldest.all(lane, AFTER_ALL_IDS, Math.min(surplus, REMOVAL_STEP)) : expired);
    }
    return removed > 0;
  }

  return {
    add(rows) {
      const work = (sql: Sql): void => {
        for (const row of rows)
          sql('INSERT OR IGNORE INTO events VALUES (@id, @lane, @source, @kind, @name, @json)').run(row);
        for (const row of onePerAccount(rows))
          remove(sql, sql(`${OF_ACCOUNT} ORDER BY id DESC LIMIT ${REMOVAL_STEP} OFFSET ${limits.perAccount}`).all(row));
        trimLanes(sql);
      };
      // Only the lane `changes` is synced to disk. Anyone can cause events in the other lanes, and must not be able to
      // keep the process waiting for the disk.
      return rows.some(({ lane }) => lane === 'changes') ? db.transaction(work) : db.unsyncedTransaction(work);
    },
    list: ({ sources, kinds, name, from, before, limit }) =>
      db.run((sql) => {
        const text = `${name === undefined ? OF_KIND : OF_ACCOUNT} AND id >= @from AND id < @before
          ORDER BY id DESC LIMIT @limit`;
        let ids: string[] = [];
        for (const source of sources) {
          for (const kind of kinds) {
            // Once the page is full, only newer events matter.
            const found = sql(text).all({ source, kind, name, from: ids[limit - 1] ?? from, before, limit });
            if (found.length > 0) ids = newestIds([...ids, ...found.map(String)], limit);
          }
        }
        return ids.flatMap((id) => {
          const json = sql('SELECT json FROM events WHERE id = ?').get(id);
          return json === undefined ? [] : [{ id, json: String(json) }];
        });
      }),
    prune: () => db.run(trimLanes),
  };
}
