import { access, constants, open } from 'node:fs/promises';
import { findIn } from '../folder.ts';
import { isLocalShortage } from '../shortage.ts';
import type { CgiConfig } from './schema.ts';

export interface Script {
  /** The script's file. */
  readonly file: string;
  /** Undefined for a script that is a program itself. */
  readonly interpreter: string | undefined;
  /** The rest of the path, decoded. */
  readonly pathInfo: string;
  /** The script's name, where the path named only its folder. */
  readonly index?: string;
}

/** The first file along the path, if it may run. `folder` means that the path lacks its last slash. */
export async function findScript(
  config: CgiConfig,
  path: string,
  endsInSlash: boolean,
): Promise<Script | 'folder' | undefined> {
  for (let end = path.indexOf('/', 1); ; end = path.indexOf('/', end + 1)) {
    const name = end === -1 ? path : path.slice(0, end);
    const found = await findIn(config.root, name);
    if (found === undefined) return undefined;
    if (found.stats.isFile()) return runnable(config, name, found.path, path.slice(name.length));
    if (end === -1) return endsInSlash ? findIndex(config, path.replace(/\/?$/, '/')) : 'folder';
  }
}

async function findIndex(config: CgiConfig, folder: string): Promise<Script | undefined> {
  for (const index of config.index) {
    const found = await findIn(config.root, folder + index);
    const script = found?.stats.isFile() && (await runnable(config, index, found.path, ''));
    if (script) return { ...script, index };
  }
  return undefined;
}

async function runnable(
  { interpreters = { '': '' } }: CgiConfig,
  name: string,
  file: string,
  pathInfo: string,
): Promise<Script | undefined> {
  const [, interpreter] = Object.entries(interpreters).find(([suffix]) => name.endsWith(suffix)) ?? [];
  if (interpreter) return { file, interpreter, pathInfo };
  return interpreter === '' && (await isProgram(file).catch(unlessShortage))
    ? { file, interpreter: undefined, pathInfo }
    : undefined;
}

/** A file that cannot be read is no script, unless the gateway can open no file at all. */
function unlessShortage(error: unknown): false {
  if (isLocalShortage(error)) throw error;
  return false;
}

/** The C library hands any other executable file to a shell, even a database that is world-writable. */
export async function isProgram(file: string): Promise<boolean> {
  await access(file, constants.X_OK);
  const handle = await open(file);
  try {
    const { buffer } = await handle.read(Buffer.alloc(4), 0, 4, 0);
    // A script, ELF or Mach-O.
    return /^(?:2321|7f454c46|cffaedfe|cafebabe)/.test(buffer.toString('hex'));
  } finally {
    await handle.close();
  }
}
