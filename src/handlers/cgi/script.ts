import { access, constants, open } from 'node:fs/promises';
import { findIn, firstFileAlong, hasIndexAt } from '../folder.ts';
import { isLocalShortage } from '../shortage.ts';
import { type CgiConfig, type CgiFolder, interpreterOf } from './schema.ts';

export interface Script {
  readonly file: string;
  /** Undefined for a script that is a program itself. */
  readonly interpreter: string | undefined;
  /** The decoded part of the path that follows the script's name. */
  readonly pathInfo: string;
  /** The entry of `index` that names the script, if the path named only its folder. */
  readonly index?: string;
}

/** A folder whose index is another address of the site. */
interface IndexElsewhere {
  readonly address: string;
}

/**
 * Finds the first file along the path, if it may run. The result `folder` means that the path names a folder but lacks
 * its last slash.
 */
export async function findScript(
  config: CgiFolder,
  path: string,
  endsInSlash: boolean,
  stripPrefix: string,
): Promise<Script | IndexElsewhere | 'folder' | undefined> {
  const first = await firstFileAlong(config.root, path, [], config.symlinks);
  if (first === 'folder') return endsInSlash ? findIndex(config, path.replace(/\/?$/, '/'), stripPrefix) : 'folder';
  return first && runnable(config, first.name, first.found.path, path.slice(first.name.length));
}

async function findIndex(
  config: CgiFolder,
  folder: string,
  stripPrefix: string,
): Promise<Script | IndexElsewhere | undefined> {
  for (const index of config.index) {
    if (index.startsWith('/')) {
      if (await hasIndexAt(config, index, stripPrefix)) return { address: index };
      continue;
    }
    const found = await findIn(config.root, folder + index, [], config.symlinks);
    const script = found?.stats.isFile() && (await runnable(config, index, found.path, ''));
    if (script) return { ...script, index };
  }
  return undefined;
}

/** Describes the file as a script, or returns undefined if it may not run under this name. */
export async function runnable(
  { interpreters, executableOnly }: CgiConfig,
  name: string,
  file: string,
  pathInfo: string,
): Promise<Script | undefined> {
  const interpreter = interpreterOf(name, interpreters);
  if (interpreter) {
    const mayRun = !executableOnly || (await access(file, constants.X_OK).then(() => true, unlessShortage));
    return mayRun ? { file, interpreter, pathInfo } : undefined;
  }
  return interpreter === '' && (await isProgram(file).catch(unlessShortage))
    ? { file, interpreter: undefined, pathInfo }
    : undefined;
}

/**
 * A file that cannot be read does not count as a script. A lack of descriptors or memory says nothing about the file,
 * so it is thrown.
 */
function unlessShortage(error: unknown): false {
  if (isLocalShortage(error)) throw error;
  return false;
}

/**
 * Whether the file is executable and starts like a program. The C library would hand any other executable file to a
 * shell, even a database that anyone can write to.
 */
export async function isProgram(file: string): Promise<boolean> {
  await access(file, constants.X_OK);
  const handle = await open(file);
  try {
    const { buffer } = await handle.read(Buffer.alloc(4), 0, 4, 0);
    // These are the first bytes of a script (#!), of an ELF file and of a Mach-O file.
    return /^(?:2321|7f454c46|cffaedfe|cafebabe)/.test(buffer.toString('hex'));
  } finally {
    await handle.close();
  }
}
