import { type Stats, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { LIMITS } from '../../limits.ts';
import { whyUnreadable } from '../files.ts';
import type { PartialConfig, RouteEntry } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

export function expectReadable(file: string, maxBytes: number, at: KeyPath, report: Report): boolean {
  const why = whyUnreadable(file, maxBytes);
  if (why !== undefined) report.error(at, `cannot read "${file}": ${why}`);
  return why === undefined;
}

export function checkFiles(partial: PartialConfig, report: Report): void {
  for (const { at, value } of partial.routes) {
    for (const [i, file] of value.hooks?.entries() ?? []) {
      expectReadable(resolve(partial.baseDir, file), LIMITS.referencedFileBytes, [...at, 'hooks', i], report);
    }
  }

  const { breached } = partial.passwords.value;
  if (breached)
    expectReadable(resolve(partial.baseDir, breached), LIMITS.breachedListBytes, ['passwords', 'breached'], report);

  for (const key of ['access', 'events'] as const) {
    const file = partial.log.value[key];
    if (file === undefined || file === 'off' || file === 'stdout') continue;
    const folder = dirname(resolve(partial.baseDir, file));
    if (!isFolder(folder)) report.error(['log', key], `there is no folder "${folder}" to write the log in`);
  }
}

/** Checks the folder of a handler that looks up the request's path in it, such as `static`. */
export function checkRouteFolder(
  written: string,
  key: string,
  { at, value }: RouteEntry,
  { baseDir }: PartialConfig,
  report: Report,
): void {
  const root = resolve(baseDir, written);
  const below = join(root, value.path?.replace(/[^/]*$/, '') ?? '');
  if (!isFolder(root)) report.error([...at, key], `there is no folder "${root}"`);
  else if (value.stripPrefix === false && !isFolder(below)) {
    report.warn(
      'missing-folder',
      [...at, key],
      `this route looks in "${below}", which is missing; to serve the folder itself, add stripPrefix: true`,
    );
  }
}

export const isFolder = (path: string): boolean => statOf(path)?.isDirectory() ?? false;
export const isFile = (path: string): boolean => statOf(path)?.isFile() ?? false;

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}
