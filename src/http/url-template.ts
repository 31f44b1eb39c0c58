import { fromHeaderBytes, toHeaderBytes } from './header-text.ts';
import { normalAuthority } from './hosts.ts';
import { escapeByte, escapeHighBytes } from './percent.ts';
import type { GateRequest } from './request.ts';
import { encodePath, type Target } from './target.ts';

const VALUES: Record<string, (request: GateRequest) => string> = {
  scheme: ({ scheme }) => scheme,
  host: ({ host }) => host,
  authority: ({ authority }) => authority,
  port: ({ port }) => String(port),
  path: ({ target }) => target.rawPath,
  query: ({ target }) => target.search,
  args: ({ target }) => target.search.slice(1),
};

/** The filters work on strings that have one character for each byte. */
const FILTERS: Record<string, (value: string) => string> = {
  lower: (value) => value.replace(/(?<!%.?)[A-Z]/g, (letter) => letter.toLowerCase()),
  upper: (value) => value.replace(/[a-z]/g, (letter) => letter.toUpperCase()),
  escape: (value) => value.replace(/(?!%[\da-f]{2})[^\w.~-]/gi, escapeByte),
  escapepath: (value) => value.replace(/(?!%[\da-f]{2})[^\w.~/-]/gi, escapeByte),
  escapeall: (value) => value.replace(/[^\w.~-]/g, escapeByte),
};

export const TEMPLATE_VARIABLES = [...Object.keys(VALUES), 'qsa'];
const NAME = `\\d|host\\d|cap\\d|${TEMPLATE_VARIABLES.join('|')}`;
const VARIABLE = new RegExp(`\\$(?:(\\$|${NAME})|\\(((?:(?:${Object.keys(FILTERS).join('|')}):)*)(${NAME})\\))`, 'g');

export const unknownVariable = (template: string): boolean => template.replace(VARIABLE, '').includes('$');

export const CAPTURE_FIELDS = ['authority', 'path', 'query', 'address', 'scheme', 'method'] as const;

/** A pattern for a part of the request, whose groups are `$cap0` to `$cap9`. */
export interface Capture {
  /** One of `CAPTURE_FIELDS`, or `header:` and a name in lower case. */
  readonly field: string;
  readonly match: RegExp;
}

type Groups = readonly (string | undefined)[];

/** Escapes decoded text for use anywhere in a URL. That includes `&` and the other separators of a query. */
export const escapeCapture = (text: string): string => encodePath(text).replace(/[&;=+]/g, encodeURIComponent);

export function groupsOf(capture: Capture | undefined, request: GateRequest): Groups {
  if (capture === undefined) return [];
  const { field, match } = capture;
  if (field === 'authority') return match.exec(normalAuthority(request)) ?? [];
  if (field === 'query') return match.exec(normalQuery(request.target)) ?? [];
  if (field === 'address' || field === 'scheme' || field === 'method') return match.exec(request[field]) ?? [];
  const header = request.headers[field.slice('header:'.length)];
  const text = field === 'path' ? request.target.path : fromHeaderBytes(String(header ?? ''));
  return match.exec(text)?.map((group) => group && escapeCapture(group)) ?? [];
}

/**
 * Returns the path and query that rewrites and `urlRegex` match. Needless escapes are decoded, and the others are in
 * upper case.
 */
export function normalUrl({ rawPath, search }: Pick<Target, 'rawPath' | 'search'>): string {
  return escapeHighBytes(rawPath + search).replace(/%[\da-f]{2}/gi, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escaped.toUpperCase();
  });
}

/**
 * Returns the query that `rawQueryRegex` matches. It is normalised as in `normalUrl`, has no `?`, and has all the
 * escapes that RFC 3986 requires.
 */
export function normalQuery({ search }: Target): string {
  return normalUrl({ rawPath: '', search: search.slice(1).replace(/["<>[\\\]^`{|}]|%(?![\da-f]{2})/gi, escapeByte) });
}

/** Returns the normalised URL, and also its variant with `path` if that is another reading of the target's path. */
export function urlsOf(target: Target, path: string): string[] {
  const sent = normalUrl(target);
  return path === target.path ? [sent] : [sent, normalUrl({ ...target, rawPath: encodePath(path) })];
}

export function matchesUrl(pattern: RegExp, target: Target, path: string): boolean {
  return urlsOf(target, path).some((url) => pattern.test(url));
}

/** Fills in a template, and returns a URL in ASCII. The groups must already be percent-encoded. */
export function fillTemplate(
  template: string,
  request: GateRequest,
  groups: Groups,
  others: { readonly host?: Groups; readonly cap?: Groups } = {},
): string {
  const { search } = request.target;
  function valueFor(name: string, before: string): string {
    if (name === '$') return name;
    if (name === 'qsa')
      return before.includes('?') ? search.replace(/^\?(.)?/, (_, first) => (first ? `&${first}` : '')) : search;
    const from = name.startsWith('host') ? others.host : name.startsWith('cap') ? others.cap : groups;
    return VALUES[name]?.(request) ?? from?.[Number(name.at(-1))] ?? '';
  }
  const source = toHeaderBytes(template);
  let [filled, end] = ['', 0];
  for (const { 0: all, 1: plain, 2: filters = '', 3: name = plain ?? '', index } of source.matchAll(VARIABLE)) {
    filled += source.slice(end, index);
    filled += filters.split(':').reduce((value, filter) => FILTERS[filter]?.(value) ?? value, valueFor(name, filled));
    end = index + all.length;
  }
  return escapeHighBytes(filled + source.slice(end));
}
