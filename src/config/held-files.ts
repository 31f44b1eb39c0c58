import { closeSync, constants, fstatSync, openSync, readSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { codeOf } from '../errors.ts';

// After the gateway has given up root, it cannot open a key that only root may read. But every reload reads all files
// again, so the gateway keeps such files open. The lists are global because file descriptors belong to the process.

const read = new Set<string>();
const held = new Map<string, number>();

export function noteFileRead(file: string): void {
  read.add(resolve(file));
}

/** Runs `giveUpRoot`, and keeps open those of the configuration's files that cannot be opened afterwards. */
export function holdFilesAcross(giveUpRoot: () => void): void {
  for (const file of read) {
    const fd = tryOpen(file);
    if (fd !== undefined) held.set(file, fd);
  }
  giveUpRoot();
  for (const [file, fd] of held) {
    const again = tryOpen(file);
    if (again === undefined) continue;
    closeSync(again);
    closeSync(fd);
    held.delete(file);
  }
}

function tryOpen(file: string): number | undefined {
  try {
    return openSync(file, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch {
    return undefined;
  }
}

/**
 * Reads the current content of a held file. Returns undefined for any other file, and for one that has been replaced or
 * is too large.
 */
export function readHeldFile(file: string, maxBytes: number): Buffer | undefined {
  const fd = held.get(resolve(file));
  if (fd === undefined || statusOf(file, fd) === 'replaced') return undefined;
  const { size } = fstatSync(fd);
  if (size > maxBytes) return undefined;
  const bytes = Buffer.alloc(size);
  return bytes.subarray(0, readSync(fd, bytes, 0, size, 0));
}

/** The held files whose folder the gateway can no longer enter, so that it cannot tell whether they were replaced. */
export const hiddenHeldFiles = (): string[] =>
  [...held].filter(([file, fd]) => statusOf(file, fd) === 'hidden').map(([file]) => file);

function statusOf(file: string, fd: number): 'same' | 'replaced' | 'hidden' {
  const open = fstatSync(fd, { bigint: true });
  if (open.nlink === 0n) return 'replaced';
  try {
    const named = statSync(file, { bigint: true });
    return named.dev === open.dev && named.ino === open.ino ? 'same' : 'replaced';
  } catch (error) {
    return codeOf(error) === 'EACCES' ? 'hidden' : 'replaced';
  }
}
