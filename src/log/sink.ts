import { close, constants, openSync, write } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf, TicketgateError } from '../errors.ts';

const MAX_WAITING_CHARS = 4 * 1024 * 1024;
const BATCH_MS = 10;
const CLOSE_MS = 1000;

/**
 * A destination for log lines, which are written in batches, off the event loop. If the destination is slow or full,
 * lines are dropped, so that requests are not delayed and memory stays bounded.
 */
export class Sink {
  readonly #fd: number;
  readonly #owned: boolean;
  /** Called with the number of dropped lines, once the destination accepts lines again. */
  onLoss: (lines: number) => void = () => {};
  #waiting: string[] = [];
  #waitingChars = 0;
  #lost = 0;
  #isClosed = false;
  #writing: Promise<void> | undefined;

  constructor(destination: number | string) {
    this.#owned = typeof destination === 'string';
    this.#fd = typeof destination === 'string' ? openLog(destination) : destination;
  }

  write(line: string): void {
    // The descriptor of a closed file may belong to another file by now.
    if (this.#isClosed) return;
    if (this.#waitingChars > MAX_WAITING_CHARS) {
      this.#lost++;
      return;
    }
    this.#waiting.push(line);
    this.#waitingChars += line.length;
    this.#writing ??= this.#drain();
  }

  /** Waits briefly for the remaining lines to be written. */
  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = this.#owned;
    const drained = (this.#writing ?? Promise.resolve()).then(() => {
      if (this.#owned) close(this.#fd, () => {});
    });
    await Promise.race([drained, sleep(CLOSE_MS, undefined, { ref: false })]);
  }

  async #drain(): Promise<void> {
    do {
      await sleep(BATCH_MS);
      const lines = this.#waiting;
      this.#waiting = [];
      this.#waitingChars = 0;
      if (!(await writeAll(this.#fd, Buffer.from(lines.join(''))))) {
        this.#lost += lines.length;
      } else if (this.#lost > 0) {
        const lost = this.#lost;
        this.#lost = 0;
        this.onLoss(lost);
      }
    } while (this.#waiting.length > 0);
    this.#writing = undefined;
  }
}

const standard = new Map<number, Sink>();

/** Returns the shared sink for stdout or stderr. */
export function standardSink(fd: 1 | 2): Sink {
  // Accessing Node's stream makes a pipe non-blocking. A blocked write would keep the process from ever exiting.
  const sink = standard.get(fd) ?? new Sink((fd === 1 ? process.stdout : process.stderr).fd ?? fd);
  standard.set(fd, sink);
  return sink;
}

function openLog(file: string): number {
  try {
    return openSync(file, constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK, 0o640);
  } catch (cause) {
    throw new TicketgateError('cannot-write', `Cannot open the log file: ${messageOf(cause)}`, { cause });
  }
}

async function writeAll(fd: number, bytes: Buffer): Promise<boolean> {
  let rest = bytes;
  while (rest.length > 0) {
    const result = await new Promise<number | Error>((resolve) => write(fd, rest, (error, n) => resolve(error ?? n)));
    if (typeof result === 'number') rest = rest.subarray(result);
    else if (codeOf(result) === 'EAGAIN') await sleep(BATCH_MS);
    else return false;
  }
  return true;
}
