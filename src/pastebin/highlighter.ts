import { hash } from 'node:crypto';
import { createRequire } from 'node:module';
import { LRUCache } from 'lru-cache';
import { Tinypool } from 'tinypool';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';
import type { Highlighted, HighlightTask } from './highlight-worker.ts';
import type { Paste } from './store.ts';

const MAX_BYTES = 100 * 1024;
const MAX_PENDING = 8;
const PAGE_TIMEOUT = 3000;
const IDLE_TIME = 30_000;
const CACHE_CHARACTERS = 8 * 1024 * 1024;

const isAlwaysPlain = ({ language, size }: Paste): boolean => language === 'text' || size > MAX_BYTES;

/** The id alone is not enough, because an operator may edit a paste in the database. */
const keyOf = ({ id, content, charset, title, language }: Paste): string =>
  JSON.stringify([id, hash('sha256', content, 'base64'), charset, title, language]);

/**
 * Some small inputs keep highlight.js busy for minutes, so it runs in a thread, which exists only while it is needed.
 * If highlighting fails for any reason, the paste is shown without colours.
 */
export class Highlighter {
  readonly #log: Logger;
  readonly #pending = new Map<string, Promise<Highlighted | undefined>>();
  /** Failures are cached too, so that a paste that times out is tried only once. */
  readonly #done = new LRUCache<string, { result: Highlighted | undefined }>({
    max: 2000,
    maxSize: CACHE_CHARACTERS,
    sizeCalculation: ({ result }) => result?.lines.reduce((size, line) => size + line.length + 32, 1) ?? 1,
  });
  #pool: Tinypool | undefined;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Whether it is known that this paste gets no colours. */
  leavesPlain(paste: Paste): boolean {
    if (isAlwaysPlain(paste)) return true;
    const done = this.#done.get(keyOf(paste));
    return done !== undefined && done.result === undefined;
  }

  async highlight(paste: Paste, text: string): Promise<Highlighted | undefined> {
    if (isAlwaysPlain(paste)) return undefined;
    const { title, language } = paste;
    const key = keyOf(paste);
    const done = this.#done.get(key);
    if (done) return done.result;
    if (!this.#pending.has(key) && this.#pending.size < MAX_PENDING) {
      this.#pending.set(
        key,
        this.#run(key, { text, title, language }).finally(() => this.#pending.delete(key)),
      );
    }
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<undefined>((resolve) => {
      timer = setTimeout(() => resolve(undefined), PAGE_TIMEOUT);
    });
    return Promise.race([this.#pending.get(key), timeout]).finally(() => clearTimeout(timer));
  }

  async #run(key: string, task: HighlightTask): Promise<Highlighted | undefined> {
    let result: Highlighted | undefined;
    try {
      this.#pool ??= new Tinypool({
        filename: createRequire(import.meta.url).resolve('#dist/pastebin/highlight-worker.js'),
        minThreads: 0,
        maxThreads: 1,
        idleTimeout: IDLE_TIME,
        resourceLimits: { maxOldGenerationSizeMb: 128, maxYoungGenerationSizeMb: 4 },
      }).on('error', (error) => this.#log.warn({ error: messageOf(error) }, 'the highlighting thread failed'));
      result = await this.#pool.run(task);
    } catch (error) {
      this.#log.warn({ language: task.language, error: messageOf(error) }, 'a paste is shown without highlighting');
    }
    this.#done.set(key, { result });
    return result;
  }

  async close(): Promise<void> {
    await this.#pool?.destroy();
  }
}
