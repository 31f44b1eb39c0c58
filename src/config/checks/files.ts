import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { LIMITS } from '../../limits.ts';
import { whyUnreadable } from '../files.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

export function expectReadable(file: string, maxBytes: number, at: KeyPath, report: Report): boolean {
  const why = whyUnreadable(file, maxBytes);
  if (why !== undefined) report.error(at, `cannot read "${file}": ${why}`);
  return why === undefined;
}

export function checkFiles(partial: PartialConfig, report: Report): void {
  const expect = (written: string | undefined, at: KeyPath, maxBytes: number) => {
    if (written !== undefined) expectReadable(resolve(partial.baseDir, written), maxBytes, at, report);
  };

  for (const { at, value } of partial.backends.values()) {
    if ('caFile' in value) expect(value.caFile, [...at, 'caFile'], LIMITS.configFileBytes);
    if ('file' in value) expect(value.file, [...at, 'file'], LIMITS.passwordFileBytes);
    if ('groupFile' in value) expect(value.groupFile, [...at, 'groupFile'], LIMITS.passwordFileBytes);
  }

  for (const { at, value } of partial.routes) {
    for (const [i, file] of value.hooks?.entries() ?? []) expect(file, [...at, 'hooks', i], LIMITS.configFileBytes);
  }

  const { access } = partial.log.value;
  if (access !== undefined && access !== 'off' && access !== 'stdout') {
    const folder = dirname(resolve(partial.baseDir, access));
    if (!isFolder(folder)) report.error(['log', 'access'], `there is no folder "${folder}" to write the log in`);
  }
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}
