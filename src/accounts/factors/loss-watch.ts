import { hash, randomUUID } from 'node:crypto';
import { statSync } from 'node:fs';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { Clock } from '../../clock.ts';
import type { Config } from '../../config/config.ts';
import { messageOf } from '../../errors.ts';
import { getOrCreate } from '../../get-or-create.ts';
import type { Logger } from '../../log/logger.ts';
import type { SharedTexts, TextSwap } from '../../state/shared-texts.ts';
import { startPolling } from '../polling.ts';

// If the store loses an account's factors, the account looks as if it had never enrolled. To detect that, the store
// counts the changes to factors, and each gateway remembers the highest count that it has seen, in memory and in a file.
// A lower count in the store means that data was lost.

export const TALLY_KEY = 'tally';
const POLL_MS = 500;
const MAX_FORMER = 32;

export const LOSS_CURE =
  'Restore the newest copy of the store. Or let one person enrol again with "ticketgate users reset -c FILE NAME --factors", or everyone with "ticketgate users reopen-enrolment -c FILE"';

type Place = Pick<Config, 'location' | 'state'>;

interface Count {
  /** A random id. Two counts can be compared only if they are of the same series. */
  readonly series: string;
  readonly count: number;
}

export interface Tally extends Count {
  /** The ids of the earlier series. A new series begins whenever a loss is detected. */
  readonly former?: readonly string[];
  /** When a loss was last found. It is cleared when an operator accepts the loss. */
  readonly lostAt?: number;
}

export interface TallyReading {
  readonly tally: Tally | undefined;
  /** The write that increments the count. Include it in the same swap as the change that it counts. */
  readonly increment: TextSwap;
}

/** The highest count is remembered for each store, so that it outlasts a reload. */
const memories = new WeakMap<SharedTexts, { seen?: Count; hasWarned?: boolean }>();

const covers = (tally: Tally | undefined, { series, count }: Count): boolean =>
  tally?.series === series ? tally.count >= count : tally?.former?.includes(series) === true;

/** Notices when the store has lost a change to someone's factors. */
export class LossWatch {
  readonly #store: SharedTexts;
  readonly #config: Place;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #memory: { seen?: Count; hasWarned?: boolean };

  constructor(store: SharedTexts, config: Place, deps: { clock: Clock; log: Logger }) {
    this.#store = store;
    this.#config = config;
    this.#clock = deps.clock;
    this.#log = deps.log;
    this.#memory = getOrCreate(memories, store, () => ({}));
  }

  /**
   * Polls the count once this process knows of any enrolment. It can then report a loss to gateways that have not seen
   * the latest count. Returns the function that stops the polling.
   */
  poll(): () => void {
    // The store logs its own outages.
    return startPolling(POLL_MS, async () => this.#memory.seen && this.read());
  }

  /** Compares the store with what this gateway remembers. A loss is noted in the store, for all gateways to see. */
  async read(): Promise<TallyReading> {
    for (;;) {
      // The remembered counts are read before the store. In the other order, a concurrent change could make them higher
      // than the store's count although nothing was lost.
      const filed = await readCountFile(this.#config);
      const remembered = [this.#memory.seen ?? [], filed ?? []].flat();
      const expected = await this.#store.read(TALLY_KEY);
      const tally = parse(expected);
      if (remembered.every((seen) => covers(tally, seen))) {
        // During a loss, the last good count is kept, so that restoring a recent enough backup clears the loss.
        if (tally?.lostAt !== undefined) this.#memory.seen ??= filed;
        else if (tally) await this.#remember(tally, filed);
        const next = { series: randomUUID(), ...tally, count: (tally?.count ?? 0) + 1 };
        return { tally, increment: { key: TALLY_KEY, expected, next: JSON.stringify(next) } };
      }
      const cutShort = [...remembered, ...(tally ? [tally] : [])].map(({ series }) => series);
      const former = [...new Set([...cutShort, ...(tally?.former ?? [])])].slice(0, MAX_FORMER);
      const next: Tally = { series: randomUUID(), count: 0, former, lostAt: this.#clock() };
      if (await this.#store.swap([{ key: TALLY_KEY, expected, next: JSON.stringify(next) }]))
        this.#log.error({ cure: LOSS_CURE }, 'the store has lost second factors, so nobody can enrol with a password');
    }
  }

  /** Accepts a loss, so that people can enrol again. Returns whether there was one. */
  async accept(): Promise<boolean> {
    for (;;) {
      const { tally, increment } = await this.read();
      if (tally?.lostAt === undefined) return false;
      if (await this.#store.swap([{ ...increment, next: JSON.stringify({ ...tally, lostAt: undefined }) }])) break;
    }
    await this.read();
    return true;
  }

  async #remember({ series, count }: Count, filed: Count | undefined): Promise<void> {
    const isNews = (known: Count | undefined): boolean => known?.series !== series || known.count < count;
    if (!isNews(this.#memory.seen) && (!isNews(filed) || this.#memory.hasWarned)) return;
    this.#memory.seen = { series, count };
    if (!isNews(filed)) return;
    const file = countFile(this.#config);
    const draft = `${file}.${randomUUID()}`;
    try {
      await mkdir(dirname(file), { recursive: true, mode: 0o700 });
      await writeFile(draft, `${series} ${count}\n`, { mode: 0o600 });
      await rename(draft, file);
    } catch (error) {
      const message = 'cannot note the count of second factors, so a loss while all gateways are down goes unnoticed';
      const cure = `let the gateway write to ${dirname(file)}`;
      if (!this.#memory.hasWarned) this.#log.warn({ detail: messageOf(error), cure }, message);
      this.#memory.hasWarned = true;
    }
  }
}

/** Whether the store is marked as having lost factors, or would be marked at the next start. This function writes nothing. */
export async function hasLostFactors(config: Place, readTally: () => Promise<string | undefined>): Promise<boolean> {
  const filed = await readCountFile(config);
  const tally = parse(await readTally());
  return tally?.lostAt !== undefined || (filed !== undefined && !covers(tally, filed));
}

const parse = (text: string | undefined): Tally | undefined => (text === undefined ? undefined : JSON.parse(text));

async function readCountFile(config: Place): Promise<Count | undefined> {
  const [, series, count] = /^(\S+) (\d+)\n$/.exec(await readFile(countFile(config), 'utf8').catch(() => '')) ?? [];
  return series === undefined ? undefined : { series, count: Number(count) };
}

/** With Redis, the file is in the folder that SQLite would use by default. */
function countFile({ state, location }: Place): string {
  if (state.type === 'sqlite') return join(state.folder, 'factors.count');
  const isFolder = statSync(location, { throwIfNoEntry: false })?.isDirectory();
  const site = hash('sha256', `${state.prefix} ${isFolder ? '' : basename(location)}`).slice(0, 8);
  return join(isFolder ? location : dirname(location), 'state', `factors-${site}.count`);
}
