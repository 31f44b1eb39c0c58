import { escapeHighBytes, unescapeBuffer } from './percent.ts';

/** The prefix of the gateway's own URLs. */
export const PORTAL_PREFIX = '/_gate/';

/** A request target with its dot segments resolved and its slashes merged. */
export interface Target {
  /**
   * The decoded path, which rules match. An escaped slash is no separator and stays `%2F`. Control characters stay
   * escaped too.
   */
  readonly path: string;
  /** The same path with the client's escapes, for the upstream. */
  readonly rawPath: string;
  /** Empty, or `?` and the query as sent. */
  readonly search: string;
  /** Whether the path had nothing to decode or resolve, so that only its letter case can be read in another way. */
  readonly plain: boolean;
  /** `rawPath` with the empty segments that were sent, if there are any. Only `paths: exact` passes them on. */
  readonly unmergedPath?: string;
  /** Whether the path had an escape that only a route with `paths: exact` accepts. */
  readonly needsExact?: boolean;
}

const PLAIN_PATH = /^[\w\-.~!$&'()*+,=:@/]*$/;
const NEEDS_RESOLVING = /\/[/.]/;
const FORBIDDEN_IN_TARGET = /[^\x21-\x7e\x80-\xff]|#/;
const FORBIDDEN_IN_PATH = /%(?![\da-f]{2})|%00/i;
// Matches control characters, Unicode line ends, and overlong UTF-8, which careless decoders read as ASCII such as `/`
// or `.`.
const RISKY_ESCAPE = /%[01]|%7f|%e2%80%a[89]|%c[01]|%e0%[89]|%f0%8/i;
// A decoded slash would split a segment, and `.` in a rule's regex would not match a decoded line end.
const STAYS_ESCAPED = /%(?:2f|[01][\da-f]|7f|e2%80%a[89])/gi;

/**
 * Parses an origin-form target that has one character for each byte, as Node provides it. Returns undefined if it is
 * not allowed.
 */
export function readTarget(url: string): Target | undefined {
  const target = readTargetForRouter(url);
  return target?.needsExact ? undefined : target;
}

/** Like `readTarget`, but also returns a target with `needsExact`. The router refuses that unless the route allows it. */
export function readTargetForRouter(url: string): Target | undefined {
  if (url[0] !== '/' || FORBIDDEN_IN_TARGET.test(url)) return undefined;
  const mark = url.indexOf('?');
  const sent = mark === -1 ? url : url.slice(0, mark);
  const search = mark === -1 ? '' : url.slice(mark);
  if (PLAIN_PATH.test(sent) && !NEEDS_RESOLVING.test(sent)) return { path: sent, rawPath: sent, search, plain: true };
  const escaped = escapeHighBytes(sent);
  if (FORBIDDEN_IN_PATH.test(escaped)) return undefined;
  const resolved = resolveDots(escaped);
  const rawPath = resolved.replace(/\/{2,}/g, '/');
  const path = decodePath(rawPath);
  const needsExact = RISKY_ESCAPE.test(escaped);
  if (needsExact && path.startsWith(PORTAL_PREFIX)) return undefined;
  return { path, rawPath, search, plain: false, unmergedPath: resolved === rawPath ? undefined : resolved, needsExact };
}

/**
 * Removes dot segments (RFC 3986 section 5.2.4). `%2E` counts as a dot, and `..` skips empty segments, as if slashes
 * were merged.
 */
function resolveDots(path: string): string {
  const kept: string[] = [];
  let endsInDots = false;
  for (const segment of path.slice(1).split('/')) {
    const dots = segment.length <= 6 ? segment.replace(/%2e/gi, '.') : segment;
    endsInDots = dots === '.' || dots === '..';
    if (dots === '..') kept.length = Math.max(kept.findLastIndex(Boolean), 0);
    else if (!endsInDots) kept.push(segment);
  }
  return `/${kept.join('/')}${endsInDots && kept.length > 0 ? '/' : ''}`;
}

/** Bytes that are not UTF-8 become U+FFFD. */
export function decodePath(rawPath: string): string {
  return unescapeBuffer(rawPath.replace(STAYS_ESCAPED, (kept) => kept.toUpperCase().replaceAll('%', '%25'))).toString();
}

/** The reverse of `decodePath`. */
export function encodePath(path: string): string {
  return encodeURI(path.replace(/\p{Surrogate}/gu, '\ufffd'))
    .replace(/[?#]/g, encodeURIComponent)
    .replaceAll('%252F', '%2F');
}

/**
 * Decodes the query for `queryRegex`, so that an escape cannot hide a word from a rule. Escapes that would change the
 * query's structure stay encoded, in upper case. So do those of line ends and other control characters.
 */
export function decodeQuery(search: string): string {
  const guarded = search
    .slice(1)
    .replaceAll('+', ' ')
    .replace(/%(?:2[56b]|3[bd]|[01][\da-f])/gi, (kept) => `%25${kept.slice(1).toUpperCase()}`);
  return unescapeBuffer(guarded)
    .toString()
    .replace(/[\u2028\u2029]/g, encodeURIComponent);
}
