import type Database from 'better-sqlite3';
import type { Migration } from '../sqlite/database.ts';

const ANCESTOR_COLUMNS = 'content, created_at, id, title';

/** Creates the table, and moves the ancestor's pastes into it if this is the ancestor's file. */
function createPastes(db: Database.Database): void {
  const columns = db.prepare("SELECT lower(name) FROM pragma_table_info('pastes') ORDER BY 1").pluck().all().join(', ');
  if (columns !== '' && columns !== ANCESTOR_COLUMNS) {
    throw new Error(`its table "pastes" has the columns ${columns}; only ${ANCESTOR_COLUMNS} can be taken over.`);
  }
  if (columns !== '') db.exec('ALTER TABLE pastes RENAME TO ancestor_pastes');
  // `seq` only orders: URLs carry `id`. `content` is last, so that a list reads none of it. Times are in milliseconds.
  db.exec(`
    CREATE TABLE pastes (
      seq INTEGER PRIMARY KEY,
      id TEXT NOT NULL UNIQUE,
      title TEXT NOT NULL,
      author TEXT,
      author_name TEXT,
      language TEXT NOT NULL DEFAULT 'auto',
      unlisted INTEGER NOT NULL DEFAULT 0,
      created_at INTEGER,
      expires_at INTEGER,
      content BLOB NOT NULL
    );
    CREATE INDEX pastes_listed ON pastes (created_at, seq, expires_at) WHERE unlisted = 0;
    CREATE INDEX pastes_by_author ON pastes (author, seq, expires_at);
    CREATE INDEX pastes_by_expiry ON pastes (expires_at) WHERE expires_at IS NOT NULL;
  `);
  if (columns === '') return;
  db.exec(`
    INSERT INTO pastes (id, title, created_at, content)
      SELECT CAST(id AS TEXT), CAST(coalesce(title, '') AS TEXT), unixepoch(created_at, 'auto') * 1000,
        CAST(coalesce(content, '') AS BLOB)
      FROM ancestor_pastes ORDER BY id;
    DROP TABLE ancestor_pastes;
  `);
}

/** Gives each paste a source, NULL for the old ones, and keeps a total for each author and source. */
function addSourcesAndUsage(db: Database.Database): void {
  const bytes = (column: string): string => `coalesce(length(CAST(${column} AS BLOB)), 0)`;
  // The same sum as `costOf` in quota.ts.
  const cost = (row: string): string => `(256 + length(${row}.content) + ${bytes(`${row}.title`)}
    + ${bytes(`${row}.author_name`)} + 2 * (${bytes(`${row}.author`)} + ${bytes(`${row}.source`)}))`;
  const add = `
    INSERT INTO usage SELECT NEW.author, coalesce(NEW.source, ''), ${cost('NEW')} WHERE NEW.author IS NOT NULL
      ON CONFLICT (author, source) DO UPDATE SET bytes = bytes + excluded.bytes;`;
  const subtract = `
    UPDATE usage SET bytes = bytes - ${cost('OLD')} WHERE author = OLD.author AND source = coalesce(OLD.source, '');
    DELETE FROM usage WHERE author = OLD.author AND bytes <= 0;`;
  // `source` comes after `content`, which spares copying the table, so lists must take it from the index.
  // Triggers keep the totals right whoever changes a paste, the sqlite3 shell included.
  db.exec(`
    ALTER TABLE pastes ADD COLUMN source TEXT;
    DROP INDEX pastes_by_author;
    CREATE INDEX pastes_by_author ON pastes (author, seq, expires_at, source);
    CREATE TABLE usage (
      author TEXT NOT NULL, source TEXT NOT NULL, bytes INTEGER NOT NULL, PRIMARY KEY (author, source)
    ) WITHOUT ROWID;
    INSERT INTO usage SELECT author, '', sum(${cost('pastes')}) FROM pastes WHERE author IS NOT NULL GROUP BY author;
    CREATE TRIGGER usage_on_insert AFTER INSERT ON pastes BEGIN ${add} END;
    CREATE TRIGGER usage_on_delete AFTER DELETE ON pastes BEGIN ${subtract} END;
    CREATE TRIGGER usage_on_update AFTER UPDATE ON pastes BEGIN ${subtract} ${add} END;
  `);
}

/** NULL where the request declared none. */
function addCharsets(db: Database.Database): void {
  db.exec('ALTER TABLE pastes ADD COLUMN charset TEXT');
}

export const MIGRATIONS: readonly Migration[] = [createPastes, addSourcesAndUsage, addCharsets];
