import { realpath } from 'node:fs/promises';
import { codeOf, TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { readWhole, whyUnreadable } from '../file/read-file.ts';
import { type HashedType, requireReplaceable, requireType } from './file-type.ts';
import type { Edit } from './htpasswd-edits.ts';
import { loadLock, openLocked } from './lock.ts';
import { replaceContent, writeBackup } from './write.ts';

const CAUSES: Readonly<Record<string, string>> = { ENOSPC: 'the disk is full', EROFS: 'it is mounted read-only' };

export interface Target {
  readonly file: string;
  readonly type: HashedType;
  /** Start from nothing, and keep a backup of what was there. */
  readonly create: boolean;
}

/** Reads, edits and writes a password file under its lock. */
export async function editFile<Result extends Edit>(
  { file: path, type, create }: Target,
  edit: (bytes: Buffer) => Result,
): Promise<Result & { readonly backup: string | undefined }> {
  try {
    const file = await openLocked(path, create);
    try {
      // This also refuses what the gateway would: a device, a pipe, a file over the limit.
      const { text } = await readWhole(path);
      if (create) requireReplaceable(path, text);
      else requireType(path, text, type);
      const old = await file.readFile();
      const result = edit(create ? Buffer.alloc(0) : old);
      if (result.bytes.length > LIMITS.passwordFileBytes) {
        throw new Error(`it would be larger than ${LIMITS.passwordFileBytes / 2 ** 20} MiB`);
      }
      const backup = create && text.trim() !== '' ? await writeBackup(path, old) : undefined;
      if (!result.bytes.equals(old)) await replaceContent(await realpath(path), file, old, result.bytes);
      return { ...result, backup };
    } finally {
      await file.close();
    }
  } catch (cause) {
    if (cause instanceof TicketgateError) throw cause;
    const code = codeOf(cause) ?? '';
    const missing = create ? 'its folder does not exist' : 'it does not exist; -c creates it';
    const why = code === 'ENOENT' ? missing : (CAUSES[code] ?? whyUnreadable(cause));
    throw new TicketgateError('cannot-write', `Cannot ${create ? 'create' : 'change'} ${path}: ${why}.`, { cause });
  }
}

/** Changes nothing. It lets a wrong path show before the password is typed twice. */
export async function checkEditable(target: Target): Promise<void> {
  if (!target.create) {
    await editFile(target, (bytes) => ({ bytes, found: false }));
    return;
  }
  loadLock();
  // The edit itself reports why a file cannot be read or made.
  const reading = await readWhole(target.file).catch(() => undefined);
  if (reading) requireReplaceable(target.file, reading.text);
}

/** The text of a password file, as the gateway reads it. */
export async function readPasswordFile(file: string): Promise<string> {
  try {
    return (await readWhole(file)).text;
  } catch (cause) {
    throw new TicketgateError('cannot-read', `Cannot read ${file}: ${whyUnreadable(cause)}.`, { cause });
  }
}
