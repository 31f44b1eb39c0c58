// The warnings of the commands that write to a password file.

import { type NameKind, requireName } from '../../backends/editing/names.ts';
import { nameDoubt } from '../../backends/file/doubtful-lines.ts';
import { invisibleWarning } from '../../backends/file/file-lines.ts';
import { say } from '../output.ts';

export function reportBackup(backup: string | undefined): void {
  if (backup) say(`Warning: -c replaced a file that was not empty. Its content is kept in ${backup}.`);
}

/** Refuses a name that would not read back from a password file as it was given. */
export function checkName(name: string, noun: NameKind = 'user name'): void {
  requireName(name, noun);
  const doubt = noun === 'realm' ? invisibleWarning('the realm', name) : nameDoubt(name);
  if (doubt) say(`Warning: ${doubt.message}.`);
}
