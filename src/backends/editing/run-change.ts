import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { messageOf, TicketgateError } from '../../errors.ts';
import { type AccountChange, changeAccount } from './change-account.ts';
import type { ChangeFailure } from './change-thread.ts';

/** Files up to this size are edited on the main thread. That takes a few milliseconds, less than starting a thread. */
const SMALL_BYTES = 32 * 1024;

const IDLE_MS = 10_000;

/**
 * An idle thread is kept for reuse. Starting one takes longer than most changes, and removing a user takes three
 * changes.
 */
let idle: { readonly thread: Worker; readonly timer: NodeJS.Timeout } | undefined;

/** Makes a change without blocking the event loop. */
export async function runChange(change: AccountChange): Promise<void> {
  // The change itself reports a file that cannot be read.
  const sizeOf = async (path?: string): Promise<number> =>
    (path && (await stat(path).catch(() => undefined))?.size) || 0;
  const size = (await sizeOf(change.file)) + (await sizeOf(change.groupFile));
  return size <= SMALL_BYTES ? changeAccount(change) : inThread(change);
}

async function inThread(change: AccountChange): Promise<void> {
  let refusal: ChangeFailure | undefined;
  try {
    const thread = takeThread();
    thread.postMessage(change);
    [refusal] = await once(thread, 'message');
    keepIdle(thread);
  } catch (cause) {
    throw new TicketgateError('cannot-write', `Cannot change ${change.file}: ${messageOf(cause)}.`, { cause });
  }
  if (refusal) throw new TicketgateError(refusal.code, refusal.message);
}

function takeThread(): Worker {
  const script = createRequire(import.meta.url).resolve('#dist/backends/editing/change-thread.js');
  // Options of the host program, such as --input-type, can stop a thread from starting.
  const thread = idle?.thread ?? new Worker(script, { execArgv: [] });
  clearTimeout(idle?.timer);
  idle = undefined;
  thread.ref();
  return thread;
}

function keepIdle(thread: Worker): void {
  endIdleThread();
  thread.unref();
  idle = { thread, timer: setTimeout(endIdleThread, IDLE_MS).unref() };
}

function endIdleThread(): void {
  clearTimeout(idle?.timer);
  void idle?.thread.terminate();
  idle = undefined;
}
