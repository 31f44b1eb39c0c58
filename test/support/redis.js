import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startProcess } from './cli.js';
import { makeFolder, removeFolder } from './files.js';
import { freePort } from './http.js';
import { run } from './programs.js';

/**
 * A redis-server on a free port. It needs no test: the caller ends it with `close()`. `settings` are lines of redis.conf,
 * and `tls` is `{ certFile, keyFile, caFile }`. It saves only when it is told to.
 */
export async function startRedis({ settings = [], password, tls, sentinel = false } = {}) {
  const port = await freePort();
  const dir = makeFolder();
  const file = join(dir, 'redis.conf');
  const secure = tls && [
    ...['port 0', `tls-port ${port}`, 'tls-auth-clients no', 'tls-replication yes'],
    ...[`tls-cert-file ${tls.certFile}`, `tls-key-file ${tls.keyFile}`, `tls-ca-cert-file ${tls.caFile}`],
  ];
  const lines = ['bind 127.0.0.1', `dir ${dir}`, ...(secure ?? [`port ${port}`]), ...settings];
  if (!sentinel) lines.push('save ""', 'repl-diskless-sync-delay 0');
  if (password) lines.push(`requirepass "${password}"`);
  writeFileSync(file, `${lines.join('\n')}\n`);

  let running;
  const redis = {
    port,
    address: `127.0.0.1:${port}`,
    url: `redis${tls ? 's' : ''}://${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}`,
    /** On the same port, from the last SAVE unless `empty`. */
    async start({ empty = false } = {}) {
      if (empty) rmSync(join(dir, 'dump.rdb'), { force: true });
      const args = sentinel ? [file, '--sentinel'] : [file];
      running = await startProcess('redis-server', args, /Ready to accept connections|\+monitor/);
    },
    stop: () => running.stop('SIGKILL'),
    restart: (options) => redis.stop().then(() => redis.start(options)),
    /** Its connections stay open, and nothing is answered. */
    freeze: () => running.child.kill('SIGSTOP'),
    thaw: () => running.child.kill('SIGCONT'),
    /** What redis-cli prints for a command. */
    async command(...words) {
      const args = ['-h', '127.0.0.1', '-p', port, ...(tls ? ['--tls', '--cacert', tls.caFile] : []), ...words];
      const env = password ? { REDISCLI_AUTH: password } : {};
      return (await run('redis-cli', args.map(String), { env })).stdout.trim();
    },
    close: () => redis.stop().then(() => removeFolder(dir)),
  };
  await redis.start();
  return redis;
}

/** A Sentinel that decides alone about `master`, under the name `main`. */
export function startSentinel(master, { masterPassword, settings: more = [], ...options } = {}) {
  const settings = [`sentinel monitor main 127.0.0.1 ${master.port} 1`, 'sentinel down-after-milliseconds main 2000'];
  settings.push('sentinel failover-timeout main 5000', ...more);
  if (masterPassword) settings.push(`sentinel auth-pass main "${masterPassword}"`);
  return startRedis({ ...options, settings, sentinel: true });
}
