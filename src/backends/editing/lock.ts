import { constants } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { TicketgateError } from '../../errors.ts';

export interface NativeFiles {
  tryLock(fd: number): boolean;
  listAttrsSync(fd: number): string[];
  getAttrSync(fd: number, name: string): Buffer | null;
  setAttrSync(fd: number, name: string, value: Buffer): void;
  removeAttrSync(fd: number, name: string): void;
}

/**
 * The package has no types. It is native, so only a process that may write loads it.
 * Its version is pinned: 1.6.0 crashes Node 20 as it loads.
 */
export function loadLock(): NativeFiles {
  try {
    return createRequire(import.meta.url)('fs-native-extensions');
  } catch (cause) {
    const message =
      'Cannot lock the file: fs-native-extensions has no binary that loads on this system, as on Alpine or 32-bit ARM. ' +
      `Put the line from "ticketgate htpasswd -n USER" into the file with an editor, or use Apache's htpasswd or htdigest.`;
    throw new TicketgateError('cannot-write', message, { cause });
  }
}

/**
 * Opens a file under the kernel's exclusive lock, until the handle is closed. Unlike a lock file, it ends with a
 * killed process, needs no writable folder, and holds between a container and its host. It is tried again and again
 * for `patience` milliseconds, because a wait in the kernel would take one of libuv's threads and have no end.
 */
export async function openLocked(path: string, create: boolean, patience: number): Promise<FileHandle> {
  const { tryLock } = loadLock();
  const flags = constants.O_RDWR | constants.O_NONBLOCK | (create ? constants.O_CREAT : 0);
  const deadline = performance.now() + patience;
  do {
    const file = await open(path, flags, 0o600);
    let held = false;
    try {
      held = tryLock(file.fd) && (await isStillAt(path, file));
      if (held) return file;
    } finally {
      if (!held) await file.close();
    }
    await sleep(10 + Math.random() * 40);
  } while (performance.now() < deadline);
  throw new Error('another program has kept it locked for too long');
}

/** The writer before may have renamed a new file over the one that was opened. */
async function isStillAt(path: string, file: FileHandle): Promise<boolean> {
  const [opened, named] = await Promise.all([file.stat({ bigint: true }), stat(path, { bigint: true })]);
  return opened.dev === named.dev && opened.ino === named.ino;
}
