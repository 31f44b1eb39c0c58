import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { startProcess } from './cli.js';
import { makeFolder, removeFolder } from './files.js';
import { findProgram, programFolders } from './programs.js';

/** Debian puts the version into the program's name. */
export const PHP_FPM = findProgram(
  programFolders()
    .flatMap((folder) => readdirSync(folder))
    .find((name) => name.startsWith('php-fpm')) ?? 'php-fpm',
);

/**
 * php-fpm as the current user, with pools that run any file they are asked to. `pools` has the further lines of each by
 * its name, and `server(name)` is its address. The caller stops it.
 */
export async function startPhpFpm(pools = { www: '' }, ini = []) {
  const dir = makeFolder();
  const socketOf = (name) => join(dir, `${name}.sock`);
  const sections = Object.entries(pools).map(([name, lines]) =>
    [
      `[${name}]`,
      `listen = ${socketOf(name)}`,
      'pm = ondemand',
      'pm.max_children = 4',
      'security.limit_extensions =',
      `env[POOL] = ${name}`,
      lines,
    ].join('\n'),
  );
  const conf = makeFolder({ 'fpm.conf': ['[global]', `error_log = ${join(dir, 'log')}`, ...sections, ''].join('\n') });
  const settings = ['opcache.enable=0', ...ini].flatMap((setting) => ['-d', setting]);
  const args = ['--nodaemonize', '--force-stderr', '--allow-to-run-as-root', '-y', join(conf, 'fpm.conf'), ...settings];
  const running = await startProcess(PHP_FPM, args, /ready to handle connections/);
  return {
    server: (name = 'www') => `unix:${socketOf(name)}`,
    async stop() {
      await running.stop();
      for (const folder of [dir, conf]) removeFolder(folder);
    },
  };
}
