import { randomBytes } from 'node:crypto';
import type { Clock } from '../clock.ts';
import { openDatabase } from '../sqlite/database.ts';
import type { Identity } from './identity.ts';
import type { NewPaste } from './new-paste.ts';
import { MIGRATIONS } from './schema.ts';

export interface PasteSummary {
  id: string;
  title: string;
  /** The ancestor recorded no authors. */
  author: string | null;
  authorName: string | null;
  language: string;
  unlisted: 0 | 1;
  createdAt: number | null;
  expiresAt: number | null;
  size: number;
}

export interface Paste extends PasteSummary {
  content: Buffer;
}

/** No read ever returns an expired paste, swept or not. */
export interface PasteStore {
  /** Returns the new id once the paste is on disk. */
  create(paste: NewPaste, author: Identity): string;
  find(id: string): Paste | undefined;
  recent(limit: number): PasteSummary[];
  byAuthor(user: string, limit: number, offset: number): PasteSummary[];
  remove(id: string): void;
  /** Deletes up to `limit` expired pastes, and returns how many. */
  sweep(limit: number): number;
  close(): void;
}

const SUMMARY = `id, title, author, author_name AS authorName, language, unlisted,
  created_at AS createdAt, expires_at AS expiresAt, length(content) AS size`;
const LIVE = '(expires_at IS NULL OR expires_at > ?)';

/** 128 random bits as 25 letters and digits: longer than any of the ancestor's numbers, so never one of them. */
function newId(): string {
  const bits = BigInt(`0x${randomBytes(16).toString('hex')}`);
  return bits.toString(36).padStart(25, '0');
}

export function openPasteStore(file: string, clock: Clock): PasteStore {
  const db = openDatabase(file, MIGRATIONS);
  // People delete a paste because it held a secret: overwrite it instead of leaving it in free pages.
  db.pragma('secure_delete = ON');
  const insert = db.prepare(`
    INSERT INTO pastes (id, title, author, author_name, language, unlisted, created_at, expires_at, content)
    VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`);
  const find = db.prepare<[string, number], Paste>(`SELECT ${SUMMARY}, content FROM pastes WHERE id = ? AND ${LIVE}`);
  const recent = db.prepare<[number, number], PasteSummary>(
    `SELECT ${SUMMARY} FROM pastes WHERE unlisted = 0 AND ${LIVE} ORDER BY created_at DESC, seq DESC LIMIT ?`,
  );
  const byAuthor = db.prepare<[string, number, number, number], PasteSummary>(
    `SELECT ${SUMMARY} FROM pastes WHERE author = ? AND ${LIVE} ORDER BY seq DESC LIMIT ? OFFSET ?`,
  );
  const remove = db.prepare('DELETE FROM pastes WHERE id = ?');
  const sweep = db.prepare('DELETE FROM pastes WHERE seq IN (SELECT seq FROM pastes WHERE expires_at <= ? LIMIT ?)');

  /** The write-ahead log would keep the deleted text. */
  function erased(rows: number): number {
    if (rows > 0) db.pragma('wal_checkpoint(TRUNCATE)');
    return rows;
  }

  return {
    create({ title, language, unlisted, lifetime, content }, { user, name }) {
      const id = newId();
      const now = clock();
      const expiresAt = lifetime === undefined ? null : now + lifetime;
      insert.run(id, title, user, name ?? null, language, Number(unlisted), now, expiresAt, content);
      return id;
    },
    find: (id) => find.get(id, clock()),
    recent: (limit) => recent.all(clock(), limit),
    byAuthor: (user, limit, offset) => byAuthor.all(user, clock(), limit, offset),
    remove: (id) => void erased(remove.run(id).changes),
    sweep: (limit) => erased(sweep.run(clock(), limit).changes),
    close: () => void db.close(),
  };
}
