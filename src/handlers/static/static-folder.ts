import { lstat } from 'node:fs/promises';
import { join } from 'node:path';
import type { RouteConfig } from '../../config/route-config.ts';
import type { GateRequest } from '../../http/request.ts';
import type { Refusal } from '../../reasons.ts';
import { type Found, findIn, hasIndexAt, ifAbsent, isRefusedLink, pathInFolder, REFUSED_LINK } from '../folder.ts';
import type { JudgedFile } from './file-cache.ts';
import type { StaticConfig } from './schema.ts';
import type { SecretFiles, Verdict } from './secret-files.ts';

const DENIED: Verdict = { kind: 'denied' };

/** Works out what a path names in the folder of a `static` route, with all access checks. */
export class StaticFolder {
  readonly #config: StaticConfig;
  readonly #secrets: SecretFiles;
  readonly #stripPrefix: string;

  constructor({ stripPrefix }: RouteConfig, config: StaticConfig, secrets: SecretFiles) {
    this.#config = config;
    this.#secrets = secrets;
    this.#stripPrefix = stripPrefix;
  }

  pathOf(request: GateRequest): string {
    const { file } = this.#config;
    return file === undefined ? pathInFolder(request, this.#stripPrefix, this.#config) : `/${file}`;
  }

  isDenied(path: string): boolean {
    return this.#config.deny.some((suffix) => path.toLowerCase().endsWith(suffix));
  }

  /** A secret is treated as if it were not there. */
  async find(path: string): Promise<JudgedFile | undefined> {
    const { root, dotfiles, symlinks, file } = this.#config;
    const found = await findIn(root, path, dotfiles, symlinks);
    if (found === undefined || (found.stats.isFile() ? path.endsWith('/') : file !== undefined)) return undefined;
    const verdict = await this.#secrets.judge(root, path, found);
    if (verdict.kind === 'secret') return undefined;
    return { ...found, kind: 'judged', verdict: this.isDenied(found.path) ? DENIED : verdict };
  }

  /**
   * Whether a folder without a usable index gets a listing. If its index file exists but cannot be served, it was not
   * meant to be listed.
   */
  async isListed({ path }: Found): Promise<boolean> {
    const { listing, index } = this.#config;
    if (listing === undefined) return false;
    const names = index.filter((name) => !name.startsWith('/'));
    return !(await Promise.all(names.map((name) => lstat(join(path, name)).catch(ifAbsent)))).some(Boolean);
  }

  /** The entry of `index` that stands for a folder. */
  async indexOf(folder: string): Promise<string | Refusal | undefined> {
    for (const name of this.#config.index) {
      if (name.startsWith('/')) {
        if (await hasIndexAt(this.#config, name, this.#stripPrefix)) return name;
      } else if ((await this.find(join(folder, name)))?.stats.isFile()) return name;
      else if (await isRefusedLink(this.#config, join(folder, name))) return REFUSED_LINK;
    }
    return undefined;
  }
}
