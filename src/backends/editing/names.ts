import { TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { fileLines } from '../file/file-lines.ts';
import { holdsHash } from '../file/password-lines.ts';
import { cleanName, nameProblem } from '../lines.ts';

export type NameKind = 'user name' | 'group name' | 'realm';

/** Refuses a name that would not read back from a password or group file as it was given. */
export function requireName(name: string, kind: NameKind): void {
  const fault = faultOf(name, kind);
  const code = Buffer.byteLength(name) > LIMITS.userBytes ? 'too-long' : 'illegal-name';
  if (fault) throw new TicketgateError(code, `The ${kind} ${fault}.`);
}

function faultOf(name: string, kind: NameKind): string | undefined {
  if (/[\u2028\u2029\ufffd\p{Cs}]/u.test(name)) return 'holds a line separator or bytes that are not UTF-8';
  if (kind === 'realm') return holdsHash(name) ? 'would be read as a hash' : nameProblem(name);
  if (name.includes(':')) return 'holds a colon';
  if (name.startsWith('#')) return 'begins with #, which marks a comment';
  if (name !== name.trim()) return 'begins or ends with white space';
  const [line] = fileLines(name);
  if (line?.fault?.code === 'foreign-comment') return 'begins with a comment mark, so its line would admit nobody';
  return nameProblem(cleanName(name));
}
