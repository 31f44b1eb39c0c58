import { type BigIntStats, constants } from 'node:fs';
import { open, realpath } from 'node:fs/promises';
import { codeOf, messageOf } from '../../errors.ts';
import { stampOf } from '../../file-stamp.ts';
import { LIMITS } from '../../limits.ts';
import { type DecodedText, decodeText } from '../../text/decode.ts';
import { withoutJournal } from './write-journal.ts';

export interface Reading extends DecodedText {
  readonly stats: BigIntStats;
  readonly realPath: string;
  /** Whether an in-place write is in progress or was interrupted. `text` is a consistent version in either case. */
  readonly hasJournal: boolean;
}

const READ_ATTEMPTS = 5;

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'it does not exist',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
};

/** Refuses a device, a pipe, and a file over the limit. */
export function requireRegular(stats: BigIntStats): void {
  if (!stats.isFile()) throw new Error(stats.isDirectory() ? CAUSES.EISDIR : 'it is not a regular file');
  if (stats.size > LIMITS.passwordFileBytes)
    throw new Error(`it is larger than ${LIMITS.passwordFileBytes / 2 ** 20} MiB`);
}

/** Reads a whole file, and retries if the file changes during the read. */
export async function readWhole(path: string): Promise<Reading> {
  for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
    const realPath = await realpath(path);
    // Without O_NONBLOCK, opening a named pipe would wait for ever.
    const file = await open(realPath, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const stats = await file.stat({ bigint: true });
      requireRegular(stats);
      const bytes = await file.readFile();
      const unchanged = stampOf(await file.stat({ bigint: true })) === stampOf(stats);
      if (!unchanged) continue;
      const content = withoutJournal(bytes);
      return { ...decodeText(content), stats, realPath, hasJournal: content !== bytes };
    } finally {
      await file.close();
    }
  }
  throw new Error('it keeps changing while it is read');
}

export function whyUnreadable(error: unknown): string {
  return CAUSES[codeOf(error) ?? ''] ?? messageOf(error);
}
