import { AsyncLocalStorage } from 'node:async_hooks';
import { pathToFileURL } from 'node:url';
import { stackOf } from '../../errors.ts';

// A hook's timers, callbacks and promises fail outside any `try` of the gateway, and Node would end the process.
// This file tells those errors from all others. Nothing here is set up until the first hook is loaded.

/** Takes an error that a hook's code has raised after it was called. It must not throw. */
export type LateErrorHandler = (error: unknown) => void;

/**
 * The handler for the hook that is running. Node carries it into every timer, callback and promise that the hook
 * starts.
 */
const currentHandler = new AsyncLocalStorage<LateErrorHandler | undefined>();
/**
 * The handler of each hook module, keyed by its real path. Entries stay after a reload, because Node never unloads a
 * module.
 */
const modules = new Map<string, LateErrorHandler>();

const FAILURE_EVENTS = new Set<unknown>(['uncaughtExceptionMonitor', 'uncaughtException', 'unhandledRejection']);
/** A probe event that only this file's wrapper of `process.emit` answers, even if other code has wrapped it in turn. */
const PROBE = Symbol('ticketgate');

/** Calls `code`. Uncaught errors from any timer, callback or promise that it starts go to `onLateError`. */
export function catchLateErrors<Result>(onLateError: LateErrorHandler, code: () => Result): Result {
  interceptFailures();
  return currentHandler.run(onLateError, code);
}

/**
 * Like `catchLateErrors`, for code that the gateway waits for and that may never settle. A late error rejects
 * the promise, because the callback that failed may be the one that would have resolved it. `what` names the
 * code in the timeout error.
 */
export function awaitHook<Result>(
  { what, timeout, onLateError }: { what: string; timeout: number; onLateError: LateErrorHandler },
  code: () => Result | Promise<Result>,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    let onError = onLateError;
    const fail: LateErrorHandler = (error) => onError(error);
    const result = catchLateErrors(fail, () => {
      const given = code();
      // A thenable's `then` is the hook's code too.
      return typeof given === 'object' && given !== null && 'then' in given ? Promise.resolve(given) : given;
    });
    if (!(result instanceof Promise)) return resolve(result);
    const timer = setTimeout(() => fail(new Error(`${what} took more than ${timeout} ms`)), timeout);
    const stopWaiting = (): void => {
      clearTimeout(timer);
      onError = onLateError;
    };
    onError = (error) => {
      stopWaiting();
      reject(error);
    };
    result.then((value) => {
      stopWaiting();
      resolve(value);
    }, fail);
  });
}

/**
 * Registers a hook module, and must be called before the module runs. `onLateError` gets the errors that can be traced
 * to the module only by their stack.
 */
export function watchModule(path: string, onLateError: LateErrorHandler): void {
  if (modules.size === 0) interceptMicrotasks();
  modules.set(path, onLateError);
}

/** A hook can throw anything, also a value that cannot be turned into text. */
export function describeThrown(thrown: unknown): string {
  try {
    const isErrorLike = typeof thrown === 'object' && thrown !== null && 'message' in thrown;
    return isErrorLike && !(thrown instanceof Error) ? String(thrown.message) : String(stackOf(thrown));
  } catch {
    return 'a value that cannot be shown';
  }
}

/**
 * Wraps `process.emit` to catch the errors of hooks. A listener for `uncaughtException` would keep Node from ending the
 * process for every other error too. Also, the listeners of a program that embeds the gateway would still hear of a
 * hook's error, and exit.
 */
function interceptFailures(): void {
  const { emit } = process;
  // The wrapper is checked before each call of a hook, because packages such as signal-exit may remove it by
  // restoring an earlier `emit`.
  if (Reflect.apply(emit, process, [PROBE])) return;
  Object.assign(process, {
    emit(this: unknown, ...args: unknown[]): unknown {
      const [event, error] = args;
      if (event === PROBE) return true;
      const handler = FAILURE_EVENTS.has(event) ? (currentHandler.getStore() ?? handlerByStack(error)) : undefined;
      if (handler === undefined) return Reflect.apply(emit, this, args);
      if (event !== 'uncaughtExceptionMonitor') deliver(handler, error);
      return true;
    },
  });
}

/**
 * Wraps `queueMicrotask`, because Node has already left a microtask's async context when it reports the microtask's
 * error.
 */
function interceptMicrotasks(): void {
  const enqueue = globalThis.queueMicrotask;
  globalThis.queueMicrotask = function queueMicrotask(task) {
    const handler = currentHandler.getStore();
    if (handler === undefined || typeof task !== 'function') return enqueue(task);
    enqueue(() => {
      try {
        task();
      } catch (error) {
        deliver(handler, error);
      }
    });
  };
}

/**
 * Calls the handler outside the hook's context, so that work started by the gateway or its logger is not blamed on the
 * hook.
 */
const deliver = (handler: LateErrorHandler, error: unknown): void => currentHandler.run(undefined, handler, error);

/**
 * Uses an error's stack to find the hook that it came from. This is needed for event listeners, which run in the async
 * context of the code that emits the event, and not in the hook's.
 */
function handlerByStack(error: unknown): LateErrorHandler | undefined {
  const frames = describeThrown(error).match(/^ {4}at .*/gm) ?? [];
  for (const [path, handler] of modules) {
    // In a stack frame, an ES module's URL is followed by its version query, and a CommonJS path by the line number.
    const places = [`${pathToFileURL(path)}?`, `(${path}:`, `at ${path}:`];
    if (frames.some((frame) => places.some((place) => frame.includes(place)))) return handler;
  }
  return undefined;
}
