import { stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { messageOf, TicketgateError } from '../../errors.ts';
import { type AccountChange, changeAccount } from './change-account.ts';
import type { Refusal } from './change-thread.ts';

/** Editing this much takes a few milliseconds, which is less than starting a thread does. */
const SMALL_BYTES = 32 * 1024;

/** Makes a change without holding up the event loop. */
export async function runChange(change: AccountChange): Promise<void> {
  // The change itself reports a file that cannot be read.
  const sizeOf = async (path?: string): Promise<number> =>
    (path && (await stat(path).catch(() => undefined))?.size) || 0;
  const size = (await sizeOf(change.file)) + (await sizeOf(change.groupFile));
  return size <= SMALL_BYTES ? changeAccount(change) : inThread(change);
}

function inThread(change: AccountChange): Promise<void> {
  const script = createRequire(import.meta.url).resolve('#dist/backends/editing/change-thread.js');
  return new Promise((resolve, reject) => {
    const fail = (cause: unknown): void =>
      reject(new TicketgateError('cannot-write', `Cannot change ${change.file}: ${messageOf(cause)}.`, { cause }));
    // Options of the host program, such as --input-type, can stop a thread from starting.
    new Worker(script, { workerData: change, execArgv: [] })
      .on('message', (refusal?: Refusal) =>
        refusal ? reject(new TicketgateError(refusal.code, refusal.message)) : resolve(),
      )
      .on('error', fail)
      .on('exit', () => fail('its thread ended early'));
  });
}
