import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { getOrCreate } from '../get-or-create.ts';

export interface PublicFile {
  readonly text: string;
  /** A hash of the content. The modification time is not usable, because packages keep it the same across releases. */
  readonly version: string;
}

/** The files that have been read, by path. They change only with an upgrade. */
const files = new Map<string, PublicFile>();

const FOLDER = fileURLToPath(new URL('../../public/', import.meta.url));
const paths = new Map<string, string>();

/** The paths are cached, because every page asks for several. */
export const publicPath = (name: string): string => getOrCreate(paths, name, () => join(FOLDER, name));

/**
 * Returns undefined if the file cannot be read, because an error page must still be sent when the process has run
 * out of file descriptors.
 */
export function publicFile(path: string): PublicFile | undefined {
  try {
    return getOrCreate(files, path, () => {
      const bytes = readFileSync(path);
      return { text: bytes.toString(), version: hash('sha256', bytes, 'base64url').slice(0, 22) };
    });
  } catch {
    return undefined;
  }
}

/**
 * Returns the address of `public/FOLDER/NAME` below `assets/`. It includes the file's hash, so that caches do not serve
 * the old file after an upgrade.
 */
export function versioned(folder: string, name: string): string {
  const file = publicFile(publicPath(`${folder}/${name}`));
  return file ? `${name}?v=${file.version.slice(0, 8)}` : name;
}
