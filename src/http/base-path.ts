import { decodePath } from './target.ts';

/**
 * Returns the path of a configured server URL, still escaped and without a trailing slash. It is empty if there is
 * none.
 */
export function basePathOf(url: string): string {
  const start = url.startsWith('unix:') ? -1 : url.indexOf('/', url.indexOf('//') + 2);
  return start === -1 ? '' : url.slice(start);
}

export const withoutBasePath = (url: string): string => url.slice(0, url.length - basePathOf(url).length);

/**
 * Returns the part of `path` after `base`, which is empty or starts with a slash. Returns undefined unless `path`
 * starts with the whole segments of `base`. The two may be percent-encoded in different ways.
 */
export function pathBelow(base: string, path: string): string | undefined {
  if (base === '') return path;
  const head = path.split('/', base.split('/').length).join('/');
  return head === base || decodePath(head) === decodePath(base) ? path.slice(head.length) : undefined;
}
