import type { BigIntStats } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { boundedCache } from '../../bounded-cache.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { oncePerTurn } from '../../once-per-turn.ts';
import { ifAbsent } from '../folder.ts';
import type { SecretPath } from './secret-paths.ts';
import { coalesce, reuseScan } from './shared-scans.ts';

/**
 * How many secret paths are checked on every request. Further paths are checked less often. This is also the batch size,
 * so that a scan does not occupy the whole thread pool.
 */
const BATCH = 32;
/** How many earlier targets of each secret path are remembered. */
const HISTORY = 100;

/** Secrets must never be opened, only passed to `stat`. Closing state.db would release this process's POSIX locks on it. */
export const statIfPresent = (path: string): Promise<BigIntStats | undefined> =>
  stat(path, { bigint: true }).catch(ifAbsent);

const inodeOf = ({ dev, ino }: BigIntStats): string => `${dev}:${ino}`;

/** One of the files that a secret path has led to. */
interface Target {
  readonly secret: SecretPath;
  readonly inode: string | undefined;
  /**
   * The creation time tells the file from a later one that reuses its inode. It is zero if the file system does not
   * record it.
   */
  readonly birthTime: bigint | undefined;
  readonly paths: readonly string[];
}

/** A file in a secret folder. */
export interface FolderEntry {
  readonly secret: SecretPath;
  readonly path: string;
  /** The path below the secret folder. */
  readonly name: string;
}

/**
 * Records the files that the secret paths lead to, now and earlier. So a log that was rotated, a store that is still
 * open and a password file that was replaced all stay secret.
 */
export class SecretIndex {
  /** Grows whenever a secret path leads to another file. */
  version = 0;
  /** The targets of each secret path, with the newest first. */
  readonly #targets = new Map<SecretPath, Target[]>();
  readonly #byInode = new Map<string, Set<Target>>();
  readonly #byPath = new Map<string, Set<Target>>();
  readonly #scanFirst: () => Promise<void>;
  readonly #scanRest: ((changedAt: number) => Promise<void>) | undefined;
  readonly #scanLinks = reuseScan(() => this.#findLinkedFiles());
  readonly #refreshSoon = oncePerTurn(() => this.refresh());
  readonly #realRoots = boundedCache<string, string>(100_000);

  constructor(secrets: readonly SecretPath[]) {
    const [first, rest] = [secrets.slice(0, BATCH), secrets.slice(BATCH)];
    this.#scanFirst = coalesce(() => inBatches(first, (secret) => this.#update(secret)));
    this.#scanRest = rest.length > 0 ? reuseScan(() => inBatches(rest, (secret) => this.#update(secret))) : undefined;
  }

  /**
   * Checks the secret paths on the disk again. Paths beyond the first batch are skipped if their last check is recent and
   * took place after `changedAt`.
   */
  refresh(changedAt = 0): Promise<unknown> {
    return this.#scanRest ? Promise.all([this.#scanFirst(), this.#scanRest(changedAt)]) : this.#scanFirst();
  }

  /**
   * Refreshes the index before a file is judged. If a deployment has switched the root's link, any secret may have
   * moved, so all are checked.
   */
  async refreshFor(stats: BigIntStats, root: string, realRoot: string): Promise<void> {
    const switched = realRoot !== (this.#realRoots.get(root) ?? root);
    await this.refresh(switched ? Infinity : Number(stats.ctimeMs));
    if (switched) this.#realRoots.set(root, realRoot);
  }

  /** Makes a function that tells whether `version` is still the latest. */
  watch(version: number): () => Promise<boolean> {
    return () => this.#refreshSoon().then(() => this.version === version);
  }

  /** Returns the secret paths that lead to this file or folder, or that once did. */
  byInode(stats: BigIntStats | undefined): SecretPath[] {
    if (stats === undefined) return [];
    return [...(this.#byInode.get(inodeOf(stats)) ?? [])]
      .filter(
        (target) => this.#isCurrent(target) || (target.birthTime !== 0n && target.birthTime === stats.birthtimeNs),
      )
      .map(({ secret }) => secret);
  }

  /**
   * Whether a secret file has or had this path, or the path is that of a database's side file, such as `state.db-wal`.
   */
  hasPath(path: string): boolean {
    if (this.#byPath.has(path)) return true;
    for (let end = path.indexOf('-'); end !== -1; end = path.indexOf('-', end + 1)) {
      for (const { secret } of this.#byPath.get(path.slice(0, end)) ?? []) if (secret.kind === 'database') return true;
    }
    return false;
  }

  /** The hard links that a file has in the folders of scripts and beside the database. */
  async hardLinksOf(stats: BigIntStats): Promise<FolderEntry[]> {
    if (!stats.isFile() || stats.nlink < 2n) return [];
    let links = await this.#scanLinks(Number(stats.ctimeMs));
    if (links.version !== this.version) links = await this.#scanLinks(Infinity);
    return links.files.get(inodeOf(stats)) ?? [];
  }

  #isCurrent(target: Target): boolean {
    return this.#targets.get(target.secret)?.[0] === target;
  }

  async #update(secret: SecretPath): Promise<void> {
    const stats = await statIfPresent(secret.path);
    const [inode, birthTime] = [stats && inodeOf(stats), stats?.birthtimeNs];
    const targets = getOrCreate(this.#targets, secret, (): Target[] => []);
    const [last] = targets;
    if (last && last.inode === inode && last.birthTime === birthTime) return;
    const isFile = secret.kind === 'file' || secret.kind === 'database';
    const target = { secret, inode, birthTime, paths: isFile ? await spellingsOf(secret.path) : [] };
    if (last?.inode !== inode) this.version++;
    targets.unshift(target);
    for (const [index, key] of this.#entriesOf(target)) getOrCreate(index, key, () => new Set<Target>()).add(target);
    for (const old of targets.splice(HISTORY)) {
      for (const [index, key] of this.#entriesOf(old)) {
        index.get(key)?.delete(old);
        if (index.get(key)?.size === 0) index.delete(key);
      }
    }
  }

  *#entriesOf({ inode, paths }: Target): Iterable<[Map<string, Set<Target>>, string]> {
    if (inode !== undefined) yield [this.#byInode, inode];
    for (const path of paths) yield [this.#byPath, path];
  }

  async #findLinkedFiles(): Promise<{ version: number; files: Map<string, FolderEntry[]> }> {
    const { version } = this;
    const files = new Map<string, FolderEntry[]>();

    async function walk(secret: SecretPath, top: string, below: string, prefix = ''): Promise<void> {
      const all = (await readdir(join(top, below), { withFileTypes: true }).catch(ifAbsent)) ?? [];
      const entries = all.filter(({ name }) => name.startsWith(prefix));
      await inBatches(entries, async (entry) => {
        const name = join(below, entry.name);
        const path = join(top, name);
        const stats = entry.isFile() ? await statIfPresent(path) : undefined;
        if (stats === undefined || stats.nlink < 2n) return;
        getOrCreate(files, inodeOf(stats), (): FolderEntry[] => []).push({ secret, path, name });
      });
      for (const entry of entries) if (entry.isDirectory()) await walk(secret, top, join(below, entry.name));
    }

    for (const [secret, targets] of this.#targets) {
      if (secret.kind === 'script-folder') await walk(secret, secret.path, '');
      if (secret.kind !== 'database') continue;
      for (const path of new Set(targets.flatMap(({ paths }) => paths))) {
        await walk(secret, dirname(path), '', `${basename(path)}-`);
      }
    }
    return { version, files };
  }
}

/** Returns three spellings of the path: as written, with the links in its folder resolved, and with all links resolved. */
async function spellingsOf(path: string): Promise<string[]> {
  const [folder, real] = await Promise.all([dirname(path), path].map((part) => realpath(part).catch(ifAbsent)));
  return [...new Set([path, join(folder ?? dirname(path), basename(path)), real ?? path])];
}

async function inBatches<Item>(items: readonly Item[], visit: (item: Item) => Promise<void>): Promise<void> {
  for (let start = 0; start < items.length; start += BATCH) {
    await Promise.all(items.slice(start, start + BATCH).map(visit));
  }
}
