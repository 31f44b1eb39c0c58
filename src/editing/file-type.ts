import { fileLines } from '../backends/file/file-lines.ts';
import { parseHtdigest, parseHtpasswd } from '../backends/file/password-lines.ts';
import { TicketgateError } from '../errors.ts';
import { holdsWholeHash } from '../passwords/misplaced-hash.ts';

export type HashedType = 'htpasswd' | 'htdigest';

/** The type that more lines are good for. Undefined where no line is good for either. */
export function detectType(text: string): HashedType | undefined {
  const [htpasswd, htdigest] = [countGood(parseHtpasswd(text)), countGood(parseHtdigest(text))];
  if (htdigest > htpasswd) return 'htdigest';
  return htpasswd > 0 ? 'htpasswd' : undefined;
}

function countGood(entries: Iterable<{ problem?: string | undefined }>): number {
  let count = 0;
  for (const { problem } of entries) if (problem === undefined) count++;
  return count;
}

/** Guards against a mistyped path. A broken line among good ones passes: it must not stop a user's removal. */
export function requireType(file: string, text: string, type: HashedType): void {
  const refuse = (cause: string): never => {
    throw new TicketgateError('not-a-password-file', `${file} is not an ${type} file: ${cause}.`);
  };
  const found = detectType(text);
  if (found === type) return;
  if (found) refuse(`its lines are for "ticketgate ${found}"`);
  for (const entry of fileLines(text)) {
    if (entry.fault?.code === 'foreign-comment') continue;
    if (!entry.text.includes(':')) refuse(`line ${entry.line} has no colon`);
    if (/^[^:]*:(?:\s|[^:\s]+\s+\S)/.test(entry.text)) refuse(`line ${entry.line} looks like one of a group file`);
  }
}

/** A name, and a value right after its colon: YAML and group files have a space there, and a URL has slashes. */
const ENTRY = /^\s*[^\s:"{}<>=()\p{Cc}][^:"{}<>=()\p{Cc}]*:(?!\/\/)[^\s\p{Cc}]\P{Cc}*$/u;
/** The numbers of /etc/passwd, /etc/shadow and /etc/group. */
const UNIX_ENTRY = /^[^:]*:[^:]*:\d+:/;

/** Guards `-c` against a mistyped path. A password file of any type passes, even if up to half of its lines are damaged. */
export function requireReplaceable(file: string, text: string): void {
  let [entries, others] = [0, 0];
  for (const line of fileLines(text)) {
    if (line.fault?.code === 'foreign-comment') continue;
    const isEntry = ENTRY.test(line.text) ? !UNIX_ENTRY.test(line.text) : holdsWholeHash(line.text);
    if (isEntry) entries++;
    else others++;
  }
  if (others <= entries) return;
  const message = `${file} is not a password file, so -c does not replace it. Correct the path, or remove the file first.`;
  throw new TicketgateError('not-a-password-file', message);
}
