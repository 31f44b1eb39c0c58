import { randomBytes } from 'node:crypto';
import type { Clock } from '../clock.ts';
import { messageOf, TicketgateError } from '../errors.ts';
import type { Logger } from '../log/logger.ts';
import { oncePerTurn } from '../once-per-turn.ts';
import { Connection, type Sql } from '../sqlite/connection.ts';
import type { Identity } from './identity.ts';
import type { NewPaste } from './new-paste.ts';
import { costOf, overQuota } from './quota.ts';
import { MIGRATIONS } from './schema.ts';

export interface PasteSummary {
  id: string;
  title: string;
  /** Null for a paste that was taken over from the CGI pastebin, which recorded no authors. */
  author: string | null;
  authorName: string | null;
  language: string;
  unlisted: 0 | 1;
  createdAt: number | null;
  expiresAt: number | null;
  size: number;
}

export interface Paste extends PasteSummary {
  /** Null if the paste is older than the column, or if the gateway named no source. */
  source: string | null;
  content: Buffer;
  /** The charset that the request declared, if any. */
  charset: string | null;
}

interface StoreOptions {
  /** In bytes, for each author. */
  quota: number;
  clock: Clock;
  log: Logger;
}

const SUMMARY = `id, title, author, author_name AS authorName, language, unlisted,
  created_at AS createdAt, expires_at AS expiresAt, length(content) AS size`;
const LIVE = '(expires_at IS NULL OR expires_at > @now)';
const CHECKPOINT_RETRY = 1000;

/** A paste belongs to a source and a name. One without a source belongs to its name in every source. */
export function belongsTo(paste: Paste, { user, source }: Identity): boolean {
  return paste.author === user && (paste.source === null || paste.source === source);
}

/** `belongsTo` in SQL. */
const OWN = 'author = @user AND (source IS NULL OR source = @source)';

/** 128 random bits as 25 letters and digits. The numeric ids of the CGI pastebin are shorter, so they cannot collide. */
function newId(): string {
  const bits = BigInt(`0x${randomBytes(16).toString('hex')}`);
  return bits.toString(36).padStart(25, '0');
}

function usageOf(sql: Sql, { user, source }: Identity): number {
  return Number(sql("SELECT total(bytes) FROM usage WHERE author = ? AND source IN ('', ?)").get(user, source));
}

/** Reads never return an expired paste, even before it is deleted. A locked or broken database causes an OutageError. */
export class PasteStore {
  readonly #db: Connection;
  readonly #options: StoreOptions;
  #checkpointTimer: NodeJS.Timeout | undefined;

  private constructor(file: string, options: StoreOptions) {
    // People often delete a paste because it holds a secret, so its text is overwritten and not left in free pages.
    this.#db = new Connection(file, MIGRATIONS, { pragmas: ['secure_delete = ON'], log: options.log });
    this.#options = options;
  }

  static async open(file: string, options: StoreOptions): Promise<PasteStore> {
    const store = new PasteStore(file, options);
    try {
      await store.recent(1);
    } catch (cause) {
      // A file that opens but has no pastes is another program's, and SQLite's message does not name it.
      const prefix = store.#db.isOpen ? `Cannot open ${file}: ` : '';
      store.close();
      throw new TicketgateError('cannot-open-store', prefix + messageOf(cause), { cause });
    }
    // The last run may have ended before it could erase what it had deleted.
    await store.#eraseDeleted();
    return store;
  }

  /** Returns the new id once the paste is on disk. Throws a refusal if it does not fit into the author's quota. */
  async create(paste: NewPaste, author: Identity): Promise<string> {
    const { quota, clock } = this.#options;
    const id = newId();
    const cost = costOf(paste, author);
    const { used, deleted } = await this.#db.transaction((sql) => {
      const room = this.#makeRoom(sql, author, quota - cost);
      if (room.used + cost > quota) return room;
      const now = clock();
      sql(`INSERT INTO pastes
          (id, title, author, source, author_name, language, unlisted, created_at, expires_at, content, charset)
        VALUES (@id, @title, @user, @source, @name, @language, @unlisted, @now, @now + @lifetime, @content, @charset)`).run(
        {
          ...paste,
          ...author,
          id,
          now,
          unlisted: Number(paste.unlisted),
        },
      );
      return room;
    });
    if (deleted) await this.#eraseDeleted();
    if (used + cost > quota) throw overQuota(cost, used, quota);
    return id;
  }

  async find(id: string): Promise<Paste | undefined> {
    const [paste] = await this.#select<Paste>(
      `SELECT ${SUMMARY}, source, content, charset FROM pastes WHERE id = @id AND ${LIVE}`,
      { id },
    );
    return paste;
  }

  /** Changes with every write, by whatever process. While it stays the same, so does every paste that has not expired. */
  readonly revision = oncePerTurn(() =>
    this.#db.run((sql) => `${sql('PRAGMA data_version').get()} ${sql('SELECT total_changes()').get()}`),
  );

  isExpired({ expiresAt }: Pick<PasteSummary, 'expiresAt'>): boolean {
    return expiresAt !== null && expiresAt <= this.#options.clock();
  }

  recent(limit: number): Promise<PasteSummary[]> {
    return this.#select(
      `SELECT ${SUMMARY} FROM pastes WHERE unlisted = 0 AND ${LIVE} ORDER BY created_at DESC, seq DESC LIMIT @limit`,
      { limit },
    );
  }

  byAuthor(author: Identity, limit: number, offset: number): Promise<PasteSummary[]> {
    return this.#select(
      `SELECT ${SUMMARY} FROM pastes WHERE ${OWN} AND ${LIVE} ORDER BY seq DESC LIMIT @limit OFFSET @offset`,
      { ...author, limit, offset },
    );
  }

  async remove(id: string): Promise<void> {
    await this.#db.run((sql) => sql('DELETE FROM pastes WHERE id = ?').run(id));
    await this.#eraseDeleted();
  }

  /** Deletes up to `limit` expired pastes, and returns how many. It takes no write lock if none has expired. */
  async sweep(limit: number): Promise<number> {
    const count = await this.#db.run((sql) => {
      const ids = sql('SELECT id FROM pastes WHERE expires_at <= ? LIMIT ?').all(this.#options.clock(), limit);
      for (const id of ids) sql('DELETE FROM pastes WHERE id = ?').run(id);
      return ids.length;
    });
    if (count > 0) await this.#eraseDeleted();
    return count;
  }

  close(): void {
    clearTimeout(this.#checkpointTimer);
    this.#db.close();
  }

  #select<Row>(text: string, values: object): Promise<Row[]> {
    // The columns that `text` names are those of `Row`.
    return this.#db.run(
      (sql) =>
        sql(text)
          .pluck(false)
          .all({ ...values, now: this.#options.clock() }) as Row[],
    );
  }

  /** Deletes the author's expired pastes, without waiting for the sweeper, until the rest take at most `limit` bytes. */
  #makeRoom(sql: Sql, author: Identity, limit: number): { used: number; deleted: boolean } {
    let used = usageOf(sql, author);
    if (used <= limit) return { used, deleted: false };
    // Few pastes are expired at any time, while an author can have very many.
    const text = `SELECT id FROM pastes INDEXED BY pastes_by_expiry WHERE expires_at <= @now AND ${OWN}`;
    const expired = sql(text).all({ ...author, now: this.#options.clock() });
    for (const id of expired) {
      sql('DELETE FROM pastes WHERE id = ?').run(id);
      used = usageOf(sql, author);
      if (used <= limit) break;
    }
    return { used, deleted: expired.length > 0 };
  }

  /** Deleted text stays on disk until a checkpoint empties the write-ahead log, which another process can put off. */
  async #eraseDeleted(): Promise<void> {
    try {
      const busy = await this.#db.run((_sql, db) => db.pragma('wal_checkpoint(TRUNCATE)', { simple: true }));
      clearTimeout(this.#checkpointTimer);
      if (busy && this.#db.isOpen)
        this.#checkpointTimer = setTimeout(() => this.#eraseDeleted(), CHECKPOINT_RETRY).unref();
    } catch (error) {
      if (this.#db.isOpen)
        this.#options.log.error({ error: messageOf(error) }, 'cannot erase deleted pastes from the disk');
    }
  }
}
