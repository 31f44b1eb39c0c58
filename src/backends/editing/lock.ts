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
 * Loads fs-native-extensions, which has no types. It is a native module, so only a process that may write loads it. Its
 * version is pinned, because loading 1.6.0 crashes Node 20.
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
 * Opens a file with the kernel's exclusive lock, which is held until the handle is closed. Unlike a lock file, this
 * lock is released when the process is killed, needs no writable folder, and works between a container and its host.
 *
 * The lock is polled for `patience` milliseconds, because a blocking wait would occupy one of libuv's threads and could
 * not time out.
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

/** Whether `path` still refers to the open file. The previous writer may have renamed a new file over it. */
async function isStillAt(path: string, file: FileHandle): Promise<boolean> {
  const [opened, named] = await Promise.all([file.stat({ bigint: true }), stat(path, { bigint: true })]);
  return opened.dev === named.dev && opened.ino === named.ino;
}
