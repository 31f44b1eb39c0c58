import type { Connection, Sql } from '../../sqlite/connection.ts';
import type { SharedTexts } from '../shared-texts.ts';

const PAGE = 1000;

export function sqliteTexts(db: Connection, table: 'factors' | 'acme'): SharedTexts {
  const read = (sql: Sql, key: string): string | undefined =>
    sql(`SELECT text FROM ${table} WHERE key = ?`).get(key)?.toString();
  return {
    read: (key) => db.run((sql) => read(sql, key)),
    swap: (swaps) =>
      db.transaction((sql) => {
        if (swaps.some(({ key, expected }) => read(sql, key) !== expected)) return false;
        for (const { key, next } of swaps) {
          if (next === undefined) sql(`DELETE FROM ${table} WHERE key = ?`).run(key);
          else sql(`REPLACE INTO ${table} VALUES (?, ?)`).run(key, next);
        }
        return true;
      }),
    async *keys() {
      for (let after: string | undefined = ''; after !== undefined; ) {
        const page: string[] = await db.run((sql) =>
          sql(`SELECT key FROM ${table} WHERE key > ? ORDER BY key LIMIT ${PAGE}`).all(after).map(String),
        );
        yield* page;
        after = page[PAGE - 1];
      }
    },
  };
}
