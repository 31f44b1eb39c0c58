import { hash } from 'node:crypto';
import { readFile, realpath } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import type { Logger } from '../../log/logger.ts';
import type { Exchange } from '../handler.ts';
import { awaitHook, catchLateErrors, describeThrown, type LateErrorHandler, watchModule } from './late-errors.ts';
import type { Hooks } from './types.ts';

export interface LoadedHooks extends Hooks {
  readonly file: string;
  /** Logs a hook's error when no request is waiting for that hook. */
  readonly onLateError: LateErrorHandler;
  /**
   * The requests whose path this module has changed. It is skipped for them on the next route, where it would change
   * the path again.
   */
  readonly rerouted: WeakSet<Exchange>;
  /** The requests for which `onResponse` is set up. */
  readonly watched: WeakSet<Exchange>;
}

/** Counts the failed imports of each file. Node caches a failure, so the next import needs another URL. */
const failures = new Map<string, number>();

/** Node never unloads a module, so a file is imported anew only when its text has changed. */
export async function loadHooks(file: string, log: Logger): Promise<LoadedHooks> {
  const onLateError: LateErrorHandler = (error) =>
    log.error({ file, detail: describeThrown(error) }, 'a hook raised an error after it was called');
  try {
    const path = await realpath(file);
    delete createRequire(import.meta.url).cache[path];
    const url = `${pathToFileURL(path)}?${hash('sha256', await readFile(path))}-${failures.get(file) ?? 0}`;
    watchModule(path, onLateError);
    // A stray error of the module is logged, and does not keep it from loading.
    const module = await awaitHook({ what: 'loading it', timeout: LIMITS.hookLoadTime, onLateError }, () =>
      catchLateErrors(onLateError, () => import(/* @vite-ignore */ url)),
    );
    const { onRequest = module.default?.onRequest, onResponse = module.default?.onResponse } = module;
    const found = [onRequest, onResponse].filter((hook) => hook !== undefined);
    if (found.length === 0 || found.some((hook) => typeof hook !== 'function')) {
      throw new Error('it must export a function onRequest, onResponse or both');
    }
    return { file, onLateError, rerouted: new WeakSet(), watched: new WeakSet(), onRequest, onResponse };
  } catch (cause) {
    failures.set(file, (failures.get(file) ?? 0) + 1);
    throw new TicketgateError(
      'bad-hooks',
      `Cannot load the hooks in ${file}: ${cause instanceof Error ? cause.message : describeThrown(cause)}`,
      { cause },
    );
  }
}
