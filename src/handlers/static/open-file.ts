import { hash } from 'node:crypto';
import { type BigIntStats, constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf } from '../../errors.ts';
import { stampOf } from '../../file-stamp.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { type Found, ifAbsent } from '../folder.ts';
import type { Validators } from './preconditions.ts';

/** The longest tick of the clock that Linux uses for file timestamps. */
const CLOCK_TICK_MS = 10;

/** The size, the validators and the bytes all come from one descriptor, so they agree even if the file is replaced. */
export interface OpenFile extends Validators {
  readonly kind: 'file';
  readonly handle: FileHandle;
  readonly size: number;
}

/** A whole file in memory. */
export interface CachedFile extends Validators {
  readonly kind: 'cached';
  readonly bytes: Buffer;
  readonly size: number;
}

/** Opens a file whose `path` has no symbolic links in it. The caller must close the handle. */
export async function openFile(path: string): Promise<OpenFile | Refusal> {
  let handle: FileHandle | undefined;
  try {
    // The flags guard against a link or a pipe that has replaced the file since it was checked.
    handle = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    const stats = await settledStats(handle);
    if (stats.isFile()) return { kind: 'file', handle, size: Number(stats.size), ...validatorsOf(stats) };
    await handle.close();
    return refusal('no-file');
  } catch (error) {
    await handle?.close();
    if (codeOf(error) === 'EACCES') return refusal('file-denied', messageOf(error));
    return ifAbsent(error) ?? refusal('no-file');
  }
}

/** Reads a file into memory. Returns undefined if it cannot be read, or has changed since it was found. */
export async function readWholeFile({ path, stats }: Found): Promise<CachedFile | undefined> {
  const file = await openFile(path);
  if (file.kind === 'refuse') return undefined;
  const { handle, etag, modified } = file;
  const size = Number(stats.size);
  try {
    // The buffer is not from Node's pool, because a small cached file would keep a whole block of the pool alive.
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafeSlow(size), 0, size, 0);
    const isSame = bytesRead === size && stampOf(await handle.stat({ bigint: true })) === stampOf(stats);
    return isSame ? { kind: 'cached', bytes: buffer, size, etag, modified } : undefined;
  } finally {
    await handle.close();
  }
}

/**
 * Waits if the file was changed within the current clock tick. Two writes in one tick get the same time, and so would
 * get the same ETag.
 */
async function settledStats(handle: FileHandle): Promise<BigIntStats> {
  const stats = await handle.stat({ bigint: true });
  if (Math.abs(Date.now() - Number(stats.ctimeMs)) > CLOCK_TICK_MS) return stats;
  await sleep(CLOCK_TICK_MS);
  return handle.stat({ bigint: true });
}

/** The ETag includes ctime, because a program can set mtime back but not ctime. The hash hides the inode number. */
function validatorsOf({ ino, size, mtimeMs, mtimeNs, ctimeNs }: BigIntStats): Validators {
  return {
    etag: `"${hash('sha256', `${ino} ${size} ${mtimeNs} ${ctimeNs}`, 'base64url').slice(0, 22)}"`,
    modified: Math.floor(Number(mtimeMs) / 1000) * 1000,
  };
}
