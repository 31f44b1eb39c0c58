import { basename, dirname, join, relative, sep } from 'node:path';
import { boundedCache } from '../../bounded-cache.ts';
import type { Config } from '../../config/config.ts';
import { stateFile } from '../../state/sqlite/state.ts';
import { isProgram } from '../cgi/script.ts';
import type { Found } from '../folder.ts';
import { originalsOf } from './backup-names.ts';
import { type ScriptPattern, scriptPatternsOf } from './script-patterns.ts';
import { type FolderEntry, SecretIndex, statIfPresent } from './secret-index.ts';
import { type ScriptRules, type SecretPath, secretPathsOf } from './secret-paths.ts';

export type Verdict =
  /**
   * `secret` is one of the gateway's own files. `script` is a script in a folder that also has files to serve. `denied`
   * has a suffix that its route refuses.
   */
  | { readonly kind: 'secret' | 'script' | 'denied' }
  /** `stillHolds` checks that no secret path has changed since the verdict. It is called before a cached file is served. */
  | { readonly kind: 'public'; stillHolds(): Promise<boolean> };

/** A secret folder that is the served root or contains it, and therefore cannot be hidden entirely. */
interface SharedFolder {
  readonly secret: SecretPath;
  /** The path from the secret folder to the root. */
  readonly toRoot: string;
}

const SECRET: Verdict = { kind: 'secret' };
const SCRIPT: Verdict = { kind: 'script' };

const isStateFile = (name: string): boolean => `${name}-`.startsWith(`${stateFile('')}-`);

/**
 * Distinguishes the gateway's own files from those that may be served. It compares the files themselves, by inode, so a
 * different spelling of a path cannot bypass it.
 */
export class SecretFiles {
  readonly #index: SecretIndex;
  readonly #patterns: readonly ScriptPattern[];
  readonly #shared = boundedCache<string, readonly SharedFolder[]>(10_000);

  /** Builds the instance that all routes of a configuration share. */
  static async open(config: Config): Promise<SecretFiles> {
    const index = new SecretIndex(secretPathsOf(config));
    await index.refresh();
    return new SecretFiles(index, scriptPatternsOf(config));
  }

  private constructor(index: SecretIndex, patterns: readonly ScriptPattern[]) {
    this.#index = index;
    this.#patterns = patterns;
  }

  /** Judges what was found at `path` below `root`. */
  async judge(root: string, path: string, found: Found): Promise<Verdict> {
    const index = this.#index;
    const { realRoot, stats } = found;
    const name = relative(realRoot, found.path);
    // A backup is judged like the file that it was made from, whether or not that still exists.
    const originals = stats.isFile() ? originalsOf(basename(name)).map((other) => join(dirname(name), other)) : [];
    const statAll = (others: string[]) => Promise.all(others.map((other) => statIfPresent(join(realRoot, other))));
    const [siblings, folders] = await Promise.all([
      statAll(originals),
      // If a link leads outside the root, the root's parent folders are skipped here. They are checked
      // later as shared folders.
      statAll(foldersAbove(name).filter((folder) => basename(folder) !== '..')),
      index.refreshFor(stats, root, realRoot),
    ]);
    const { version } = index;
    const names = [name, ...originals];
    if (index.hasPath(join(root, path)) || names.some((other) => index.hasPath(join(realRoot, other)))) return SECRET;
    // The root itself is not hidden, because it may also be the state folder or a script folder.
    const inodes = name === '' ? [] : [stats, ...siblings.filter((sibling) => sibling?.isFile()), ...folders];
    if (inodes.some((inode) => index.byInode(inode).length > 0)) return SECRET;

    const shared = await this.#sharedFolders(root, realRoot);
    const links = await index.hardLinksOf(stats);
    if (links.some((link) => !shared.some(({ secret }) => secret === link.secret))) return SECRET;
    // A symbolic link is checked under its own name too, as `cgi` does.
    const spellings = [...new Set([...names, path.replace(/^\/+/, '')])];
    const places = [
      ...links,
      ...shared.flatMap(({ secret, toRoot }) =>
        spellings.map((other) => ({ secret, name: join(toRoot, other), path: join(realRoot, other) })),
      ),
    ];
    if (places.some((place) => place.secret.kind === 'state-folder' && isStateFile(place.name))) return SECRET;
    for (const place of stats.isFile() ? places : []) {
      if (place.secret.kind === 'script-folder' && (await isScript(place.secret, place))) return SCRIPT;
    }
    if (this.#patterns.length > 0 && stats.isFile()) {
      const paths = new Set(spellings.flatMap((other) => [join(root, other), join(realRoot, other)]));
      for (const each of paths) if (await this.#fitsPattern(each)) return SCRIPT;
    }
    return { kind: 'public', stillHolds: index.watch(version) };
  }

  async #fitsPattern(path: string): Promise<boolean> {
    for (const rules of this.#patterns) {
      const name = rules.pattern.exec(path)?.[1];
      if (name !== undefined && (rules.files.has(name) || (await isScript(rules, { name, path })))) return true;
    }
    return false;
  }

  async #sharedFolders(root: string, realRoot: string): Promise<readonly SharedFolder[]> {
    const key = `${this.#index.version}\0${root}\0${realRoot}`;
    const known = this.#shared.get(key);
    if (known) return known;
    const shared: SharedFolder[] = [];
    for (const spelling of new Set([root, realRoot])) {
      for (const folder of [spelling, ...foldersAbove(spelling)]) {
        for (const secret of this.#index.byInode(await statIfPresent(folder))) {
          shared.push({ secret, toRoot: relative(folder, spelling) });
        }
      }
    }
    this.#shared.set(key, shared);
    return shared;
  }
}

/** This may open the file, so it must not be called for a file of the state store (see `statIfPresent`). */
async function isScript(rules: ScriptRules, { name, path }: Omit<FolderEntry, 'secret'>): Promise<boolean> {
  const lowerCase = name.toLowerCase();
  for (const suffix of rules.suffixes) if (lowerCase.endsWith(suffix)) return true;
  if (![...rules.programPaths].some((start) => name.startsWith(start))) return false;
  return (await statIfPresent(path))?.isFile() === true && isProgram(path).catch(() => false);
}

/** Lists the parents of a path: `a/b` and `a` for `a/b/c`, and also `/` for an absolute path. */
function foldersAbove(path: string): string[] {
  const parent = dirname(path);
  return parent === '.' || path === sep ? [] : [parent, ...foldersAbove(parent)];
}
