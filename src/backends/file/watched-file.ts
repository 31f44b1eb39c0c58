import { stat } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../../clock.ts';
import type { WarningCode } from '../../config/warnings/codes.ts';
import { OutageError, TicketgateError } from '../../errors.ts';
import { stampOf } from '../../file-stamp.ts';
import type { Logger } from '../../log/logger.ts';
import type { FilePlace } from '../backend.ts';
import { type Hunk, hunksBetween } from './line-search.ts';
import { type Reading, readWhole, whyUnreadable } from './read-file.ts';
import { findTruncatedLine, lacksLastLineEnd } from './truncated-line.ts';

const POLL_TIME = 150;
/** A file that is still changing after this many polls is read anyway. Otherwise a removal might never take effect. */
const RESTLESS_POLLS = 3;
const GRACE_TIME = 1000;
const TRUNCATED_LINE_TIME = 5000;
/** FAT and some network file systems count time in steps of up to two seconds. */
const COARSE_STAMP_TIME = 3000;
const MAX_WARNINGS = 20;
const STEPS_PER_TURN = 1000;
/** A file below this size is always indexed in full, which also logs all of its warnings again. */
const LARGE_CHARACTERS = 256 * 1024;
/** A large file is indexed in full again once this many names have been updated incrementally. */
const MAX_PATCHED_NAMES = 2000;

export type Warn = (code: WarningCode, line: number, message: string) => void;

/** The previous version's index, and the names whose lines have changed since. All other lines are the same. */
export interface Earlier<Content> {
  readonly content: Content;
  readonly names: ReadonlySet<string>;
}

export interface FileFormat<Content> {
  /** For messages, such as `group file`. */
  readonly label: string;
  readonly hasRealms?: boolean;
  /** Removes the end of a line if truncation there could admit the wrong person. */
  withoutTruncatedPart(line: string): string;
  /** Yields after each small step, so that a large file does not stall requests. */
  index(source: string, warn: Warn, earlier?: Earlier<Content>): Generator<void, Content>;
  /** Returns the names that a change affects, or undefined if `index` cannot reuse the previous version for the others. */
  changedNames?(hunks: readonly Hunk[], before: Content, source: string): ReadonlySet<string> | undefined;
}

export interface WatchOptions<Content> {
  readonly path: string;
  readonly format: FileFormat<Content>;
  readonly log: Logger;
  readonly clock: Clock;
  /** Called with each version before it takes effect. */
  inspect?(content: Content, realPath: string, earlier: Earlier<Content> | undefined): Promise<void>;
}

/**
 * A file's index, kept up to date. It polls the path, because change events miss symlink swaps, bind mounts and
 * network file systems.
 */
export class WatchedFile<Content> {
  /** Increases with each reload, and when an outage begins. */
  version = 0;
  /** The latest time at which the file was known to have the content that is in force. */
  currentAt: number;
  /** Where that content was read from. */
  place: FilePlace;
  readonly #options: WatchOptions<Content>;
  #content: Content;
  #textInForce: string;
  /** The last reading that was accepted in full, with no truncated line left out. */
  #trusted: Reading;
  #seenStamp: string;
  #patchedNames = 0;
  #restlessPolls = 0;
  #changedAt: number;
  /** The time at which the file must be read again, even if its stamp has not changed. */
  #rereadAt = Number.POSITIVE_INFINITY;
  #failingSince: number | undefined;
  #outage: string | undefined;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;
  /** Reads are queued, so that an older version never replaces a newer one. */
  #turn: Promise<void> = Promise.resolve();

  static async open<Content>(options: WatchOptions<Content>): Promise<WatchedFile<Content>> {
    try {
      const reading = await readWhole(options.path);
      return new WatchedFile(options, reading, await buildIndex(options, reading));
    } catch (error) {
      throw new TicketgateError('cannot-read', describeFailure(options, error), { cause: error });
    }
  }

  private constructor(options: WatchOptions<Content>, reading: Reading, content: Content) {
    this.#options = options;
    this.#content = content;
    this.currentAt = options.clock();
    this.place = placeOf(options.path, reading);
    this.#textInForce = reading.text;
    this.#trusted = reading;
    this.#seenStamp = stampOf(reading.stats);
    this.#changedAt = options.clock();
    this.#rereadIfCoarse(reading);
    this.#schedule();
  }

  /** Throws an OutageError while the file cannot be read. */
  current(): Content {
    if (this.#outage !== undefined) throw new OutageError('backend-unavailable', this.#outage);
    return this.#content;
  }

  /** The current content. During an outage, this is the last content that could be read. */
  get last(): Content {
    return this.#content;
  }

  /** Whether the file contained the journal of an unfinished write when it was last accepted in full. */
  get hasJournal(): boolean {
    return this.#trusted.hasJournal;
  }

  /** Reloads the file right after this process has written it, without waiting for it to stop changing. It never throws. */
  refresh(): Promise<void> {
    return this.#inTurn(async () => {
      const now = this.#options.clock();
      const reading = await readWhole(this.#options.path);
      if (stampOf(reading.stats) !== this.#seenStamp) this.#changedAt = now;
      this.#seenStamp = stampOf(reading.stats);
      this.#restlessPolls = 0;
      await this.#reload(reading, now);
    });
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  #schedule(): void {
    if (this.#closed) return;
    const poll = (): Promise<void> => this.#inTurn(() => this.#poll());
    this.#timer = setTimeout(() => poll().finally(() => this.#schedule()), POLL_TIME).unref();
  }

  #inTurn(read: () => Promise<void>): Promise<void> {
    this.#turn = this.#turn.then(read).catch((error: unknown) => this.#fail(error));
    return this.#turn;
  }

  async #poll(): Promise<void> {
    const now = this.#options.clock();
    const stamp = stampOf(await stat(this.#options.path, { bigint: true }));
    if (stamp !== this.#seenStamp) {
      // A write may be in progress, so the file is read only after it has stayed unchanged for one poll.
      this.#seenStamp = stamp;
      this.#changedAt = now;
      this.#rereadAt = Number.NEGATIVE_INFINITY;
      if (++this.#restlessPolls < RESTLESS_POLLS) return;
    } else {
      this.#restlessPolls = 0;
      if (now < this.#rereadAt && this.#failingSince === undefined) {
        this.currentAt = now;
        return;
      }
    }
    await this.#reload(await readWhole(this.#options.path), now);
  }

  async #reload(reading: Reading, readAt: number): Promise<void> {
    const { path, log } = this.#options;
    const settled = this.#restlessPolls === 0 && stampOf(reading.stats) === this.#seenStamp;
    if (settled) {
      this.#rereadAt = Number.POSITIVE_INFINITY;
      this.#rereadIfCoarse(reading);
    }
    const text = this.#safeText(reading, settled);
    if (text !== this.#textInForce || this.#outage !== undefined) {
      this.#content = await buildIndex(this.#options, { ...reading, text }, this.#earlier(text));
      this.#textInForce = text;
      this.version++;
      log.info({ file: path }, 'the file was loaded again');
    }
    this.currentAt = readAt;
    this.place = placeOf(path, reading);
    if (settled && text === reading.text) this.#trusted = reading;
    this.#failingSince = undefined;
    this.#outage = undefined;
  }

  #earlier(text: string): Earlier<Content> | undefined {
    const mayPatch = text.length > LARGE_CHARACTERS && this.#patchedNames < MAX_PATCHED_NAMES;
    const hunks = mayPatch ? hunksBetween(this.#textInForce, text) : undefined;
    const names = hunks && this.#options.format.changedNames?.(hunks, this.#content, text);
    this.#patchedNames = names ? this.#patchedNames + names.size : 0;
    return names && { content: this.#content, names };
  }

  /** Returns the text to use. That is the whole text, unless a writer may have stopped in the middle of the last line. */
  #safeText({ text, stats }: Reading, settled: boolean): string {
    const { path, format, log, clock } = this.#options;
    const end = findTruncatedLine(text, this.#trusted.text, format.withoutTruncatedPart);
    if (!end) return text;
    if (!settled) return end.safeText;
    if (!end.cutsEarlierLine) {
      const meant = stats.ino !== this.#trusted.stats.ino || lacksLastLineEnd(this.#trusted.text);
      if (meant || clock() >= this.#changedAt + TRUNCATED_LINE_TIME) return text;
      this.#rereadAt = Math.min(this.#rereadAt, this.#changedAt + TRUNCATED_LINE_TIME);
    }
    const code: WarningCode = 'truncated-line';
    log.warn({ code, file: path, line: end.line }, 'the last line may be cut short; add a line end to put it in force');
    return end.safeText;
  }

  /**
   * Schedules another read if timestamps have only whole seconds, because a second write may then leave the stamp
   * unchanged.
   */
  #rereadIfCoarse({ stats }: Reading): void {
    const now = this.#options.clock();
    const coarse = stats.ctimeNs % 1_000_000_000n === 0n;
    if (coarse && now < this.#changedAt + COARSE_STAMP_TIME) this.#rereadAt = now + 3 * POLL_TIME;
  }

  #fail(error: unknown): void {
    const { path, log, clock } = this.#options;
    this.#failingSince ??= clock();
    if (this.#outage !== undefined || Math.abs(clock() - this.#failingSince) < GRACE_TIME) return;
    this.#outage = describeFailure(this.#options, error);
    this.version++;
    log.error({ file: path }, this.#outage);
  }
}

function placeOf(path: string, { realPath, stats: { dev, ino, birthtimeNs } }: Reading): FilePlace {
  // Without the creation time, a new file that reuses a freed inode would be mistaken for the old one.
  return { path, realPath, inode: birthtimeNs > 0n ? `${dev}:${ino}:${birthtimeNs}` : undefined };
}

function describeFailure({ path, format }: Pick<WatchOptions<unknown>, 'path' | 'format'>, error: unknown): string {
  return `cannot read the ${format.label} ${path}: ${whyUnreadable(error)}`;
}

async function buildIndex<Content>(
  { path, format, log, inspect }: WatchOptions<Content>,
  { text, encoding, realPath }: Reading,
  earlier?: Earlier<Content>,
): Promise<Content> {
  const warn = (code: WarningCode, line: number | undefined, message: string): void =>
    log.warn({ code, file: path, line }, message);
  if (text === '') warn('empty-file', undefined, `the ${format.label} is empty; add a line to it, or correct its path`);
  if (encoding === 'windows-1252' || encoding === 'mixed') {
    warn('file-encoding', undefined, 'lines that are not UTF-8 were read as Windows-1252; save the file as UTF-8');
  }
  // Warnings are limited per code, so that a silenced kind of warning does not use up the limit for the others.
  const counts = new Map<WarningCode, number>();
  const warnOfLine: Warn = (code, line, message) => {
    const count = (counts.get(code) ?? 0) + 1;
    counts.set(code, count);
    if (count <= MAX_WARNINGS) warn(code, line, message);
  };
  const steps = format.index(text, warnOfLine, earlier);
  for (let count = 1; ; count++) {
    const step = steps.next();
    if (step.done) {
      for (const [code, lines] of counts)
        if (lines > MAX_WARNINGS)
          warn(
            code,
            undefined,
            `${lines - MAX_WARNINGS} more lines have such problems; correct the first ones to see them`,
          );
      await inspect?.(step.value, realPath, earlier);
      return step.value;
    }
    if (count % STEPS_PER_TURN === 0) await nextTurn();
  }
}
