import { toHeaderBytes } from './header-text.ts';
import { escapeHighBytes } from './percent.ts';
import type { GateRequest } from './request.ts';
import { encodePath, type Target } from './target.ts';

const VALUES: Record<string, (request: GateRequest) => string> = {
  scheme: ({ scheme }) => scheme,
  host: ({ host }) => host,
  authority: ({ authority }) => authority,
  path: ({ target }) => target.rawPath,
  query: ({ target }) => target.search,
};
export const TEMPLATE_VARIABLES = Object.keys(VALUES);
const VARIABLE = new RegExp(`\\$(\\$|\\d|host\\d|${TEMPLATE_VARIABLES.join('|')})`, 'g');

export const unknownVariable = (template: string): boolean => template.replace(VARIABLE, '').includes('$');

/** The path and query that rewrites and `urlRegex` see: needless escapes are undone, and the others are in upper case. */
export function normalUrl({ rawPath, search }: Target): string {
  return escapeHighBytes(rawPath + search).replace(/%[\da-f]{2}/gi, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escaped.toUpperCase();
  });
}

/** The URL as it was sent, and with its path read as `path`. */
export function urlsOf(target: Target, path: string): string[] {
  const sent = normalUrl(target);
  return path === target.path ? [sent] : [sent, normalUrl({ ...target, rawPath: encodePath(path) })];
}

export function matchesUrl(pattern: RegExp, target: Target, path: string): boolean {
  return urlsOf(target, path).some((url) => pattern.test(url));
}

/** An address in ASCII. The captures must have their escapes. */
export function fillTemplate(
  template: string,
  request: GateRequest,
  captures: readonly (string | undefined)[],
  hostCaptures: readonly (string | undefined)[] = [],
): string {
  const fill = (name: string): string =>
    name === '$'
      ? name
      : (VALUES[name]?.(request) ??
        captures[Number(name)] ??
        hostCaptures[Number(name.slice('host'.length) || -1)] ??
        '');
  return escapeHighBytes(toHeaderBytes(template).replace(VARIABLE, (_, name: string) => fill(name)));
}
