import { accessSync, constants, readFileSync, statSync } from 'node:fs';
import { codeOf, TicketgateError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { type DecodedText, decodeText } from '../text/decode.ts';
import { noteFileRead, readHeldFile } from './held-files.ts';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EACCES: 'permission denied',
};

/** Returns the reason why `file` cannot be read, or undefined if it can. The reason does not include the file's name. */
export function whyUnreadable(file: string, maxBytes: number): string | undefined {
  try {
    const stats = statSync(file);
    if (!stats.isFile()) return stats.isDirectory() ? 'it is a folder' : 'it is not a regular file';
    if (stats.size > maxBytes) return `it is larger than ${maxBytes / 1024 ** 2} MiB`;
    accessSync(file, constants.R_OK);
    return undefined;
  } catch (error) {
    const code = codeOf(error) ?? 'unknown error';
    if (code === 'EACCES' && readHeldFile(file, maxBytes)) return undefined;
    return CAUSES[code] ?? code;
  }
}

/** Reads a configuration file, or a file that it refers to, as text. */
export function readText(file: string, maxBytes: number = LIMITS.referencedFileBytes): DecodedText {
  return decodeText(readBytes(file, maxBytes));
}

/** Reads a file, and notes its name, so that a reload can read it again even after the gateway has given up root. */
export function readBytes(file: string, maxBytes: number): Buffer {
  const why = whyUnreadable(file, maxBytes);
  if (why !== undefined) throw new TicketgateError('cannot-read', `cannot read ${file}: ${why}`);
  noteFileRead(file);
  return readHeldFile(file, maxBytes) ?? readFileSync(file);
}
