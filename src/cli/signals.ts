import { messageOf } from '../errors.ts';
import { say } from './output.ts';
import { onReloadSignal } from './reload-signals.ts';

/** Runs `stop` at the first INT or TERM, and then exits. Runs `reload` at each HUP or USR1. */
export function handleSignals(stop: () => Promise<void>, reload?: () => Promise<void>): void {
  // One Ctrl-C can arrive twice, from the terminal and from npm, so a second signal changes nothing.
  let stopping = false;
  const onStop = (): void => {
    if (stopping) return;
    stopping = true;
    stop().then(
      () => process.exit(0),
      (error: unknown) => {
        say(messageOf(error));
        process.exit(1);
      },
    );
  };
  process.on('SIGINT', onStop).on('SIGTERM', onStop);
  if (reload) onReloadSignal(() => void (stopping || reload()));
}
