import type { IncomingHttpHeaders } from 'node:http';

/** What tells one version of a file from another. */
export interface Validators {
  /** A strong entity tag, with its quotes. */
  readonly etag: string;
  /** The modification time in milliseconds, rounded down to a second. */
  readonly modified: number;
}

/** The three date formats of RFC 9110 section 5.6.7. `Date.parse` alone would also accept `9999` as a year. */
const HTTP_DATE = /^[a-z]{3,9},? (?:\d\d?[ -][a-z]{3}[ -]\d{2,4} [\d:]{8} GMT|[a-z]{3} +\d\d? [\d:]{8} \d{4})$/i;

/** Returns NaN for a text that is not an HTTP date, which makes every comparison false. */
function parseHttpDate(text = ''): number {
  if (!HTTP_DATE.test(text)) return Number.NaN;
  return Date.parse(/GMT$/i.test(text) ? text : `${text} GMT`);
}

function listsAny(header: string, ...tags: string[]): boolean {
  return header === '*' || header.split(',').some((item) => tags.includes(item.trim()));
}

/** RFC 9110 section 13.2.2, for GET and HEAD. */
export function evaluatePreconditions(
  headers: IncomingHttpHeaders,
  { etag, modified }: Validators,
): 'passed' | 'failed' | 'not-modified' {
  const { 'if-match': match, 'if-none-match': noneMatch } = headers;
  if (match ? !listsAny(match, etag) : modified > parseHttpDate(headers['if-unmodified-since'])) return 'failed';
  const isCurrent = noneMatch
    ? listsAny(noneMatch, etag, `W/${etag}`)
    : modified <= parseHttpDate(headers['if-modified-since']);
  return isCurrent ? 'not-modified' : 'passed';
}

/**
 * RFC 9110 section 13.1.5: a download may be resumed only for the same version, so a weak ETag or a
 * later date does not match.
 */
export function satisfiesIfRange({ 'if-range': condition }: IncomingHttpHeaders, validators: Validators): boolean {
  if (condition === undefined) return true;
  return condition === validators.etag || parseHttpDate(String(condition)) === validators.modified;
}
