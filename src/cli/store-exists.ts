import { statSync } from 'node:fs';
import type { Config } from '../config/config.ts';
import { messageOf, TicketgateError } from '../errors.ts';
import { stateFile } from '../state/sqlite/state.ts';
import { say } from './output.ts';

/**
 * Tells whether the store exists. Commands call this before they open the store, because a database file that they
 * created could belong to the wrong user. It throws if the file cannot be examined: if such a file counted as missing,
 * a revocation would seem to have worked.
 */
export function storeExists({ state }: Config): boolean {
  if (state.type === 'redis') return true;
  const file = stateFile(state.folder);
  try {
    if (statSync(file, { throwIfNoEntry: false })) return true;
  } catch (cause) {
    const cure = 'Run this as the user of the gateway.';
    throw new TicketgateError('cannot-open-store', `Cannot open ${file}: ${messageOf(cause)}. ${cure}`, { cause });
  }
  say(`${file} does not exist yet.`);
  return false;
}
