import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import Database from 'better-sqlite3';
import type { Config } from '../config/config.ts';
import { codeOf, messageOf } from '../errors.ts';
import { needsState } from '../gateway/state-needs.ts';
import { type Finding, failure, ok, type Probe } from '../probe.ts';
import { assertBinding } from '../sqlite/binding.ts';
import { MIGRATIONS } from '../state/sqlite/schema.ts';
import { stateFile } from '../state/sqlite/state.ts';

const CURE = "run doctor as the gateway's user; give it to that user with chown, or set state to another folder";
const RESTORE = 'restore it from a backup, or move it away and lose its sessions and tokens';
const LOCK_WAIT_MS = 1000;

export function sqliteProbes(config: Config): Probe[] {
  const { state } = config;
  if (state.type !== 'sqlite' || !needsState(config)) return [];
  return [{ kind: 'sqlite', subject: state.folder, run: () => [tryFolder(state.folder)] }];
}

/** Lists those of the database and its -wal and -shm files that exist. */
export const databaseFiles = (folder: string): string[] =>
  ['', '-wal', '-shm'].map((suffix) => stateFile(folder) + suffix).filter((file) => existsSync(file));

function tryFolder(folder: string): Finding {
  assertBinding();
  let nearest = folder;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  if (!statSync(nearest).isDirectory())
    return failure(`${nearest} is not a folder`, 'move it away, or set state to another folder');
  for (const path of [nearest, ...databaseFiles(folder)]) {
    try {
      accessSync(path, constants.W_OK | (path === nearest ? constants.X_OK : constants.R_OK));
    } catch (error) {
      return failure(`cannot write to ${path} (${codeOf(error)})`, CURE);
    }
  }
  if (existsSync(stateFile(folder))) return tryDatabase(stateFile(folder));
  return ok(nearest === folder ? 'can be written' : 'does not exist yet, and the first start can create it');
}

/**
 * Opens the database without changing its files. A read-only connection would leave a new write-ahead log behind, and a
 * writable one would merge an existing log into the database. So the connection is read-only exactly if a log exists.
 */
export const openUnchanged = (file: string): Database.Database =>
  new Database(file, { readonly: existsSync(`${file}-wal`), fileMustExist: true, timeout: LOCK_WAIT_MS });

function tryDatabase(file: string): Finding {
  let db: Database.Database | undefined;
  try {
    db = openUnchanged(file);
    const version = Number(db.pragma('user_version', { simple: true }));
    if (version > MIGRATIONS.length) {
      const message = `its database has schema version ${version}, and this ticketgate knows up to ${MIGRATIONS.length}`;
      return failure(message, 'upgrade ticketgate');
    }
    const isSound = db.pragma('quick_check(1)', { simple: true }) === 'ok';
    return isSound ? ok('can be written, and its database is sound') : failure(`${file} is damaged`, RESTORE);
  } catch (error) {
    const isDamaged = /^SQLITE_(?:CORRUPT|NOTADB)/.test(codeOf(error) ?? '');
    return failure(
      `cannot read ${file}: ${messageOf(error)}`,
      isDamaged ? RESTORE : 'end the program that locks it, or check the disk',
    );
  } finally {
    db?.close();
  }
}
