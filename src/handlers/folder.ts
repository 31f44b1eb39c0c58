import type { BigIntStats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { join, relative, resolve, sep } from 'node:path';
import { codeOf } from '../errors.ts';
import { escapeHighBytes } from '../http/percent.ts';
import { type GateRequest, withUrl } from '../http/request.ts';
import { decodePath, type Target } from '../http/target.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { type Answer, NO_BODY } from './answer.ts';
import type { Folder } from './folder-schema.ts';
import { withoutPrefix } from './strip-prefix.ts';

const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP', 'EACCES']);

export interface Found {
  /** The path of the file or folder, with every symbolic link resolved. */
  readonly path: string;
  /** The path of the root, with every symbolic link resolved. */
  readonly realRoot: string;
  /** The numbers are big integers, because an inode's number may not fit into a double. */
  readonly stats: BigIntStats;
}

/** Returns the request's decoded path relative to the route's folder. If `file` is set, its name is put before the path. */
export function pathInFolder(
  { target }: GateRequest,
  stripPrefix: string,
  { file, lowerCase }: Pick<Folder, 'file' | 'lowerCase'> = {},
): string {
  const stripped = withoutPrefix(target, stripPrefix);
  const path = stripped === undefined ? target.path : decodePath(stripped);
  if (file !== undefined) return `/${file}${target.path === stripPrefix ? '' : path}`;
  return lowerCase ? path.replace(/%2F|[A-Z]/g, (found) => (found === '%2F' ? found : found.toLowerCase())) : path;
}

/**
 * Finds the regular file or folder at `path` below `root`. It does not find a link that `symlinks` forbids, or a
 * dotfile that is not listed in `shown`, whether the path names that dotfile or links to it.
 */
export async function findIn(
  root: string,
  path: string,
  shown: readonly string[] = [],
  symlinks: Folder['symlinks'] = false,
): Promise<Found | undefined> {
  const isHidden = (name: string): boolean => name.startsWith('.') && !shown.includes(name);
  // An escaped slash stays `%2F` in a decoded path, and must not match a file with `%2F` in its name. A backslash is
  // refused because it is a path separator on Windows.
  if (/%2F|\\/.test(path) || path.split('/').some(isHidden)) return undefined;
  try {
    // The root is resolved for every request, because it may be a symbolic link that a deployment switches.
    const [base, real] = await Promise.all([realpath(root), realpath(join(root, path))]);
    if (symlinks === 'never' && real !== resolve(join(root, path))) return undefined;
    const steps = relative(base, real).split(sep);
    if (steps.some((step) => (step === '..' ? symlinks !== true : isHidden(step)))) return undefined;
    const stats = await stat(real, { bigint: true });
    return stats.isFile() || stats.isDirectory() ? { path: real, realRoot: base, stats } : undefined;
  } catch (error) {
    return ifAbsent(error);
  }
}

/**
 * Finds the first file along `path`, with the beginning of the path that names it. Returns `folder` if the whole path
 * names a folder.
 */
export async function firstFileAlong(
  root: string,
  path: string,
  shown?: readonly string[],
  symlinks?: Folder['symlinks'],
): Promise<{ name: string; found: Found } | 'folder' | undefined> {
  for (let end = path.indexOf('/', 1); ; end = path.indexOf('/', end + 1)) {
    const name = end === -1 ? path : path.slice(0, end);
    const found = await findIn(root, name, shown, symlinks);
    if (found === undefined) return undefined;
    if (found.stats.isFile()) return { name, found };
    if (end === -1) return 'folder';
  }
}

export const REFUSED_LINK = refusal('file-denied', 'the path has a link, and symlinks is never');

/** Whether `symlinks: never` is why nothing was found at `path`. */
export async function isRefusedLink(
  { root, symlinks, dotfiles }: Folder & { readonly dotfiles?: readonly string[] },
  path: string,
): Promise<boolean> {
  if (symlinks !== 'never' || (await firstFileAlong(root, path, dotfiles, symlinks))) return false;
  return (await firstFileAlong(root, path, dotfiles, true)) !== undefined;
}

/** Returns undefined for an error which means that the path is missing or inaccessible, and rethrows any other. */
export function ifAbsent(error: unknown): undefined {
  if (!ABSENT.has(codeOf(error) ?? '')) throw error;
}

/** Sends a request for a folder to the address that ends in a slash, so that relative links work. */
export function redirectToFolder({ target, sent = target }: GateRequest): Answer {
  const location = `${sent.rawPath.replaceAll('\\', '%5C')}/${escapeHighBytes(sent.search)}`;
  return { status: 301, headers: ['Location', location], body: NO_BODY };
}

/**
 * Whether an `index` entry that starts with a slash exists. A route with `stripPrefix` cannot see the site's root, so
 * there the entry is assumed to exist.
 */
export async function hasIndexAt({ root }: Folder, address: string, stripPrefix: string): Promise<boolean> {
  return stripPrefix !== '' || (await stat(join(root, address)).catch(ifAbsent))?.isFile() === true;
}

/** The raw path of a folder's index file. An entry of `index` that starts with a slash is an address of the site. */
export function indexAddress({ rawPath }: Target, index: string): string {
  const escaped = index.split('/').map(encodeURIComponent).join('/');
  return index.startsWith('/') ? escaped : `${rawPath.replace(/\/$/, '')}/${escaped}`;
}

export const requestForIndex = (request: GateRequest, index: string): GateRequest | Refusal =>
  withUrl(request, indexAddress(request.target, index) + request.target.search);

export const endsInSlash = ({ target, sent = target }: GateRequest): boolean =>
  target.path.endsWith('/') || sent.path.endsWith('/');
