import type Database from 'better-sqlite3';
import { messageOf, OutageError } from '../errors.ts';
import type { Migration } from './database.ts';
import { FileWatch, type WatchLog } from './file-watch.ts';
import { type Job, LockQueue, type WaitLimits } from './lock-queue.ts';

/**
 * Returns the cached prepared statement for an SQL text. Its rows have only their first column, unless `pluck(false)` is
 * called.
 */
export type Sql = (text: string) => Database.Statement;

export interface ConnectionOptions extends WaitLimits {
  /** Settings that last as long as the connection, such as `secure_delete = ON`. */
  readonly pragmas?: readonly string[];
  /** Logs when the file is removed or replaced while it is open, and when it is back. */
  readonly log?: WatchLog;
}

type Mode = 'run' | 'transaction' | 'unsynced';
type Driver = typeof import('./database.ts');

/**
 * A connection to one SQLite file. SQLite is loaded and the file is created on first use.
 * If the file is moved or replaced while it is open, all work fails: see `FileWatch`.
 * Waiting for another process's lock never blocks the event loop: see `LockQueue`.
 */
export class Connection {
  readonly #file: string;
  readonly #migrations: readonly Migration[];
  readonly #pragmas: readonly string[];
  readonly #queue: LockQueue;
  readonly #watch: FileWatch;
  readonly #statements = new Map<string, Database.Statement>();
  #driver: Driver | undefined;
  #loading: Promise<Driver> | undefined;
  #db: Database.Database | undefined;
  #hasWritten = false;

  constructor(
    file: string,
    migrations: readonly Migration[],
    { pragmas = [], log, ...limits }: ConnectionOptions = {},
  ) {
    this.#file = file;
    this.#migrations = migrations;
    this.#pragmas = pragmas;
    this.#queue = new LockQueue(limits);
    this.#watch = new FileWatch(file, log);
  }

  get isOpen(): boolean {
    return this.#db !== undefined;
  }

  /**
   * Runs `work`, and turns every failure into an OutageError. If the database is locked, `work` is retried from the
   * start, so it must have no side effects before its first write. A transaction begins when it first asks `sql` for a
   * statement that writes. Use `db` only for pragmas, because a write through it bypasses both the queue and the
   * transaction.
   */
  run<T>(work: (sql: Sql, db: Database.Database) => T): Promise<T> {
    return this.#submit(work, 'run');
  }

  /** Like `run`, but holds the write lock from the start, so that what `work` reads is still true when it writes. */
  transaction<T>(work: (sql: Sql) => T): Promise<T> {
    return this.#submit(work, 'transaction');
  }

  /** Like `transaction`, but does not sync to disk. A power failure may undo the transaction, but cannot corrupt the file. */
  unsyncedTransaction<T>(work: (sql: Sql) => T): Promise<T> {
    return this.#submit(work, 'unsynced');
  }

  /** Work that is still waiting fails, and is not written. */
  close(): void {
    this.#queue.close();
    this.#watch.close();
    this.#db?.close();
    this.#db = undefined;
  }

  async #submit<T>(work: (sql: Sql, db: Database.Database) => T, mode: Mode): Promise<T> {
    try {
      this.#loading ??= import('./database.ts');
      this.#driver ??= await this.#loading;
      const { openDatabase } = this.#driver;
      return await this.#queue.submit((job) => {
        this.#db ??= openDatabase(this.#file, this.#migrations, this.#pragmas);
        this.#watch.assertInPlace();
        const result = this.#attempt(this.#db, job, work, mode);
        this.#watch.includeLogOf(this.#db);
        return result;
      });
    } catch (cause) {
      throw new OutageError('state-unavailable', messageOf(cause), { cause });
    }
  }

  #attempt<T>(db: Database.Database, job: Job, work: (sql: Sql, db: Database.Database) => T, mode: Mode): T {
    const sql: Sql = (text) => {
      const statement = this.#statement(db, text);
      if (!statement.readonly && !db.inTransaction) this.#begin(db, job);
      return statement;
    };
    try {
      if (mode === 'unsynced') db.pragma('synchronous = NORMAL');
      if (mode !== 'run') this.#begin(db, job);
      const result = work(sql, db);
      if (db.inTransaction) this.#statement(db, 'COMMIT').run();
      return result;
    } finally {
      if (db.inTransaction) this.#statement(db, 'ROLLBACK').run();
      if (mode === 'unsynced') db.pragma('synchronous = FULL');
    }
  }

  #begin(db: Database.Database, job: Job): void {
    job.claimWrite();
    // A restored copy that was locked when it was opened has no write-ahead log yet.
    if (!this.#hasWritten) db.pragma('journal_mode = WAL');
    this.#hasWritten = true;
    this.#statement(db, 'BEGIN IMMEDIATE').run();
  }

  #statement(db: Database.Database, text: string): Database.Statement {
    let statement = this.#statements.get(text);
    if (statement === undefined) {
      statement = db.prepare(text);
      if (statement.reader) statement.pluck();
      this.#statements.set(text, statement);
    }
    return statement;
  }
}
