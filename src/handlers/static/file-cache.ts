import type { Stats } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../clock.ts';
import type { Eventually } from '../../eventually.ts';
import type { Found } from '../folder.ts';
import type { FileCacheConfig } from './schema.ts';

/** What an entry costs beside its bytes. */
const OVERHEAD = 1024;
const COUNTED_FILES = 10_000;

export interface CachedFile {
  /** A flat list of names and values. */
  readonly headers: readonly string[];
  readonly body: Buffer;
}

interface Entry extends CachedFile {
  /** As it was asked for, with its links. */
  readonly path: string;
  readonly stamp: string;
  checkedAt: number;
}

const stampOf = ({ dev, ino, size, mtimeMs, ctimeMs }: Stats): string => `${dev} ${ino} ${size} ${mtimeMs} ${ctimeMs}`;

/**
 * Small files in memory, in two segments (SLRU): a file is at first only counted, and is kept once it has had enough hits.
 * So one pass over many files pushes none of the busy ones out.
 */
export class FileCache {
  readonly #config: FileCacheConfig;
  readonly #clock: Clock;
  readonly #kept: LRUCache<string, Entry>;
  readonly #hits = new LRUCache<string, number>({ max: COUNTED_FILES });
  readonly #loading = new Set<string>();

  constructor(config: FileCacheConfig, clock: Clock) {
    this.#config = config;
    this.#clock = clock;
    this.#kept = new LRUCache({
      maxSize: Math.max(config.maxMemory, 1),
      sizeCalculation: ({ body }, key) => body.length + key.length + OVERHEAD,
    });
  }

  find(key: string): Eventually<CachedFile | undefined> {
    const entry = this.#kept.get(key);
    if (entry === undefined || Math.abs(this.#clock() - entry.checkedAt) < this.#config.expireTime) return entry;
    return this.#check(key, entry);
  }

  /** Counts a hit that was served from the disk with these headers. It never fails: the disk still has the file. */
  async offer(key: string, path: string, file: Found, type: string, headers: readonly string[]): Promise<void> {
    const { maxFileSize, fileTypes, slruThreshold } = this.#config;
    if (file.stats.size > maxFileSize || this.#loading.has(key)) return;
    if (fileTypes.length > 0 && !fileTypes.some((wanted) => type.startsWith(wanted))) return;
    const hits = (this.#hits.get(key) ?? 0) + 1;
    if (hits <= slruThreshold) return void this.#hits.set(key, hits);
    this.#hits.delete(key);
    this.#loading.add(key);
    const body = await readUnchanged(file).catch(() => undefined);
    this.#loading.delete(key);
    if (body) this.#kept.set(key, { path, stamp: stampOf(file.stats), checkedAt: this.#clock(), headers, body });
  }

  async #check(key: string, entry: Entry): Promise<CachedFile | undefined> {
    const stamp = await stat(entry.path).then(stampOf, () => undefined);
    entry.checkedAt = this.#clock();
    if (stamp === entry.stamp) return entry;
    this.#kept.delete(key);
    return undefined;
  }
}

async function readUnchanged({ path, stats }: Found): Promise<Buffer | undefined> {
  const handle = await open(path);
  try {
    // Not from Node's pool, which a small file would keep alive.
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafeSlow(stats.size), 0, stats.size, 0);
    return bytesRead === stats.size && stampOf(await handle.stat()) === stampOf(stats) ? buffer : undefined;
  } finally {
    await handle.close();
  }
}
