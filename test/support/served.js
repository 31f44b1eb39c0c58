import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { serve } from './cli.js';
import { tempFolder } from './files.js';
import { BACKENDS, USERS } from './gateway.js';
import { send } from './http.js';

/** `ticketgate serve` as a process of its own, with USERS and `files` in its folder. */
export async function serveSite(config, files, options) {
  const dir = tempFolder({ ...USERS, ...files });
  const file = join(dir, 'gate.json');
  const write = (changes) =>
    writeFileSync(
      file,
      JSON.stringify({ listen: '127.0.0.1:0', log: { access: 'off' }, backends: BACKENDS, ...config, ...changes }),
    );
  write();
  const running = await serve(file, options);
  const lines = (message) =>
    [...running.stderr.matchAll(/^\{.*\}$/gm)]
      .map(([line]) => JSON.parse(line))
      .filter(({ msg }) => msg?.match(message));
  return Object.assign(running, {
    dir,
    file,
    write,
    lines,
    send: (path, options) => send(running.url, path, options),
    status: async (path, options) => (await send(running.url, path, options)).status,
    /** Rewrites the file with `changes` to the first configuration, and returns the log line with the outcome. */
    async reload(changes, signal = 'SIGHUP') {
      const outcomes = () => lines(/^reloaded|^cannot reload/);
      const before = outcomes().length;
      write(changes);
      running.child.kill(signal);
      await expect.poll(() => outcomes().length).toBe(before + 1);
      return outcomes().at(-1);
    },
  });
}
