import { startTicketgate } from './cli.js';
import { tempFolder } from './files.js';

/** Runs `ticketgate quickstart` on a free port for the current test. `password` is set on a folder's first run. */
export async function startQuickstart(dir = tempFolder(), ...flags) {
  const running = await startTicketgate(
    ['quickstart', dir, '--listen', '127.0.0.1:0', ...flags],
    /^address: (\S+)\/$/m,
  );
  return Object.assign(running, {
    dir,
    url: running.match[1],
    password: /^password: (\S+)$/m.exec(running.stdout)?.[1],
  });
}
