import { TicketgateError } from '../../errors.ts';
import { holdsWholeHash } from '../../passwords/misplaced-hash.ts';
import { type FileLine, fileLines } from '../file/file-lines.ts';
import { type BrokenLine, parseHtdigest, parseHtpasswd, type UserLine } from '../file/password-lines.ts';

export type HashedType = 'htpasswd' | 'htdigest';

/** Returns the format in which more of the lines are valid, or undefined if no line is valid in either. */
export function detectType(text: string): HashedType | undefined {
  const [htpasswd, htdigest] = [countGood(parseHtpasswd(text)), countGood(parseHtdigest(text))];
  if (htdigest > htpasswd) return 'htdigest';
  return htpasswd > 0 ? 'htpasswd' : undefined;
}

function countGood(entries: Iterable<BrokenLine | UserLine>): number {
  let count = 0;
  for (const entry of entries) if (entry.problem === undefined || entry.isSound) count++;
  return count;
}

/**
 * Throws unless the file is of the given type, which guards against a mistyped path. A broken line among valid ones is
 * tolerated, because it must not prevent the removal of a user.
 */
export function requireType(file: string, text: string, type: HashedType): void {
  const refuse = (cause: string): never => {
    throw new TicketgateError('not-a-password-file', `${file} is not an ${type} file: ${cause}.`);
  };
  const found = detectType(text);
  if (found && found !== type) refuse(`its lines are for "ticketgate ${found}"`);
  const lines = linesOf(text);
  for (const entry of found ? [] : lines) {
    if (!entry.text.includes(':')) refuse(`line ${entry.line} has no colon`);
    if (/^[^:]*:(?:\s|[^:\s]+\s+\S)/.test(entry.text)) refuse(`line ${entry.line} looks like one of a group file`);
  }
  // A YAML file can look valid: a word of 13 letters passes for a DES hash, and a list may contain real entries. So the
  // file is accepted at once only if it has an entry that is neither indented nor a list item.
  if (found && lines.some((entry) => !/^\s|^-\s/.test(entry.text) && ENTRY.test(entry.text))) return;
  const withValue = lines.filter((entry) => found || !entry.text.endsWith(':'));
  if (!areMostlyEntries(withValue)) refuse('most of its lines are not a user name, a colon and a hash');
}

const linesOf = (text: string): FileLine[] =>
  [...fileLines(text)].filter(({ fault }) => fault?.code !== 'foreign-comment');

/** Matches a name with a value directly after its colon. YAML and group files have a space there, and a URL has slashes. */
const ENTRY = /^\s*[^\s:"{}<>=()\p{Cc}][^:"{}<>=()\p{Cc}]*:(?!\/\/)[^\s\p{Cc}]\P{Cc}*$/u;
/** Matches the lines of /etc/passwd, /etc/shadow and /etc/group, whose third field is a number. */
const UNIX_ENTRY = /^[^:]*:[^:]*:\d+:/;

function areMostlyEntries(lines: readonly FileLine[]): boolean {
  const entries = lines.filter(({ text }) => (ENTRY.test(text) ? !UNIX_ENTRY.test(text) : holdsWholeHash(text)));
  return 2 * entries.length >= lines.length;
}

/** Guards `-c` against a mistyped path. A password file of any type passes, even if up to half of its lines are damaged. */
export function requireReplaceable(file: string, text: string): void {
  if (areMostlyEntries(linesOf(text))) return;
  const message = `${file} is not a password file, so -c does not replace it. Correct the path, or remove the file first.`;
  throw new TicketgateError('not-a-password-file', message);
}
