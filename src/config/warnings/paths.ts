import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import { checkPathCharacters } from './stray-characters.ts';

const ORDINARY = /^[\w/.~-]*$/;
/** What people put between two paths. */
const SEPARATOR = /(?: ?[,|] ?| (?:or |and )?)(?=\/)|(?<=\/), ?/;
/** A path parameter in the syntax of Express, OpenAPI, Flask or Next.js. */
const PLACEHOLDER = /(?<=\/):[a-z_]\w*(?![\w:])|\{[^/{}]+\}|<[^/<>]+>|(?<=\/)\[[^/[]+\](?=\/|$)|\[\[\.{3}/i;
const REGEX_SYNTAX = /\[(?:\^|\w-\w)[^\]]*\]|(?<=\/)\[\w\w\]|[.\])]\+|[|^]|\$$/;

/**
 * Turns a prefix into a pattern without backslashes, which means the same in every kind of quotes. `/a/` also covers
 * `/a`.
 */
const asPattern = (path: string): string => path.replace(/[.+$(){}[]/g, '[$&]').replace(/\/$/, '(/|$$)');

/** Warns of a prefix that looks like a pattern or a list, although it is compared literally. */
export function checkPath(path: string, key: 'path' | 'stripPrefix', parent: KeyPath, report: Report): void {
  if (ORDINARY.test(path)) return;
  const at = [...parent, key];
  const paths = path.split(SEPARATOR).filter((part) => part !== '');
  const [syntax] = PLACEHOLDER.exec(path) ?? REGEX_SYNTAX.exec(paths.join('')) ?? [];
  if (syntax !== undefined) {
    const cure = key === 'path' ? 'use pathRegex, where [^/]+ stands for one segment' : 'use a rewrite';
    report.warn('path-pattern', at, `is a plain prefix, so "${syntax}" matches only those very characters; ${cure}`);
  } else if (SEPARATOR.test(path)) {
    const pattern = paths.map((part) => asPattern(part.replace(/^\/?/, '/'))).join('|');
    const other = key === 'path' ? `, or write pathRegex: "^(${pattern})"` : '';
    report.warn('path-list', at, `is read as one path, not as a list; give each path a route of its own${other}`);
  } else if (path.includes('/#')) {
    report.warn('path-fragment', at, 'browsers never send what follows a #; name the path before it');
  } else checkPathCharacters(path, at, report);
}
