import type { WarningCode } from '../../config/warnings/codes.ts';
import { messageOf } from '../../errors.ts';
import type { WatchedFile } from '../file/watched-file.ts';
import type { BackendDeps } from '../module.ts';
import { changeFile } from './change-file.ts';
import { WRITABLE_CURE, whyNotWritable } from './write-access.ts';

/** The lock timeout. A process that holds the lock for longer is a writer, and will recover the file itself. */
const PATIENCE = 2000;

/** Runs when a backend opens. It recovers from an interrupted write, and warns if a `writable` file cannot be written. */
export async function prepareFile(
  { place: { path }, hasJournal }: Pick<WatchedFile<unknown>, 'place' | 'hasJournal'>,
  writable: boolean,
  { log, recovers }: BackendDeps,
): Promise<void> {
  const warn = (code: WarningCode, message: string): void => log.warn({ code, file: path }, message);
  const why = writable ? await whyNotWritable(path) : undefined;
  if (why !== undefined)
    warn('not-writable', `the backend is writable, but this file cannot be written: ${why}; ${WRITABLE_CURE}`);
  if (!hasJournal) return;
  const interrupted = 'a write to the file was interrupted; ticketgate reads it whole, but other servers may not';
  if (!recovers) return warn('interrupted-write', `${interrupted}; the next start or edit recovers it`);
  try {
    await changeFile(path, { patience: PATIENCE }, (bytes) => ({ bytes }));
    log.info({ file: path }, 'the file was recovered from an interrupted write');
  } catch (error) {
    warn('interrupted-write', `${interrupted}. ${messageOf(error)} The next edit by ticketgate recovers it`);
  }
}
