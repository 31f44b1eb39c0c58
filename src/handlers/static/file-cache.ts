import type { BigIntStats } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../clock.ts';
import type { Found } from '../folder.ts';
import type { FileCacheConfig } from './schema.ts';
import { coalesce } from './shared-scans.ts';

/** What an entry costs beside its bytes. */
const OVERHEAD = 1024;
const COUNTED_FILES = 10_000;

export interface CachedFile {
  /** A flat list of names and values. */
  readonly headers: readonly string[];
  readonly body: Buffer;
}

/** A file that was served from the disk. */
export interface ServedFile {
  /** As it was asked for, with its links. */
  readonly path: string;
  readonly found: Found;
  readonly type: string;
  readonly headers: readonly string[];
  /** Asked at every hit, whatever `expireTime` says: a file can become a secret without changing. */
  isPublic(): Promise<boolean>;
}

interface Entry extends CachedFile {
  isPublic(): Promise<boolean>;
  isUnchanged(): Promise<boolean>;
  checkedAt: number;
}

const stampOf = ({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string =>
  `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`;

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

  async find(key: string): Promise<CachedFile | undefined> {
    const entry = this.#kept.get(key);
    if (entry === undefined) return undefined;
    const now = this.#clock();
    const isFresh = Math.abs(now - entry.checkedAt) < this.#config.expireTime;
    const [isPublic, isUnchanged] = await Promise.all([entry.isPublic(), isFresh || entry.isUnchanged()]);
    if (!isPublic || !isUnchanged) return void this.#kept.delete(key);
    if (!isFresh) entry.checkedAt = now;
    return entry;
  }

  /** Counts a hit that was served from the disk. It never fails: the disk still has the file. */
  async offer(key: string, { path, found, type, headers, isPublic }: ServedFile): Promise<void> {
    const { maxFileSize, fileTypes, slruThreshold } = this.#config;
    if (found.stats.size > maxFileSize || this.#loading.has(key)) return;
    if (fileTypes.length > 0 && !fileTypes.some((wanted) => type.startsWith(wanted))) return;
    const hits = (this.#hits.get(key) ?? 0) + 1;
    if (hits <= slruThreshold) return void this.#hits.set(key, hits);
    this.#hits.delete(key);
    this.#loading.add(key);
    const body = await readUnchanged(found).catch(() => undefined);
    this.#loading.delete(key);
    if (body === undefined) return;
    const isUnchanged = stampChecker(path, stampOf(found.stats));
    this.#kept.set(key, { headers, body, isPublic, isUnchanged, checkedAt: this.#clock() });
  }
}

function stampChecker(path: string, stamp: string): () => Promise<boolean> {
  return coalesce(() =>
    stat(path, { bigint: true }).then(
      (stats) => stampOf(stats) === stamp,
      () => false,
    ),
  );
}

async function readUnchanged({ path, stats }: Found): Promise<Buffer | undefined> {
  const size = Number(stats.size);
  const handle = await open(path);
  try {
    // Not from Node's pool, which a small file would keep alive.
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafeSlow(size), 0, size, 0);
    return bytesRead === size && stampOf(await handle.stat({ bigint: true })) === stampOf(stats) ? buffer : undefined;
  } finally {
    await handle.close();
  }
}
