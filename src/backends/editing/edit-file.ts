import { TicketgateError } from '../../errors.ts';
import { decodeText } from '../../text/decode.ts';
import { readWhole, whyUnreadable } from '../file/read-file.ts';
import { changeFile } from './change-file.ts';
import { type HashedType, requireReplaceable, requireType } from './file-type.ts';
import type { Edit } from './htpasswd-edits.ts';
import { loadLock } from './lock.ts';
import { writeBackup } from './write.ts';

export interface Target {
  readonly file: string;
  readonly type: HashedType;
  /** Starts with an empty file, and keeps a backup of any previous content. */
  readonly create: boolean;
}

/** Edits a password file that a command names, and guards against a mistyped path. */
export async function editFile<Result extends Edit>(
  { file: path, type, create }: Target,
  edit: (bytes: Buffer) => Result,
): Promise<Result & { readonly backup: string | undefined }> {
  const ifMissing = create ? 'its folder does not exist' : 'it does not exist; -c creates it';
  return changeFile(path, { create, ifMissing }, async (old) => {
    const { text } = decodeText(old);
    if (create) requireReplaceable(path, text);
    else requireType(path, text, type);
    const result = edit(create ? Buffer.alloc(0) : old);
    return { ...result, backup: create && text.trim() !== '' ? await writeBackup(path, old) : undefined };
  });
}

/** Checks that the file can be edited, without changing it. This reports a wrong path before the password prompt. */
export async function checkEditable(target: Target): Promise<void> {
  if (!target.create) {
    await editFile(target, (bytes) => ({ bytes, found: false }));
    return;
  }
  loadLock();
  // The edit itself reports why a file cannot be read or created.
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
