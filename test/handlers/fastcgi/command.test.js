import { existsSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '#dist/gateway/load-config.js';
import { createGateway } from '#dist/index.js';
import { startServer } from '#dist/server/server.js';
import { serve } from '../../support/cli.js';
import { recordingLogger } from '../../support/fakes.js';
import { tempFolder } from '../../support/files.js';
import { freePort } from '../../support/http.js';
import { descendantsOf, logged, statusOf } from '../../support/processes.js';
import { describeWith } from '../../support/programs.js';

const FILES = { 'www/index.php': '<?php echo getmypid(), " ", getenv("MARK", true), " ", getenv("HOME", true);' };
const route = (more, path) => ({
  path,
  stripPrefix: Boolean(path),
  auth: 'none',
  fastcgi: { server: 'unix:php.sock', root: 'www', command: 'php-cgi', ...more },
});
const settings = (routes) => ({ listen: '127.0.0.1:0', log: { access: 'off' }, drain: '50ms', routes });

async function start(routes, baseDir = tempFolder(FILES)) {
  const log = recordingLogger();
  const configOf = (list, keys) => parseConfig({ ...settings(list), ...keys }, { baseDir }).config;
  const server = await startServer(configOf(routes), { log });
  onTestFinished(() => server.close());
  return {
    log,
    socket: join(baseDir, 'php.sock'),
    get: (path = '/') => request(server.urls[0]).get(path),
    reload: (list, keys) => server.reload(configOf(list, keys)),
    pids: () => log.lines.filter(({ msg }) => msg === 'FastCGI program started').map(({ pid }) => pid),
  };
}

describeWith(['php-cgi'], 'fastcgi.command', () => {
  it('runs once for all routes and over reloads, with commandEnv alone, on a private socket', async () => {
    const routes = [route({ commandEnv: { MARK: 'one' } }, '/a/'), route({ commandEnv: { MARK: 'one' } })];
    const site = await start(routes);
    await site.reload(routes);
    const answers = [(await site.get('/a/')).text, (await site.get()).text];
    expect(site.pids()).toHaveLength(1);
    expect(answers).toEqual(Array(2).fill(`${site.pids()[0]} one `));
    expect(statSync(site.socket).mode & 0o777).toBe(0o600);
  });

  it('loses no request while the program ends and starts again, on TCP too', async () => {
    const site = await start([
      route({ server: `127.0.0.1:${await freePort()}`, commandEnv: { PHP_FCGI_MAX_REQUESTS: '1' } }),
    ]);
    const answers = await Promise.all([site.get(), site.get(), site.get()]);
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200]);
    expect(new Set(answers.map(({ text }) => text)).size).toBe(3);
  });

  it('is restarted when a reload changes it, kept when a reload fails, and ended when no route has it', async () => {
    const site = await start([route()]);
    const broken = [
      route({ server: 'unix:other.sock', command: 'no-such-program' }, '/a/'),
      route({ commandEnv: { MARK: 'x' } }),
    ];
    await expect(site.reload(broken)).rejects.toThrow('Cannot run fastcgi.command: spawn no-such-program ENOENT');
    expect((await site.get()).text).toBe(`${site.pids()[0]}  `);
    await site.reload([route({ commandEnv: { MARK: 'two' } })]);
    await expect.poll(async () => (await site.get()).text).toMatch(/ two $/);
    await site.reload([{ auth: 'none', respond: 200 }]);
    await expect
      .poll(() => [site.pids().filter(statusOf), existsSync(site.socket)], { timeout: 10_000 })
      .toEqual([[], false]);
  });

  it('still ends when a reload that would have brought it back fails', async () => {
    const site = await start([route()]);
    await site.reload([{ auth: 'none', respond: 200 }], { drain: '1h' });
    const broken = [route({}, '/a/'), route({ server: 'unix:other.sock', command: 'no-such-program' })];
    await expect(site.reload(broken)).rejects.toThrow('ENOENT');
    await expect.poll(() => site.pids().filter(statusOf)).toEqual([]);
  });

  it.each(['SIGTERM', 'SIGKILL'])('runs once for two workers, and ends with its children at %s', async (signal) => {
    const file = join(tempFolder(FILES), 'gate.yaml');
    writeFileSync(
      file,
      JSON.stringify({ ...settings([route({ commandEnv: { PHP_FCGI_CHILDREN: '2' } })]), workers: 2 }),
    );
    const gateway = await serve(file);
    await request(gateway.url).get('/').expect(200);
    const [{ pid }, ...others] = logged(gateway, 'FastCGI program started');
    await expect.poll(() => descendantsOf(pid).length).toBe(2);
    const all = descendantsOf(gateway.child.pid);
    await gateway.stop(signal);
    await expect.poll(() => [others, all.filter(statusOf)], { timeout: 10_000 }).toEqual([[], []]);
  });

  it('runs for a gateway inside another program', async () => {
    const gateway = await createGateway(settings([route()]), { baseDir: tempFolder(FILES), logger: recordingLogger() });
    const { text } = await request(gateway).get('/').expect(200);
    await gateway.close();
    expect(statusOf(Number.parseInt(text, 10))).toBeUndefined();
  });
});

describe('a FastCGI program that cannot work', () => {
  it('is tried again after ever longer pauses, with its stderr in the log and 502 for requests', async () => {
    const site = await start([route({ command: ['/bin/sh', '-c', 'echo trouble >&2; exit 3'] })]);
    const pauses = () => site.log.lines.filter(({ exit }) => exit === 3).map(({ pause }) => pause);
    await site.get().expect(502);
    expect(pauses().slice(0, 5)).toEqual([100, 200, 400, 800, 1600]);
    expect(site.log.lines).toContainEqual(expect.objectContaining({ stderr: 'trouble\n' }));
  });

  it('does not take the socket of another program', async () => {
    const dir = tempFolder(FILES);
    const other = createServer((socket) => socket.destroy()).listen(join(dir, 'php.sock'));
    onTestFinished(() => other.close());
    await expect(start([route()], dir)).rejects.toThrow('another program is using it');
  });

  it.each([
    [[route({ command: '/bin/sh -c x' })], 'there is no program "/bin/sh -c x"'],
    [[route({ command: undefined, commandEnv: { A: 'b' } })], 'commandEnv: needs command'],
    [
      [route({}, '/a/'), route({ server: 'unix:./php.sock', command: 'other' })],
      'routes[0].fastcgi has another command',
    ],
  ])('is refused by the checks: %#', (routes, message) => {
    expect(() => parseConfig(settings(routes), { baseDir: tempFolder(FILES) })).toThrow(message);
  });
});
