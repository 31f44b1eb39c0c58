import type Database from 'better-sqlite3';
import { messageOf, OutageError } from '../errors.ts';
import type { Migration } from './database.ts';

/** The statement for a text, prepared once. */
export type Sql = (text: string) => Database.Statement;

/** One SQLite file. SQLite is loaded, and the file made, only when it is first used. */
export class Connection {
  readonly #file: string;
  readonly #migrations: readonly Migration[];
  readonly #statements = new Map<string, Database.Statement>();
  #db: Database.Database | undefined;
  #closed = false;

  constructor(file: string, migrations: readonly Migration[]) {
    this.#file = file;
    this.#migrations = migrations;
  }

  get isOpen(): boolean {
    return this.#db !== undefined;
  }

  /** Turns every failure into an OutageError. */
  async run<T>(work: (sql: Sql, db: Database.Database) => T): Promise<T> {
    try {
      const db = this.#db ?? (await this.#open());
      return work((text) => this.#statements.get(text) ?? this.#prepare(db, text), db);
    } catch (cause) {
      throw new OutageError('state-unavailable', messageOf(cause), { cause });
    }
  }

  transaction<T>(work: (sql: Sql) => T): Promise<T> {
    return this.run((sql, db) => db.transaction(() => work(sql)).immediate());
  }

  close(): void {
    this.#closed = true;
    this.#db?.close();
  }

  async #open(): Promise<Database.Database> {
    const { openDatabase } = await import('./database.ts');
    if (this.#closed) throw new Error('the store is closed');
    this.#db ??= openDatabase(this.#file, this.#migrations);
    return this.#db;
  }

  #prepare(db: Database.Database, text: string): Database.Statement {
    const statement = db.prepare(text);
    if (statement.reader) statement.pluck();
    this.#statements.set(text, statement);
    return statement;
  }
}
