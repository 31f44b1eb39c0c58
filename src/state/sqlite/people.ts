import { statSync } from 'node:fs';
import { codeOf } from '../../errors.ts';
import type { Connection, Sql } from '../../sqlite/connection.ts';
import type { FollowedTexts } from '../shared-texts.ts';

const PAGE = 500;

/** Whether a file exists. If its folder cannot be accessed, the file is assumed to exist. */
function mayExist(file: string): boolean {
  try {
    return statSync(file, { throwIfNoEntry: false }) !== undefined;
  } catch (error) {
    return codeOf(error) !== 'ENOTDIR';
  }
}

export function sqlitePeople(db: Connection, file: string): FollowedTexts {
  const read = (sql: Sql, key: string): string | undefined =>
    sql('SELECT text FROM people WHERE key = ?').get(key)?.toString();
  return {
    exists: () => db.isOpen || mayExist(file),
    read: (key) => db.run((sql) => read(sql, key)),
    swap: (key, expected, next) =>
      db.transaction(
        (sql) =>
          read(sql, key) === expected &&
          sql('REPLACE INTO people (key, text) VALUES (?, ?)').run(key, next).changes > 0,
      ),
    changes: (after) =>
      db.run((sql) => {
        const last = Number(sql('SELECT max(change) FROM people').get());
        // A position beyond the last change means that a backup was restored into the open database.
        const from = after === undefined || after.change > last ? 0 : after.change;
        const text = `SELECT change, key, text FROM people WHERE change > ? ORDER BY change LIMIT ${PAGE}`;
        // The cast names the columns that the statement selects.
        const rows = (from < last ? sql(text).raw().all(from) : []) as [number, string, string][];
        return {
          texts: rows.map(([, key, value]) => [key, value] as const),
          position: { series: '', change: rows.at(-1)?.[0] ?? from },
          isFromStart: from !== after?.change,
          hasMore: rows.length === PAGE,
        };
      }),
  };
}
