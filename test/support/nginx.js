import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { startProcess } from './cli.js';
import { tempFolder } from './files.js';
import { freePort } from './http.js';

export const accepts = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });

/** Writes the files for nginx into `dir`, and gives its arguments. */
export function nginxArguments(dir, http) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  writeFileSync(
    join(dir, 'nginx.conf'),
    `daemon off; master_process off; pid pid; error_log stderr notice; events {}
      http { access_log off; ${temporary.join(' ')} ${http} }`,
  );
  return ['-p', dir, '-e', 'stderr', '-c', join(dir, 'nginx.conf')];
}

/** nginx for the current test. `http` makes the inside of its http block from the address to listen on. */
export async function startNginx(http) {
  const port = await freePort();
  const args = nginxArguments(tempFolder(), http(`127.0.0.1:${port}`));
  const running = await startProcess('nginx', args, /getrlimit/);
  onTestFinished(() => running.stop('SIGKILL'));
  await expect.poll(() => accepts(port)).toBe(true);
  return Object.assign(running, { url: `http://127.0.0.1:${port}`, port });
}
