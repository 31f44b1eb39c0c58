import { isUtf8 } from 'node:buffer';
import { resolve } from 'node:path';
import { getOrCreate } from '../get-or-create.ts';
import { LIMITS } from '../limits.ts';
import { expectReadable } from './checks/files.ts';
import { readBytes } from './files.ts';
import type { PartialConfig } from './partial-config.ts';
import type { KeyPath } from './problem.ts';
import type { Report } from './report.ts';

/** The page is kept in memory, because an error must be answered even when the disk has failed. */
export interface ErrorPage {
  readonly type: string;
  readonly body: Uint8Array;
}

/** The pages by status. Null stands for the gateway's own page. */
export type ErrorPages = ReadonlyMap<number, ErrorPage | null>;

type Written = Readonly<Record<string, string | null>> | undefined;

export function checkErrorPages({ errorPages, routes, baseDir }: PartialConfig, report: Report): void {
  const readable = new Set<string>();
  const check = (pages: Written, at: KeyPath): void => {
    for (const [status, file] of Object.entries(pages ?? {})) {
      if (file === null || readable.has(file)) continue;
      const key = [...at, 'errorPages', status];
      if (expectReadable(resolve(baseDir, file), LIMITS.errorPageBytes, key, report)) readable.add(file);
    }
  };
  check(errorPages, []);
  for (const { at, value } of routes) if (value.errorPages) check(value.errorPages, at);
}

/** Makes the function that reads the files of an `errorPages` key. Routes that name one file share its content. */
export function errorPageReader(baseDir: string): (written: Written) => ErrorPages | undefined {
  const known = new Map<string, ErrorPage>();
  const pageOf = (file: string): ErrorPage => getOrCreate(known, file, () => readPage(resolve(baseDir, file)));
  return (written) =>
    written &&
    new Map(Object.entries(written).map(([status, file]) => [Number(status), file === null ? null : pageOf(file)]));
}

function readPage(file: string): ErrorPage {
  const body = readBytes(file, LIMITS.errorPageBytes);
  const type = /\.txt$/i.test(file) ? 'text/plain' : 'text/html';
  // A page that is not UTF-8 must declare its encoding itself.
  return { type: isUtf8(body) ? `${type}; charset=utf-8` : type, body };
}
