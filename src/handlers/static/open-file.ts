import { hash } from 'node:crypto';
import { type BigIntStats, constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf } from '../../errors.ts';
import { stampOf } from '../../file-stamp.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { type Found, ifAbsent } from '../folder.ts';
import type { Validators } from './preconditions.ts';

/** The longest step of the clock from which Linux takes a file's times. */
const CLOCK_TICK_MS = 10;

/** One descriptor gives the length, the validators and the bytes, so a file that is replaced cannot mix them. */
export interface OpenFile extends Validators {
  readonly kind: 'file';
  readonly handle: FileHandle;
  readonly size: number;
}

/** A whole file in memory. */
export interface KeptFile extends Validators {
  readonly kind: 'kept';
  readonly bytes: Buffer;
  readonly size: number;
}

/** `path` has no links in it. The caller closes the handle. */
export async function openFile(path: string): Promise<OpenFile | Refusal> {
  let handle: FileHandle | undefined;
  try {
    // Since it was checked, a link or a pipe may have taken its place.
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

/** Undefined if the file cannot be read, or is no longer the one that was found. */
export async function readWholeFile({ path, stats }: Found): Promise<KeptFile | undefined> {
  const file = await openFile(path);
  if (file.kind === 'refuse') return undefined;
  const { handle, etag, modified } = file;
  const size = Number(stats.size);
  try {
    // Not from Node's pool, which a small file would keep alive.
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafeSlow(size), 0, size, 0);
    const isSame = bytesRead === size && stampOf(await handle.stat({ bigint: true })) === stampOf(stats);
    return isSame ? { kind: 'kept', bytes: buffer, size, etag, modified } : undefined;
  } finally {
    await handle.close();
  }
}

/** Two writes within one tick get the same time. Once the tick is over, the next write is sure to get another. */
async function settledStats(handle: FileHandle): Promise<BigIntStats> {
  const stats = await handle.stat({ bigint: true });
  if (Math.abs(Date.now() - Number(stats.ctimeMs)) > CLOCK_TICK_MS) return stats;
  await sleep(CLOCK_TICK_MS);
  return handle.stat({ bigint: true });
}

/** A program can set a file's modification time back, but not its change time. The hash hides the inode's number. */
function validatorsOf({ ino, size, mtimeMs, mtimeNs, ctimeNs }: BigIntStats): Validators {
  return {
    etag: `"${hash('sha256', `${ino} ${size} ${mtimeNs} ${ctimeNs}`, 'base64url').slice(0, 22)}"`,
    modified: Math.floor(Number(mtimeMs) / 1000) * 1000,
  };
}
