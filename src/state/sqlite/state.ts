import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../../errors.ts';
import { Connection, type Sql } from '../../sqlite/connection.ts';
import { EVENT_LIMITS } from '../events.ts';
import { withoutIdleSessions } from '../idle-sessions.ts';
import { memoryLedgers } from '../memory/ledgers.ts';
import { withCachedRevision } from '../records.ts';
import type { State, StateDeps } from '../state.ts';
import { sqliteEvents } from './events.ts';
import { sqlitePeople } from './people.ts';
import { sqliteRecords } from './records.ts';
import { EXPIRING_TABLES, MIGRATIONS } from './schema.ts';
import { sqliteTexts } from './shared-texts.ts';

const SWEEP_MS = 60_000;
const SWEEP_BATCH = 500;

export const stateFile = (folder: string): string => join(folder, 'state.db');

/** Creates the store of a single machine. */
export function createSqliteState(folder: string, deps: StateDeps): State {
  const { clock, log, ledgers = memoryLedgers(clock), eventLimits = EVENT_LIMITS } = deps;
  const db = new Connection(stateFile(folder), MIGRATIONS, { log });

  async function sweep(): Promise<void> {
    for (const table of EXPIRING_TABLES) {
      const text = `DELETE FROM ${table} WHERE rowid IN (SELECT rowid FROM ${table} WHERE expires < ? LIMIT ${SWEEP_BATCH})`;
      while ((await db.run((sql) => sql(text).run(clock()))).changes === SWEEP_BATCH) await nextTurn();
    }
  }
  let isClosed = false;
  function sweepInBackground(): void {
    if (!db.isOpen) return;
    sweep().catch((error) => isClosed || log.error({ detail: messageOf(error) }, 'cannot sweep the state store'));
  }
  const sweeper = setInterval(sweepInBackground, SWEEP_MS).unref();
  const readSources = (sql: Sql): string | undefined => sql('SELECT json FROM sources').get()?.toString();

  return {
    ...ledgers,
    sessions: withCachedRevision(withoutIdleSessions(sqliteRecords(db, 'session', clock), clock), clock),
    tokens: withCachedRevision(sqliteRecords(db, 'token', clock), clock),
    shares: withCachedRevision(sqliteRecords(db, 'share', clock), clock),
    halfSignIns: sqliteRecords(db, 'half-sign-in', clock),
    departures: sqliteRecords(db, 'departure', clock),
    passwordNotices: sqliteRecords(db, 'password-notice', clock),
    links: sqliteRecords(db, 'link', clock),
    firstAdminLinks: sqliteRecords(db, 'first-admin-link', clock),
    factors: sqliteTexts(db, 'factors'),
    acme: sqliteTexts(db, 'acme'),
    events: sqliteEvents(db, clock, eventLimits),
    people: sqlitePeople(db, stateFile(folder)),
    sources: {
      read: () => db.run(readSources),
      swap: (expected, next) =>
        db.transaction(
          (sql) => readSources(sql) === expected && sql('REPLACE INTO sources VALUES (1, ?)').run(next).changes > 0,
        ),
    },
    // Opening only reads, so that neither a start nor a reload waits for the write lock.
    open: () => db.run(readSources).then(sweepInBackground),
    spend: ({ id, validUntil }) =>
      db.run(
        (sql) =>
          sql('INSERT OR IGNORE INTO spent VALUES (?, ?)').run(id, Math.ceil(validUntil) + SWEEP_MS).changes === 1,
      ),
    secret: (name, proposal) =>
      db.run((sql) => {
        const read = (): unknown => sql('SELECT value FROM secrets WHERE name = ?').get(name);
        if (read() === undefined) sql('INSERT OR IGNORE INTO secrets VALUES (?, ?)').run(name, proposal);
        return String(read());
      }),
    async close() {
      isClosed = true;
      clearInterval(sweeper);
      db.close();
    },
  };
}
