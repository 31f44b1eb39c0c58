import type { Stats } from 'node:fs';
import { type FileHandle, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../errors.ts';

/** A mount point, a folder that is closed to us, or an owner that we cannot give. */
const CANNOT_REPLACE = new Set(['EBUSY', 'EXDEV', 'EROFS', 'EACCES', 'EPERM', 'EINVAL']);

/** Gives the locked `file` new content: by renaming over `path`, its real path, or else in place. */
export async function replaceContent(path: string, file: FileHandle, old: Buffer, bytes: Buffer): Promise<void> {
  const stats = await file.stat();
  // A rename would leave the old passwords under the file's other names.
  if (stats.nlink > 1) return overwrite(file, old, bytes);
  // The lock makes one name enough, so the next write clears up after a killed one.
  const staged = join(dirname(path), `${basename(path)}.ticketgate-new`);
  try {
    await rm(staged, { force: true });
    await writeNew(staged, bytes, stats);
    await rename(staged, path);
  } catch (error) {
    try {
      if (!CANNOT_REPLACE.has(codeOf(error) ?? '')) throw error;
      return await overwrite(file, old, bytes);
    } finally {
      // In a read-only folder even removing nothing fails.
      await rm(staged, { force: true }).catch(() => undefined);
    }
  }
  await syncFolder(dirname(path));
}

/** Saves `bytes` beside `path`, under a name that no earlier backup has, and returns that name. */
export async function writeBackup(path: string, bytes: Buffer): Promise<string> {
  for (let number = 0; ; number++) {
    const backup = `${path}.bak${number || ''}`;
    try {
      await writeNew(backup, bytes);
      await syncFolder(dirname(path));
      return backup;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    }
  }
}

async function writeNew(path: string, bytes: Buffer, like?: Stats): Promise<void> {
  const file = await open(path, 'wx', 0o600);
  try {
    await file.writeFile(bytes);
    if (like) {
      await file.chown(like.uid, like.gid);
      await file.chmod(like.mode & 0o7777);
    }
    await file.sync();
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  } finally {
    await file.close();
  }
}

/**
 * Claims the space first, so that a full disk stops it before any old byte changes. Shorter content is padded with
 * line ends until the cut: the rest of an old line, left by a kill, could read as another user.
 */
async function overwrite(file: FileHandle, old: Buffer, bytes: Buffer): Promise<void> {
  const padded = Buffer.alloc(Math.max(old.length, bytes.length), '\n');
  try {
    await writeAt(file, padded.subarray(old.length), old.length);
    await file.sync();
  } catch (error) {
    await file.truncate(old.length);
    throw error;
  }
  bytes.copy(padded);
  let same = 0;
  while (same < old.length && old[same] === padded[same]) same++;
  await writeAt(file, padded.subarray(same), same);
  await file.truncate(bytes.length);
  await file.sync();
}

async function writeAt(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

/** Makes a new name last. The change is made by now, so a folder that cannot be opened or synced is no failure. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r').catch(() => undefined);
  await folder?.sync().catch(() => undefined);
  await folder?.close();
}
