import type { Migration } from '../../sqlite/database.ts';

export const MIGRATIONS: readonly Migration[] = [
  (db) => db.exec('CREATE TABLE secrets (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT'),
  (db) =>
    db.exec(`
      CREATE TABLE records (
        kind TEXT NOT NULL, id TEXT NOT NULL, user TEXT NOT NULL, expires INTEGER NOT NULL, json TEXT NOT NULL,
        PRIMARY KEY (kind, id)
      ) STRICT;
      CREATE INDEX records_by_user ON records (kind, user, id);
      CREATE INDEX records_by_expiry ON records (expires);
      CREATE TABLE revisions (kind TEXT PRIMARY KEY, revision TEXT NOT NULL) STRICT;
      CREATE TABLE spent (id TEXT PRIMARY KEY, expires INTEGER NOT NULL) STRICT;
      CREATE INDEX spent_by_expiry ON spent (expires);`),
  // From here on a record may name its source, which an older release would ignore.
  (db) =>
    db.exec(`
      CREATE TABLE sources (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL) STRICT;
      CREATE TABLE aliases (
        kind TEXT NOT NULL, alias TEXT NOT NULL, id TEXT NOT NULL, expires INTEGER NOT NULL,
        PRIMARY KEY (kind, alias, id)
      ) STRICT;
      CREATE INDEX aliases_by_expiry ON aliases (expires);`),
  (db) => db.exec('CREATE TABLE factors (key TEXT PRIMARY KEY, text TEXT NOT NULL) STRICT'),
  (db) =>
    db.exec(`
      CREATE TABLE events (
        id TEXT PRIMARY KEY, lane TEXT NOT NULL, source TEXT NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,
        json TEXT NOT NULL
      ) STRICT, WITHOUT ROWID;
      CREATE INDEX events_by_lane ON events (lane, id);
      CREATE INDEX events_by_kind ON events (source, kind, id);
      CREATE INDEX events_by_account ON events (source, name, kind, id);
      CREATE TABLE event_lanes (lane TEXT PRIMARY KEY, size INTEGER NOT NULL) STRICT;
      CREATE TRIGGER event_added AFTER INSERT ON events BEGIN
        INSERT INTO event_lanes VALUES (new.lane, 1) ON CONFLICT DO UPDATE SET size = size + 1;
      END;
      CREATE TRIGGER event_removed AFTER DELETE ON events BEGIN
        UPDATE event_lanes SET size = size - 1 WHERE lane = old.lane;
      END;`),
  // Each write takes a new number, by which the gateways follow the changes.
  (db) =>
    db.exec(
      'CREATE TABLE people (change INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, text TEXT NOT NULL) STRICT',
    ),
  (db) => db.exec('CREATE TABLE acme (key TEXT PRIMARY KEY, text TEXT NOT NULL) STRICT'),
];

/** The tables whose rows are swept once `expires` has passed. The aliases of a removed record wait for that too. */
export const EXPIRING_TABLES = ['records', 'aliases', 'spent'] as const;
