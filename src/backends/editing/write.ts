import type { BigIntStats } from 'node:fs';
import { type FileHandle, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../errors.ts';
import { stampOf } from '../../file-stamp.ts';
import { LIMITS } from '../../limits.ts';
import { decodeText } from '../../text/decode.ts';
import { planWrite } from '../file/write-journal.ts';
import { copyAttributes } from './file-attributes.ts';

/** Errors that rule out a rename: the file is a mount point, its folder is not writable, or its owner or attributes cannot be copied. */
const CANNOT_REPLACE = new Set(['EBUSY', 'EXDEV', 'EROFS', 'EACCES', 'EPERM', 'EINVAL', 'ENOTSUP', 'ENAMETOOLONG']);

/** The state of the file when it was read. */
interface Version {
  readonly stats: BigIntStats;
  readonly bytes: Buffer;
}

export function requireWithinLimit(length: number): void {
  if (length > LIMITS.passwordFileBytes)
    throw new Error(`it would be larger than ${LIMITS.passwordFileBytes / 2 ** 20} MiB`);
}

/**
 * Replaces the content of the locked `file`, whose real path is `path`. It renames a new file over it if possible, and
 * otherwise writes in place.
 */
export async function replaceContent(path: string, file: FileHandle, old: Version, bytes: Buffer): Promise<void> {
  // Editors and Apache's tools take no lock, so the file is checked for changes just before the write.
  const requireUnchanged = async (): Promise<void> => {
    if (stampOf(await file.stat({ bigint: true })) !== stampOf(old.stats))
      throw new Error('another program changed it at the same moment; try again');
  };
  const inPlace = (): Promise<void> => requireUnchanged().then(() => overwrite(file, old.bytes, bytes));
  // A rename would leave the old passwords in the file's other hard links.
  if (old.stats.nlink > 1n) return inPlace();
  // A fixed name is safe while the lock is held. It also lets the next write clean up after a killed process.
  const staged = join(dirname(path), `${basename(path)}.ticketgate-new`);
  try {
    await rm(staged, { force: true });
    await writeNew(staged, bytes, file);
    await requireUnchanged();
    await rename(staged, path);
  } catch (error) {
    // In a read-only folder, `rm` fails even if the file does not exist.
    await rm(staged, { force: true }).catch(() => undefined);
    if (!CANNOT_REPLACE.has(codeOf(error) ?? '')) throw error;
    return inPlace();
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

async function writeNew(path: string, bytes: Buffer, like?: FileHandle): Promise<void> {
  const file = await open(path, 'wx', 0o600);
  try {
    await file.writeFile(bytes);
    if (like) {
      const { uid, gid, mode } = await like.stat();
      const own = await file.stat();
      // chown is called only if needed, because a sandbox may forbid it, as systemd's SystemCallFilter=~@privileged does.
      if (own.uid !== uid || own.gid !== gid) await file.chown(uid, gid);
      copyAttributes(like.fd, file.fd);
      await file.chmod(mode & 0o7777);
    }
    await file.sync();
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  } finally {
    await file.close();
  }
}

const widthOf = (bytes: Buffer): string | undefined => /^utf-16.*/.exec(decodeText(bytes).encoding)?.[0];

/** Writes in place. The journal is written first and also reserves the space, so a full disk stops the write before any old byte changes. */
async function overwrite(file: FileHandle, old: Buffer, bytes: Buffer): Promise<void> {
  if (!bytes.equals(old.subarray(0, bytes.length))) {
    // Only the option -c changes the encoding. It has already made a backup, so the old content needs no journal.
    if (old.length > 0 && widthOf(old) !== widthOf(bytes)) {
      await file.truncate(0);
      return overwrite(file, Buffer.alloc(0), bytes);
    }
    const { journal, patch, position } = planWrite(old, bytes);
    requireWithinLimit(old.length + journal.length);
    try {
      await writeAt(file, journal, old.length);
      await file.sync();
    } catch (error) {
      await file.truncate(old.length);
      throw error;
    }
    await writeAt(file, patch, position);
    await file.sync();
  }
  await file.truncate(bytes.length);
  await file.sync();
}

async function writeAt(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

/** Makes a rename or a new file durable. Errors are ignored, because the change itself has already succeeded. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r').catch(() => undefined);
  await folder?.sync().catch(() => undefined);
  await folder?.close();
}
