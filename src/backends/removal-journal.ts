import { hash, randomUUID } from 'node:crypto';
import { lstatSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../config/config.ts';
import { codeOf, messageOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';

type Removal = readonly [key: string, at: number];

export interface JournalPlace extends Pick<Config, 'location' | 'state'> {
  readonly log: Logger;
}

/**
 * The names that were seen missing, on the local disk until the store has been told. So a gateway that is restarted while
 * its store is down does not take the next holder of a name for the last one. The files exist only for that while.
 */
export class RemovalJournal {
  readonly #place: JournalPlace;
  readonly #prefix: string;
  /** With the time of the latest removal in each. */
  readonly #files = new Map<string, number>();
  #unwritten: Removal[] = [];

  constructor(place: JournalPlace, subject: string) {
    this.#place = place;
    this.#prefix = `state.db-missing-${hash('sha256', `${place.location} ${subject}`, 'hex').slice(0, 16)}-`;
  }

  /** What earlier processes have left, oldest first. */
  read(): Removal[] {
    const found: Removal[][] = [];
    this.#attempt((folder) => {
      for (const name of readdirSync(folder).filter((one) => one.startsWith(this.#prefix))) {
        this.#files.set(name, Number.NEGATIVE_INFINITY);
        this.#attempt(() => found.push(JSON.parse(readFileSync(join(folder, name), 'utf8'))));
      }
    });
    return found.flat().sort(([, a], [, b]) => a - b);
  }

  /** The removals of one moment share a file, which is written before any request hears of them. */
  add(key: string, at: number): void {
    if (this.#unwritten.push([key, at]) > 1) return;
    queueMicrotask(() => {
      const removals = this.#unwritten;
      this.#unwritten = [];
      this.#attempt((folder) => {
        const name = this.#prefix + randomUUID();
        writeFileSync(join(folder, name), JSON.stringify(removals), { flag: 'wx', mode: 0o600 });
        this.#files.set(name, removals.at(-1)?.[1] ?? at);
      }, 'may make the folder');
    });
  }

  discardBefore(time: number): void {
    for (const [name, latest] of this.#files) {
      if (latest > time) continue;
      this.#attempt((folder) => rmSync(join(folder, name), { force: true }));
      this.#files.delete(name);
    }
  }

  /** A failure costs only the memory across a restart, so it stops nothing. */
  #attempt(work: (folder: string) => unknown, mayCreate?: 'may make the folder'): void {
    const { state, log } = this.#place;
    try {
      work(state.type === 'sqlite' ? state.folder : localFolder(mayCreate !== undefined));
    } catch (error) {
      // A site without a state folder has no records to protect.
      if (codeOf(error) !== 'ENOENT') log.warn({ detail: messageOf(error) }, 'cannot use the journal of removed users');
    }
  }
}

/** For a site on Redis: the folder that systemd gives the service, or else a private one among the temporary files. */
export const journalFolderOnRedis = (): string => givenFolder() || join(tmpdir(), `ticketgate-${userId()}`);

const givenFolder = (): string | undefined => process.env.STATE_DIRECTORY?.split(':')[0];
const userId = (): number => process.getuid?.() ?? 0;

function localFolder(mayCreate: boolean): string {
  const folder = journalFolderOnRedis();
  if (givenFolder()) return folder;
  if (mayCreate) mkdirSync(folder, { mode: 0o700, recursive: true });
  const stats = lstatSync(folder);
  if (!stats.isDirectory() || stats.uid !== userId()) throw new Error(`${folder} is not a folder of this user`);
  return folder;
}
