import { resolve } from 'node:path';
import type { PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';
import { expectReadable } from './files.ts';

/** Checks the files that each backend names, and runs its own checks. */
export function checkBackends(partial: PartialConfig, report: Report): void {
  for (const [name, backend] of partial.backends) {
    const { at, value, definition } = backend;
    for (const [key, maxBytes] of Object.entries(definition?.files ?? {})) {
      const file = value[key];
      if (typeof file === 'string') expectReadable(resolve(partial.baseDir, file), maxBytes, [...at, key], report);
    }
    definition?.check?.(backend, name, partial, report);
  }
}
