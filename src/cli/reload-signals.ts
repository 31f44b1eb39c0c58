// This file imports nothing, so that its listeners can be in place before any dependency is loaded.

let reload: (() => void) | undefined;
let isWanted = false;
let isListening = false;

/**
 * Keeps HUP and USR1 from ending the process. A signal that arrives before `onReloadSignal` is called is remembered,
 * and delivered then.
 */
export function holdReloadSignals(): void {
  if (isListening) return;
  isListening = true;
  for (const signal of ['SIGHUP', 'SIGUSR1'] as const) {
    process.on(signal, () => {
      if (reload) reload();
      else isWanted = true;
    });
  }
}

export function onReloadSignal(listener: () => void): void {
  holdReloadSignals();
  reload = listener;
  if (isWanted) listener();
}
