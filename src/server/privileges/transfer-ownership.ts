import {
  closeSync,
  constants,
  existsSync,
  fchownSync,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  realpathSync,
  statSync,
} from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Config } from '../../config/config.ts';
import { standardStreamAt } from '../../log/standard-stream.ts';
import { programsOf } from '../programs/programs-of.ts';
import type { SystemUser } from './system-user.ts';

// Root transfers the files that the gateway must write to the gateway's user. That user may have had access to these
// folders before, so every owner is changed through a descriptor that was opened without following the user's links.
// Failures are ignored here, because a file that the user cannot write is reported when it is opened.

const { O_CREAT, O_DIRECTORY, O_NOFOLLOW, O_NONBLOCK, O_RDONLY } = constants;
const STICKY = 0o1000;
/** The database, the files that SQLite keeps beside it, and the journal of removed users. */
const STATE_FILE = /^state\.db(?:$|-)/;

interface Folder {
  readonly fd: number;
  /** On Linux, this path refers to the open folder even if the folder is renamed. */
  readonly path: string;
}

export function transferState({ state, location }: Config, user: SystemUser): void {
  if (state.type !== 'sqlite') return;
  inFolder(state.folder, 0o700, (folder) => {
    const entries = readdirSync(folder.path, { withFileTypes: true });
    const own = entries.filter(({ name }) => STATE_FILE.test(name));
    for (const { name } of own) giveFile(folder, name, user);
    const isShared =
      holdsWhatRootRuns(folder, location) ||
      (own.length === 0 && entries.some((entry) => entry.isDirectory() && entry.name !== 'lost+found'));
    if (!isShared) giveFolder(folder, user);
  });
}

/**
 * Gives the log files to the user. A folder that holds only logs and their rotated copies is given too, so that the
 * user can create new files.
 */
export function transferLogs({ log: { access, events }, location }: Config, user: SystemUser): void {
  const files = [typeof access === 'string' ? [] : access.file, events ?? []]
    .flat()
    .filter((file) => !standardStreamAt(file));
  for (const path of new Set(files.map(dirname))) {
    const names = files.filter((file) => dirname(file) === path).map((file) => basename(file));
    inFolder(path, 0o750, (folder) => {
      for (const name of names) giveFile(folder, name, user, O_CREAT);
      const isLog = (other: string): boolean => names.some((name) => other.startsWith(name));
      const hasOnlyLogs = path !== '/var/log' && readdirSync(folder.path).every(isLog);
      if (hasOnlyLogs && !holdsWhatRootRuns(folder, location)) giveFolder(folder, user);
    });
  }
}

/** Creates the missing folders for FastCGI programs' sockets. A folder below /run disappears at each boot. */
export function makeProgramFolders(config: Config, user: SystemUser): void {
  for (const { address } of programsOf(config).values()) {
    if ('path' in address && !existsSync(dirname(address.path)))
      inFolder(dirname(address.path), 0o750, (folder) => giveFolder(folder, user));
  }
}

/**
 * Whether the folder contains the configuration, ticketgate or Node. Its owner could replace them, and root would use
 * them at the next start. Folders are compared by inode, because links give a folder several paths.
 */
function holdsWhatRootRuns({ fd }: Folder, configFile: string): boolean {
  const { dev, ino } = fstatSync(fd, { bigint: true });
  const isOrLiesBelow = (path: string): boolean => {
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
    return (stats?.dev === dev && stats.ino === ino) || (dirname(path) !== path && isOrLiesBelow(dirname(path)));
  };
  return [configFile, fileURLToPath(import.meta.url), process.execPath].some(
    (file) => isOrLiesBelow(file) || (existsSync(file) && isOrLiesBelow(realpathSync(file))),
  );
}

function giveFolder({ fd }: Folder, { uid, gid }: SystemUser): void {
  const stats = fstatSync(fd);
  if (stats.uid === 0 && !(stats.mode & STICKY)) fchownSync(fd, uid, gid);
}

function giveFile(folder: Folder, name: string, { uid, gid }: SystemUser, flags = 0): void {
  let fd: number | undefined;
  try {
    fd = openSync(join(folder.path, name), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | flags, 0o640);
    const stats = fstatSync(fd);
    // A file with a second hard link may be one of root's own.
    if (stats.isFile() && stats.nlink === 1 && stats.uid !== uid) fchownSync(fd, uid, gid);
  } catch {
    // The file is a link, or has been removed.
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/**
 * Opens an absolute path one component at a time, creates missing folders, and calls `use` with the last one. A link is
 * followed only if root owns both it and its folder, and it is not the last component.
 */
function inFolder(path: string, mode: number, use: (folder: Folder) => void): void {
  const hasProc = existsSync('/proc/self/fd');
  const names = path.split(sep).filter(Boolean);
  const opened: number[] = [];
  const umask = process.umask(0o022);
  try {
    let at: string = sep;
    for (const [index, name] of names.entries()) {
      const [next, isLast] = [join(at, name), index === names.length - 1];
      const found = lstatSync(next, { throwIfNoEntry: false });
      if (found === undefined) mkdirSync(next, isLast ? mode : 0o755);
      const mayFollow = !isLast && found?.isSymbolicLink() && found.uid === 0 && lstatSync(`${at}/.`).uid === 0;
      const fd = openSync(next, O_RDONLY | O_DIRECTORY | (mayFollow ? 0 : O_NOFOLLOW));
      opened.push(fd);
      at = hasProc ? `/proc/self/fd/${fd}` : next;
      if (isLast) use({ fd, path: at });
    }
  } catch {
    // The path has a link in it, or the disk is read-only.
  } finally {
    process.umask(umask);
    for (const fd of opened) closeSync(fd);
  }
}
