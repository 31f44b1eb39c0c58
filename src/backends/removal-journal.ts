import { hash, randomUUID } from 'node:crypto';
import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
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
 * Keeps removed user names on the local disk, for at least a minute and until the store has recorded them. A process
 * that starts in that time then knows of the removals. It does not let a namesake from a later backend sign in, and
 * does not mistake a new account of that name for the old one.
 */
export class RemovalJournal {
  readonly #place: JournalPlace;
  readonly #prefix: string;
  /** Maps the name of each journal file to the time of its latest removal. */
  readonly #files = new Map<string, number>();
  #unwritten: Removal[] = [];

  constructor(place: JournalPlace, subject: string) {
    this.#place = place;
    this.#prefix = `state.db-missing-${hash('sha256', `${place.location} ${subject}`, 'hex').slice(0, 16)}-`;
  }

  /** Returns the removals that earlier processes have recorded, oldest first. */
  read(): Removal[] {
    const found: Removal[][] = [];
    this.#attempt((folder) => {
      for (const name of readdirSync(folder).filter((one) => one.startsWith(this.#prefix))) {
        this.#files.set(name, 0);
        this.#attempt(() => {
          const removals: Removal[] = JSON.parse(readFileSync(join(folder, name), 'utf8'));
          this.#files.set(name, removals.at(-1)?.[1] ?? 0);
          found.push(removals);
        });
      }
    });
    return found.flat().sort(([, a], [, b]) => a - b);
  }

  /** Records a removal. Removals that happen together share one file, which is written before any request can see them. */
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

  get oldest(): number {
    return Math.min(...this.#files.values());
  }

  discardBefore(time: number): void {
    for (const [name, latest] of this.#files) {
      if (latest > time) continue;
      this.#attempt((folder) => rmSync(join(folder, name), { force: true }));
      this.#files.delete(name);
    }
  }

  /** Runs `work` and only logs its errors, because a failure merely loses the removals across a restart. */
  #attempt(work: (folder: string) => unknown, mayCreate?: 'may make the folder'): void {
    const { state, log } = this.#place;
    try {
      work(state.type === 'sqlite' && existsSync(state.folder) ? state.folder : localFolder(mayCreate !== undefined));
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') log.warn({ detail: messageOf(error) }, 'cannot use the journal of removed users');
    }
  }
}

/**
 * The journal folder for a site without a state folder. It is systemd's state directory, or else a private temporary
 * folder.
 */
export const spareJournalFolder = (): string => givenFolder() || join(tmpdir(), `ticketgate-${userId()}`);

const givenFolder = (): string | undefined => process.env.STATE_DIRECTORY?.split(':')[0];
const userId = (): number => process.getuid?.() ?? 0;

function localFolder(mayCreate: boolean): string {
  const folder = spareJournalFolder();
  if (givenFolder()) return folder;
  if (mayCreate) mkdirSync(folder, { mode: 0o700, recursive: true });
  const stats = lstatSync(folder);
  if (!stats.isDirectory() || stats.uid !== userId()) throw new Error(`${folder} is not a folder of this user`);
  return folder;
}
