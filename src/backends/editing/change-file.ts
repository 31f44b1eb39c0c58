import { realpath } from 'node:fs/promises';
import { codeOf, TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { requireRegular, whyUnreadable } from '../file/read-file.ts';
import { withoutJournal } from '../file/write-journal.ts';
import { openLocked } from './lock.ts';
import { replaceContent, requireWithinLimit } from './write.ts';

const CAUSES: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EROFS: 'it is mounted read-only',
};

export interface ChangeOptions {
  /** Creates the file if it is missing. */
  readonly create?: boolean;
  /** How long to wait for the lock, in milliseconds. */
  readonly patience?: number;
  /** The cause that the error message gives if the file does not exist. */
  readonly ifMissing?: string;
}

export const whyUnwritable = (error: unknown): string => CAUSES[codeOf(error) ?? ''] ?? whyUnreadable(error);

/** Reads, edits and writes a file while holding its lock. This also recovers the file from an interrupted write. */
export async function changeFile<Result extends { readonly bytes: Buffer }>(
  path: string,
  { create = false, patience = LIMITS.fileLockTime, ifMissing }: ChangeOptions,
  edit: (bytes: Buffer) => Result | Promise<Result>,
): Promise<Result> {
  try {
    const file = await openLocked(path, create, patience);
    try {
      const stats = await file.stat({ bigint: true });
      requireRegular(stats);
      const stored = await file.readFile();
      const result = await edit(withoutJournal(stored));
      const { bytes } = result;
      if (bytes.equals(stored)) return result;
      requireWithinLimit(bytes.length);
      await replaceContent(await realpath(path), file, { stats, bytes: stored }, bytes);
      return result;
    } finally {
      await file.close();
    }
  } catch (cause) {
    if (cause instanceof TicketgateError) throw cause;
    const why = (codeOf(cause) === 'ENOENT' && ifMissing) || whyUnwritable(cause);
    throw new TicketgateError('cannot-write', `Cannot ${create ? 'create' : 'change'} ${path}: ${why}.`, { cause });
  }
}
