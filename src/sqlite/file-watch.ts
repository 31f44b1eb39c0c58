import { realpathSync, statSync } from 'node:fs';
import type Database from 'better-sqlite3';

const CHECK_MS = 500;

export type WatchLog = Record<'error' | 'info', (fields: Record<string, unknown>, message: string) => void>;

/**
 * Detects that a database file was moved, removed or replaced while SQLite has it open. SQLite would keep using the old
 * file, so it would miss what other processes write, and its own writes would be lost. The -wal and -shm files are
 * watched too.
 *
 * The database is not reopened automatically. A new file would not know which hand-offs were used, and would get in the
 * way of restoring a backup.
 */
export class FileWatch {
  readonly #file: string;
  readonly #log: WatchLog | undefined;
  /** The inode of each watched path. An inode cannot be reused while its file is open, so comparing inodes is reliable. */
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

  /**
   * Starts to watch the -wal and -shm files. Call this after `db` was used, because another process may legitimately
   * delete these files until `db` has them open.
   */
  includeLogOf(db: Database.Database): void {
    if (this.#includesLog || db.pragma('journal_mode', { simple: true }) !== 'wal') return;
    this.#includesLog = true;
    // If the path is a symbolic link, SQLite creates these files next to the link's target.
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

/** Returns undefined if the path does not exist or cannot be accessed. */
function inodeOf(path: string): string | undefined {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}
