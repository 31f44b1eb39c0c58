import { execFile } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { messageOf } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import { isLocalShortage } from '../shortage.ts';
import { SYSTEM_PATH } from './environment.ts';

// Node connects a child's output to sockets, and on Linux a script cannot open a socket as /dev/stdout or /dev/stderr.
// Node cannot create a real pipe, so mkfifo creates them in batches. Their names are removed from the disk at once.

/**
 * How many pipes are created at once. A script needs two. They count among the reserved files of http/file-budget.ts.
 */
const BATCH = 16;
const RETRY_MS = 60_000;

export interface Pipe {
  /** The descriptor for the script. The reader ends once every copy of it is closed. */
  readonly writer: number;
  readonly reader: Socket;
}

/** The reading ends of the pipes that no script has used yet. */
const unused: number[] = [];
let making: Promise<void> | undefined;
let failedAt = Number.NEGATIVE_INFINITY;

/**
 * Opens the pipes for one script's stdout and stderr. The list is empty if Node's sockets are to be used: on other
 * systems than Linux, and after creating pipes has failed.
 */
export async function openOutputPipes(log: Logger): Promise<Pipe[]> {
  if (process.platform !== 'linux') return [];
  while (unused.length < 2) {
    if (performance.now() - failedAt < RETRY_MS) return [];
    making ??= makePipes()
      .catch((error: unknown) => fallBackToSockets(error, log))
      .finally(() => {
        making = undefined;
      });
    await making;
  }
  const readers = unused.splice(0, 2);
  const writers: number[] = [];
  try {
    for (const fd of readers) writers.push(openSync(`/proc/self/fd/${fd}`, constants.O_WRONLY));
  } catch (error) {
    for (const fd of [...readers, ...writers]) closeSync(fd);
    fallBackToSockets(error, log);
    return [];
  }
  return writers.map((writer, at) => ({
    writer,
    reader: new Socket({ fd: readers[at], readable: true, writable: false }),
  }));
}

/**
 * Closes the gateway's copies of the writing ends. A running script has its own; if none was started, the readers end.
 */
export function closeWriters(pipes: readonly Pipe[]): void {
  for (const { writer } of pipes) closeSync(writer);
}

async function makePipes(): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'ticketgate-'));
  try {
    const paths = Array.from({ length: BATCH }, (_, index) => join(folder, String(index)));
    await promisify(execFile)('mkfifo', paths, { env: { PATH: `${SYSTEM_PATH}:${process.env.PATH ?? '/bin'}` } });
    for (const path of paths) unused.push(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/**
 * A lack of files or memory is temporary, so only this request is refused. After any other error, scripts get sockets
 * for a while.
 */
function fallBackToSockets(error: unknown, log: Logger): void {
  if (isLocalShortage(error)) throw error;
  failedAt = performance.now();
  log.warn(
    { detail: messageOf(error) },
    'scripts cannot open /dev/stdout or /dev/stderr: that needs mkfifo, /proc and a writable TMPDIR',
  );
}
