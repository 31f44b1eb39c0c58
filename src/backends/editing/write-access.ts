import { access, constants } from 'node:fs/promises';
import { whyUnwritable } from './change-file.ts';
import { loadLock } from './lock.ts';

export const WRITABLE_CURE =
  "move it to a folder such as /var/lib/ticketgate and give it to the gateway's user, or remove writable";

/** Returns why this process cannot change the file, or undefined if it can. */
export async function whyNotWritable(path: string): Promise<string | undefined> {
  try {
    loadLock();
  } catch {
    return 'the lock, fs-native-extensions, has no binary for this system';
  }
  return access(path, constants.R_OK | constants.W_OK).then(() => undefined, whyUnwritable);
}
