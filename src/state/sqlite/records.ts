import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../../clock.ts';
import type { Connection } from '../../sqlite/connection.ts';
import type { RecordStore, StoredRecord } from '../records.ts';

/** SQLite calls block the event loop, so long lists are processed in pages of this size. */
const PAGE = 1000;

export function sqliteRecords<Entry extends StoredRecord>(
  db: Connection,
  kind: string,
  clock: Clock,
): RecordStore<Entry> {
  const parse = (json: unknown): Entry => JSON.parse(String(json));
  return {
    async add(record) {
      const { id, user, expires, aliases = [] } = record;
      await db.run((sql) => {
        sql('INSERT INTO records VALUES (?, ?, ?, ?, ?)').run(kind, id, user, expires, JSON.stringify(record));
        for (const alias of aliases) sql('REPLACE INTO aliases VALUES (?, ?, ?, ?)').run(kind, alias, id, expires);
      });
    },
    async update(ids, change) {
      for (let start = 0; start < ids.length; start += PAGE) {
        if (start > 0) await nextTurn();
        await db.transaction((sql) => {
          for (const id of ids.slice(start, start + PAGE)) {
            const json = sql('SELECT json FROM records WHERE kind = ? AND id = ?').get(kind, id);
            const next = json === undefined ? undefined : change(parse(json));
            if (next) sql('UPDATE records SET json = ? WHERE kind = ? AND id = ?').run(JSON.stringify(next), kind, id);
          }
        });
      }
    },
    count: (user) =>
      db.run((sql) =>
        Number(
          sql('SELECT count(*) FROM records WHERE kind = ? AND user = ? AND +expires > ?').get(kind, user, clock()),
        ),
      ),
    async find(id) {
      const json = await db.run((sql) =>
        sql('SELECT json FROM records WHERE kind = ? AND id = ? AND expires > ?').get(kind, id, clock()),
      );
      return json === undefined ? undefined : parse(json);
    },
    async list(user) {
      const text = `SELECT json FROM records WHERE kind = @kind ${user === undefined ? '' : 'AND user = @user'}
        AND id > @after AND +expires > @now ORDER BY id LIMIT ${PAGE}`;
      const records: Entry[] = [];
      for (;;) {
        const page = await db.run((sql) =>
          sql(text).all({ kind, user, after: records.at(-1)?.id ?? '', now: clock() }),
        );
        records.push(...page.map(parse));
        if (page.length < PAGE) return records;
        await nextTurn();
      }
    },
    async listByAlias(alias) {
      // CROSS JOIN makes SQLite begin with the alias.
      const text = `SELECT json FROM aliases CROSS JOIN records USING (kind, id)
        WHERE kind = ? AND alias = ? AND +records.expires > ?`;
      return (await db.run((sql) => sql(text).all(kind, alias, clock()))).map(parse);
    },
    async remove(ids) {
      if (ids.length === 0) return;
      await db.transaction((sql) => {
        for (const id of ids) sql('DELETE FROM records WHERE kind = ? AND id = ?').run(kind, id);
        // A revision is random, so that a restored backup cannot repeat one.
        sql('INSERT OR REPLACE INTO revisions VALUES (?, ?)').run(kind, randomUUID());
      });
    },
    revision: () => db.run((sql) => String(sql('SELECT revision FROM revisions WHERE kind = ?').get(kind) ?? '')),
  };
}
