import { parseHtdigest, parseHtpasswd } from '../backends/file/password-lines.ts';
import { contentLines } from '../backends/lines.ts';
import { TicketgateError } from '../errors.ts';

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
  for (const entry of contentLines(text)) {
    if (!entry.text.includes(':')) refuse(`line ${entry.line} has no colon`);
    if (/^[^:]*:(?:\s|[^:\s]+\s+\S)/.test(entry.text)) refuse(`line ${entry.line} looks like one of a group file`);
  }
}
