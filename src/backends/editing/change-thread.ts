// The thread that makes one change to large files. run-change.ts starts it, and imports only its types.

import { parentPort, workerData } from 'node:worker_threads';
import { TicketgateError } from '../../errors.ts';
import { changeAccount } from './change-account.ts';

/** An error loses its class and its code on the way out of a thread. */
export type Refusal = Pick<TicketgateError, 'code' | 'message'>;

try {
  await changeAccount(workerData);
  parentPort?.postMessage(undefined);
} catch (error) {
  if (!(error instanceof TicketgateError)) throw error;
  parentPort?.postMessage({ code: error.code, message: error.message } satisfies Refusal);
}
