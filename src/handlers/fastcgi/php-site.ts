import { basename, join } from 'node:path';
import { type Refusal, refusal } from '../../reasons.ts';
import type { Script } from '../cgi/script.ts';
import { type Found, findIn, firstFileAlong, hasIndexAt, isRefusedLink, REFUSED_LINK } from '../folder.ts';
import { originalsOf } from '../static/backup-names.ts';
import type { SecretFiles } from '../static/secret-files.ts';
import type { FastCgiConfig } from './schema.ts';

export type Resource =
  | ({ readonly kind: 'script' } & Script)
  /** A file that is not a script, or a folder whose index is such a file. */
  | { readonly kind: 'static' }
  /** A folder whose index is another address of the site. */
  | { readonly kind: 'index-elsewhere'; readonly address: string }
  | { readonly kind: 'folder-without-slash' }
  | { readonly kind: 'folder-without-index' }
  | { readonly kind: 'absent' }
  | Refusal;

const STATIC: Resource = { kind: 'static' };
const ABSENT: Resource = { kind: 'absent' };
const DENIED_BACKUP = refusal('file-denied', 'it is a backup of a script, or of a file whose suffix is in deny');

/**
 * Works out what a path names in a PHP site. The FastCGI server may run any file that it is given, so every check must
 * be made here.
 */
export class PhpSite {
  readonly #config: FastCgiConfig;
  readonly #secrets: SecretFiles;
  readonly #stripPrefix: string;

  constructor(config: FastCgiConfig, secrets: SecretFiles, stripPrefix: string) {
    this.#stripPrefix = stripPrefix;
    this.#config = config;
    this.#secrets = secrets;
  }

  async find(path: string, endsInSlash: boolean): Promise<Resource> {
    const { root, files } = this.#config;
    const first = await firstFileAlong(root, path, files.dotfiles, files.symlinks);
    if (first === undefined) return this.#absence(path);
    if (first !== 'folder') return this.#classify(first.name, first.found, path.slice(first.name.length));
    const index = await this.#findIndex(path.replace(/\/?$/, '/'));
    const needsSlash = index.kind === 'script' || index.kind === 'index-elsewhere';
    return needsSlash && !endsInSlash ? { kind: 'folder-without-slash' } : index;
  }

  /** Looks up the file with exactly this path, without PATH_INFO or an index. */
  async findFile(path: string): Promise<Resource> {
    const { root, files } = this.#config;
    const found = await findIn(root, path, files.dotfiles, files.symlinks);
    return found?.stats.isFile() ? this.#classify(path, found, '') : this.#absence(path);
  }

  async #absence(path: string): Promise<Resource> {
    const { root, files } = this.#config;
    return (await isRefusedLink({ ...files, root }, path)) ? REFUSED_LINK : ABSENT;
  }

  async #findIndex(folder: string): Promise<Resource> {
    for (const index of this.#config.index) {
      if (index.startsWith('/')) {
        if (await hasIndexAt(this.#config, index, this.#stripPrefix))
          return { kind: 'index-elsewhere', address: index };
        continue;
      }
      const resource = await this.findFile(folder + index);
      if (resource.kind !== 'absent') return resource.kind === 'script' ? { ...resource, index } : resource;
    }
    return { kind: 'folder-without-index' };
  }

  /** `config.inc.bak` holds the same passwords as `config.inc`. */
  #isBackupOfDenied(path: string): boolean {
    const { deny } = this.#config.files;
    return originalsOf(basename(path).toLowerCase()).some((name) => deny.some((suffix) => name.endsWith(suffix)));
  }

  /**
   * A symbolic link is checked under its own name and its target's, so that `a.php` cannot run a picture and `a.txt`
   * cannot show source code.
   */
  async #classify(name: string, found: Found, pathInfo: string): Promise<Resource> {
    const names = [name, found.path];
    const { suffixes, serverRoot } = this.#config;
    if (!names.some((each) => suffixes.some((suffix) => each.toLowerCase().endsWith(suffix.toLowerCase())))) {
      if (pathInfo !== '') return ABSENT;
      return names.some((each) => this.#isBackupOfDenied(each)) ? DENIED_BACKUP : STATIC;
    }
    // PHP prints everything that is not code, so running a secret file would disclose it.
    if ((await this.#secrets.judge(this.#config.root, name, found)).kind === 'secret') return ABSENT;
    return names.every((each) => suffixes.some((suffix) => each.endsWith(suffix)))
      ? { kind: 'script', file: serverRoot ? join(serverRoot, name) : found.path, interpreter: undefined, pathInfo }
      : refusal(
          'file-denied',
          `a script's name, and that of a link to it, must end in exactly ${suffixes.join(' or ')}`,
        );
  }
}
