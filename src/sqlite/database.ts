import { closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import Database from 'better-sqlite3';
import { messageOf, TicketgateError } from '../errors.ts';
import { assertBinding } from './binding.ts';
import { isLocked } from './lock-queue.ts';

/** Step N takes a database from schema version N to N + 1. A released step is never edited: add another. */
export type Migration = (db: Database.Database) => void;

/**
 * Opens or creates an SQLite file that only its owner can read, and brings it to the newest schema in one transaction.
 * The version is SQLite's `user_version`. Every commit is synced before it returns.
 * Neither this function nor the connection waits for a lock: `Connection` retries instead.
 */
export function openDatabase(
  file: string,
  migrations: readonly Migration[],
  pragmas: readonly string[] = [],
): Database.Database {
  assertBinding();
  let db: Database.Database | undefined;
  try {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    createPrivately(file);
    db = new Database(file, { timeout: 0 });
    // The version is checked before any write, so that a file from a newer release stays untouched.
    const isCurrent = versionOf(db, migrations) === migrations.length;
    try {
      // This needs a write only for a new file or a restored copy. A locked copy can still be read without WAL mode.
      db.pragma('journal_mode = WAL');
    } catch (error) {
      if (!(isCurrent && isLocked(error))) throw error;
    }
    for (const pragma of ['synchronous = FULL', ...pragmas]) db.pragma(pragma);
    if (!isCurrent) migrate(db, migrations);
    return db;
  } catch (cause) {
    db?.close();
    throw new TicketgateError('cannot-open-store', `Cannot open ${file}: ${messageOf(cause)}`, { cause });
  }
}

/** SQLite gives its -wal and -shm files the mode of this one. */
function createPrivately(file: string): void {
  // Never open an existing file: closing it would release the POSIX locks of this process's other connections.
  if (!existsSync(file)) closeSync(openSync(file, 'a', 0o600));
}

function versionOf(db: Database.Database, migrations: readonly Migration[]): number {
  const version = Number(db.pragma('user_version', { simple: true }));
  if (version <= migrations.length) return version;
  throw new Error(
    `it has schema version ${version}, and this ticketgate knows up to ${migrations.length}. Upgrade ticketgate.`,
  );
}

function migrate(db: Database.Database, migrations: readonly Migration[]): void {
  db.transaction(() => {
    // The version is read again under the lock, because another process may have just migrated the file.
    for (const step of migrations.slice(versionOf(db, migrations))) step(db);
    db.pragma(`user_version = ${migrations.length}`);
  }).immediate();
}
