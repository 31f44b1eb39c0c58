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

export const MIGRATIONS: readonly Migration[] = [createPastes];
