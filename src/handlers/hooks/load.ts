import { hash } from 'node:crypto';
import { readFile, realpath } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { messageOf, TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import type { Exchange } from '../handler.ts';
import type { Hooks } from './types.ts';
import { withTimeout } from './with-timeout.ts';

export interface LoadedHooks extends Hooks {
  readonly file: string;
  /** Those whose path it has changed. It would change it again on the next route. */
  readonly rerouted: WeakSet<Exchange>;
  /** Those whose response it waits for. */
  readonly watched: WeakSet<Exchange>;
}

/** Node remembers an import that failed, so the next one needs another URL. */
const failures = new Map<string, number>();

/** Node never unloads a module, so a file is imported anew only when its text has changed. */
export async function loadHooks(file: string): Promise<LoadedHooks> {
  try {
    const path = await realpath(file);
    delete createRequire(import.meta.url).cache[path];
    const url = `${pathToFileURL(path)}?${hash('sha256', await readFile(path))}-${failures.get(file) ?? 0}`;
    const module = await withTimeout(LIMITS.hookLoadTime, 'loading it', import(/* @vite-ignore */ url));
    const { onRequest = module.default?.onRequest, onResponse = module.default?.onResponse } = module;
    const found = [onRequest, onResponse].filter((hook) => hook !== undefined);
    if (found.length === 0 || found.some((hook) => typeof hook !== 'function')) {
      throw new Error('it must export a function onRequest, onResponse or both');
    }
    return { file, rerouted: new WeakSet(), watched: new WeakSet(), onRequest, onResponse };
  } catch (cause) {
    failures.set(file, (failures.get(file) ?? 0) + 1);
    throw new TicketgateError('bad-hooks', `Cannot load the hooks in ${file}: ${messageOf(cause)}`, { cause });
  }
}
