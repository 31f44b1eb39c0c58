import { realpathSync, statSync } from 'node:fs';
import type Database from 'better-sqlite3';

const CHECK_MS = 500;

export type WatchLog = Record<'error' | 'info', (fields: Record<string, unknown>, message: string) => void>;

/**
 * Notices when a path no longer leads to the file that SQLite has open. SQLite itself goes on with the old file, so it
 * would miss what other processes write, and its own writes would be lost. The same holds for the -wal and -shm files.
 *
 * No new file is opened in its place: that would lack the used hand-offs, and get in the way of a restore.
 */
export class FileWatch {
  readonly #file: string;
  readonly #log: WatchLog | undefined;
  /** By path. No other file can get the inode of one that is open. */
  readonly #inodes = new Map<string, string | undefined>();
  #timer: NodeJS.Timeout | undefined;
  #includesLog = false;
  #problem: string | undefined;

  constructor(file: string, log?: WatchLog) {
    this.#file = file;
    this.#log = log;
  }

  /** Throws if the last check has failed. The first call, right after the file was opened, starts the checks. */
  assertInPlace(): void {
    if (this.#problem !== undefined) throw new Error(this.#problem);
    if (this.#timer !== undefined) return;
    this.#inodes.set(this.#file, inodeOf(this.#file));
    this.#timer = setInterval(() => this.#check(), CHECK_MS).unref();
  }

  /** To be called after `db` was used. Until it has the write-ahead log open, another process may rightly delete that. */
  includeLogOf(db: Database.Database): void {
    if (this.#includesLog || db.pragma('journal_mode', { simple: true }) !== 'wal') return;
    this.#includesLog = true;
    // SQLite puts them beside the target of a link.
    const target = realpathSync(this.#file);
    for (const path of [`${target}-wal`, `${target}-shm`]) {
      const inode = inodeOf(path);
      if (inode !== undefined) this.#inodes.set(path, inode);
    }
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #check(): void {
    const [lost] = [...this.#inodes].find(([path, inode]) => inodeOf(path) !== inode) ?? [];
    const problem =
      lost &&
      `${lost} was removed, moved or replaced while it was open. Move it back, or restart to use what is there now`;
    if (problem === this.#problem) return;
    this.#problem = problem;
    if (problem === undefined) this.#log?.info({ file: this.#file }, 'the database is back in its place');
    else this.#log?.error({ detail: problem }, 'cannot use the database');
  }
}

/** Undefined for a path that cannot be followed. */
function inodeOf(path: string): string | undefined {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}
