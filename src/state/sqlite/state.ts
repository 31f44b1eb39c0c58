import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../../errors.ts';
import { Connection } from '../../sqlite/connection.ts';
import { memoryLedgers } from '../memory-ledgers.ts';
import { withCachedRevision } from '../records.ts';
import type { State, StateDeps } from '../state.ts';
import { sqliteRecords } from './records.ts';
import { EXPIRING_TABLES, MIGRATIONS } from './schema.ts';

const SWEEP_MS = 60_000;
const SWEEP_BATCH = 500;

export const stateFile = (folder: string): string => join(folder, 'state.db');

/** The state of one machine. */
export function createSqliteState(folder: string, { clock, log, ledgers = memoryLedgers(clock) }: StateDeps): State {
  const db = new Connection(stateFile(folder), MIGRATIONS);

  async function sweep(): Promise<void> {
    for (const table of EXPIRING_TABLES) {
      const text = `DELETE FROM ${table} WHERE rowid IN (SELECT rowid FROM ${table} WHERE expires < ? LIMIT ${SWEEP_BATCH})`;
      while ((await db.run((sql) => sql(text).run(clock()))).changes === SWEEP_BATCH) await nextTurn();
    }
  }
  const sweeper = setInterval(() => {
    if (db.isOpen) sweep().catch((error) => log.error({ detail: messageOf(error) }, 'cannot sweep the state store'));
  }, SWEEP_MS).unref();

  return {
    ...ledgers,
    sessions: withCachedRevision(sqliteRecords(db, 'session', clock), clock),
    tokens: withCachedRevision(sqliteRecords(db, 'token', clock), clock),
    open: sweep,
    spend: ({ id, validUntil }) =>
      db.run(
        (sql) =>
          sql('INSERT OR IGNORE INTO spent VALUES (?, ?)').run(id, Math.ceil(validUntil) + SWEEP_MS).changes === 1,
      ),
    secret: (name, proposal) =>
      db.run((sql) => {
        sql('INSERT OR IGNORE INTO secrets VALUES (?, ?)').run(name, proposal);
        return String(sql('SELECT value FROM secrets WHERE name = ?').get(name));
      }),
    async close() {
      clearInterval(sweeper);
      db.close();
    },
  };
}
