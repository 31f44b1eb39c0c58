import type { BigIntStats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import { boundedCache } from '../../bounded-cache.ts';
import type { Clock } from '../../clock.ts';
import { stampOf } from '../../file-stamp.ts';
import { LIMITS } from '../../limits.ts';
import type { Found } from '../folder.ts';
import { type CachedFile, readWholeFile } from './open-file.ts';
import type { FileCacheConfig } from './schema.ts';
import type { Verdict } from './secret-files.ts';
import { coalesce, TIMESTAMP_SLACK_MS } from './shared-scans.ts';

/** The bytes of memory that an entry takes beside its content and its paths. */
const OVERHEAD = 2048;
const COUNTED_FILES = 10_000;
const INDEXED_FOLDERS = 1000;

/** The settings for the routes that have no `cache` key. */
export const DEFAULT_CACHE: FileCacheConfig = {
  maxMemory: LIMITS.keptFilesBytes,
  maxFileSize: LIMITS.keptFileBytes,
  fileTypes: [],
  expireTime: LIMITS.keptFileTime,
  slruThreshold: 0,
};

/** A file or folder on the disk, with the verdict on whether it may be served. */
export interface JudgedFile extends Found {
  readonly kind: 'judged';
  readonly verdict: Verdict;
}

export interface FileRequest {
  /** Identifies the route and the path. */
  readonly key: string;
  /**
   * Whether this is a GET without a condition or a range. Only such requests get an entry that is older than
   * `LIMITS.keptFileTime`.
   */
  readonly isPlain: boolean;
  readonly type: string;
  /** The absolute path as it was asked for, with its links. */
  path(): string;
  /** Looks the path up on the disk, with all access checks. */
  find(): Promise<JudgedFile | undefined>;
}

/**
 * A point in time, read from the gateway's clock and from a monotonic one, because the first may be
 * set back or stand still.
 */
type Moment = readonly [clock: number, uptime: number];

interface Entry {
  readonly file: CachedFile;
  readonly stamp: string;
  /** Whether the file was old enough, when it was read, that any later write must change its stamp. */
  readonly isSettled: boolean;
  readonly foundAt: Moment;
  readonly cost: number;
  /** This is checked on every cache hit, regardless of `expireTime`, because a file can become a secret without changing. */
  isPublic(): Promise<boolean>;
  isUnchanged(): Promise<boolean>;
}

/**
 * Caches small files in memory, in two segments (SLRU). A file is cached only after it has had enough hits, so a single
 * pass over many files does not evict the popular ones. The cache holds contents and never a path to open later, because
 * by then the path might lead to a secret.
 */
export class FileCache {
  readonly #config: FileCacheConfig;
  readonly #clock: Clock;
  readonly #entries: LRUCache<string, Entry>;
  readonly #hits = boundedCache<string, number>(COUNTED_FILES);
  readonly #indexes = boundedCache<string, { name: string; foundAt: Moment }>(INDEXED_FOLDERS);
  readonly #loading = new Map<string, Promise<unknown>>();
  /** The smaller of `expireTime` and `LIMITS.keptFileTime`. */
  readonly #briefTime: number;

  constructor(config: FileCacheConfig, clock: Clock) {
    this.#config = config;
    this.#clock = clock;
    this.#briefTime = Math.min(config.expireTime, LIMITS.keptFileTime);
    this.#entries = new LRUCache({ maxSize: Math.max(config.maxMemory, 1), sizeCalculation: ({ cost }) => cost });
  }

  /**
   * Returns the file from memory if it can be cached, and otherwise what `find` has just found. Concurrent requests
   * share one read.
   */
  async get(request: FileRequest): Promise<CachedFile | JudgedFile | undefined> {
    const { key } = request;
    const cached = await this.#freshFile(request);
    if (cached) return cached;
    const running = this.#loading.get(key);
    if (running) {
      await running.catch(() => {});
      return (await this.#freshFile(request)) ?? request.find();
    }
    const loading = this.#load(request).finally(() => this.#loading.delete(key));
    this.#loading.set(key, loading);
    return loading;
  }

  /** Returns the cached name of a folder's index file. The name is cached only briefly. */
  indexOf(key: string): string | undefined {
    const index = this.#indexes.get(key);
    return index && this.#ageOf(index.foundAt) < this.#briefTime ? index.name : undefined;
  }

  rememberIndex(key: string, name: string): void {
    this.#indexes.set(key, { name, foundAt: this.#now() });
  }

  #now(): Moment {
    return [this.#clock(), performance.now()];
  }

  #ageOf([clock, uptime]: Moment): number {
    return Math.max(Math.abs(this.#clock() - clock), performance.now() - uptime);
  }

  async #freshFile({ key, isPlain }: FileRequest): Promise<CachedFile | undefined> {
    const entry = this.#entries.get(key);
    if (entry === undefined) return undefined;
    const age = this.#ageOf(entry.foundAt);
    if (age >= (isPlain ? this.#config.expireTime : this.#briefTime)) {
      // The stamp does not change when a parent folder is replaced by a link, so an unchanged stamp
      // is trusted only briefly.
      if (age >= LIMITS.keptFileTime || !(await entry.isUnchanged())) return undefined;
    }
    return (await entry.isPublic()) ? entry.file : undefined;
  }

  async #load(request: FileRequest): Promise<CachedFile | JudgedFile | undefined> {
    const { key } = request;
    const foundAt = this.#now();
    const found = await request.find();
    const old = this.#entries.get(key);
    this.#entries.delete(key);
    if (found?.verdict.kind !== 'public' || !found.stats.isFile()) return found;
    const path = request.path();
    if (!this.#fits(request.type, found.stats) || !(old || this.#countHit(key))) return found;
    const stamp = stampOf(found.stats);
    const isSettled = Date.now() - Number(found.stats.ctimeMs) > TIMESTAMP_SLACK_MS;
    const file = old?.isSettled && old.stamp === stamp ? old.file : await readWholeFile(found);
    if (file === undefined) return found;
    const cost = file.size + 2 * (key.length + path.length) + OVERHEAD;
    const [isPublic, isUnchanged] = [found.verdict.stillHolds, stampChecker(path, stamp)];
    this.#entries.set(key, { file, stamp, isSettled, foundAt, cost, isPublic, isUnchanged });
    return file;
  }

  #fits(type: string, { size }: BigIntStats): boolean {
    const { maxFileSize, maxMemory, fileTypes } = this.#config;
    if (size > Math.min(maxFileSize, maxMemory)) return false;
    return fileTypes.length === 0 || fileTypes.some((wanted) => type.startsWith(wanted));
  }

  /** Returns whether the file has now had enough hits. */
  #countHit(key: string): boolean {
    const hits = (this.#hits.get(key) ?? 0) + 1;
    const isEnough = hits > this.#config.slruThreshold;
    if (isEnough) this.#hits.delete(key);
    else this.#hits.set(key, hits);
    return isEnough;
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
