// What htpasswd and htdigest have in common.

import { nameDoubt } from '../backends/file/doubtful-lines.ts';
import { fileLines, invisibleWarning } from '../backends/file/file-lines.ts';
import { holdsHash } from '../backends/file/password-lines.ts';
import { cleanName, nameProblem } from '../backends/lines.ts';
import { TicketgateError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { say } from './output.ts';

export function reportBackup(backup: string | undefined): void {
  if (backup) say(`Warning: -c replaced a file that was not empty. Its content is kept in ${backup}.`);
}

/** Refuses a name that would not read back from a password file as it was given. */
export function checkName(name: string, noun = 'user name'): void {
  const fault = faultOf(name, noun === 'realm');
  const code = Buffer.byteLength(name) > LIMITS.userBytes ? 'too-long' : 'illegal-name';
  if (fault) throw new TicketgateError(code, `The ${noun} ${fault}.`);
  const doubt = noun === 'realm' ? invisibleWarning('the realm', name) : nameDoubt(name);
  if (doubt) say(`Warning: ${doubt.message}.`);
}

function faultOf(name: string, isRealm: boolean): string | undefined {
  if (/[\u2028\u2029\ufffd]/.test(name)) return 'holds a line separator or bytes that are not UTF-8';
  if (isRealm) return holdsHash(name) ? 'would be read as a hash' : nameProblem(name);
  if (name.includes(':')) return 'holds a colon';
  if (name.startsWith('#')) return 'begins with #, which marks a comment';
  if (name !== name.trim()) return 'begins or ends with white space';
  const [line] = fileLines(name);
  if (line?.fault?.code === 'foreign-comment') return 'begins with a comment mark, so its line would admit nobody';
  return nameProblem(cleanName(name));
}
