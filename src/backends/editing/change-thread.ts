// The thread that changes large files. run-change.ts starts it, and imports only its types.

import { parentPort } from 'node:worker_threads';
import { TicketgateError } from '../../errors.ts';
import { type AccountChange, changeAccount } from './change-account.ts';

/** Errors are sent as plain data, because an error loses its class and its code when it is posted from a thread. */
export type ChangeFailure = Pick<TicketgateError, 'code' | 'message'>;

parentPort?.on('message', async (change: AccountChange) => {
  try {
    await changeAccount(change);
    parentPort?.postMessage(undefined);
  } catch (error) {
    if (!(error instanceof TicketgateError)) throw error;
    parentPort?.postMessage({ code: error.code, message: error.message } satisfies ChangeFailure);
  }
});
