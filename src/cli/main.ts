#!/usr/bin/env node
import { messageOf, TicketgateError } from '../errors.ts';
import { holdReloadSignals } from './reload-signals.ts';

const [command = '', flag = '', config, ...more] = process.argv.slice(2);

// Without a listener, Node opens its debugger port on USR1.
process.on('SIGUSR1', () => {});
// These commands reload on HUP. Every other command ends when its terminal closes, as usual.
if (['serve', 'quickstart', 'protect'].includes(command)) holdReloadSignals();

// The commands are imported dynamically, because Node would load static imports before the signal listeners above are set.
try {
  // A plain `serve -c FILE` needs no argument parser, so it starts faster by not loading the other commands.
  if (
    command === 'serve' &&
    ['-c', '--config'].includes(flag) &&
    config &&
    !config.startsWith('-') &&
    more.length === 0
  ) {
    await (await import('./serve.ts')).serve({ config });
  } else {
    await (await import('./commands.ts')).program.parseAsync();
  }
} catch (error) {
  const unexpected = error instanceof TicketgateError ? '' : 'ticketgate: ';
  process.stderr.write(`${unexpected}${messageOf(error)}\n`);
  process.exitCode = 1;
}
