import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  closeSync,
  copyFileSync,
  linkSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createGateway } from '../../../src/index.ts';
import { createAuthority } from '../../support/certificates.js';
import { MAIN } from '../../support/cli.js';
import { recordingLogger } from '../../support/fakes.js';
import { tempFolder } from '../../support/files.js';
import { startGateway, USERS } from '../../support/gateway.js';
import { serveSite } from '../../support/served.js';

const PASSWORDS = USERS['users.txt'];
const SCRIPT = '#!/bin/sh\n# secret';
const HOOK = 'export function onRequest() {}';
const WITH_STATE = { tickets: { site: { login: 'users' } } };
const passwordsIn = (file) => ({ backends: { users: { type: 'plain', file } } });
const serving = (files, ...before) => ({ routes: [...before, { auth: 'none', static: files }] });
const cgi = (scripts) => ({ path: '/run/', stripPrefix: true, auth: 'none', cgi: scripts });
const empty = (...names) => Object.fromEntries(names.map((name) => [name, '']));

function folderWith(files, links = {}) {
  const dir = tempFolder({ ...USERS, ...files });
  for (const [name, text] of Object.entries(files)) if (text === SCRIPT) chmodSync(join(dir, name), 0o755);
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(dir, name));
  return dir;
}

async function start(config, files, links) {
  const site = await startGateway(config, { dir: folderWith(files, links) });
  const at = (name) => join(site.dir, name);
  return {
    ...site,
    at,
    relink(name, target) {
      symlinkSync(target, at('next'));
      renameSync(at('next'), at(name));
    },
    replace(name, text) {
      writeFileSync(at('next'), text);
      renameSync(at('next'), at(name));
    },
  };
}

/** `expected` has the names that get each status. */
async function expectStatuses({ url }, expected) {
  const found = {};
  for (const name of Object.values(expected).flat()) {
    const { status } = await request(url).get(`/${name.split('/').map(encodeURIComponent).join('/')}`);
    found[status] = [...(found[status] ?? []), name];
  }
  expect(found).toEqual(expected);
}

describe('a secret file is not served', () => {
  it("through a link in the root's path", async () => {
    const config = { ...WITH_STATE, ...passwordsIn('r1/users'), state: 'r1/state', ...serving('current') };
    const site = await start(config, { 'r1/users': PASSWORDS, 'r1/a': '' }, { current: 'r1' });
    await expectStatuses(site, { 200: ['a'], 404: ['users', 'state/state.db', 'state'] });
  });

  it('through a link in its own path, or to it', async () => {
    const files = { 'www/users': PASSWORDS, 'www/cgi/a.sh': SCRIPT, ...empty('www/a', 'www/cgi/lib/b', 'www/cgi2/c') };
    const links = { pw: 'www/users', scripts: 'www/cgi', 'www/alias': 'users' };
    const site = await start({ ...passwordsIn('pw'), ...serving('www', cgi('scripts')) }, files, links);
    await expectStatuses(site, { 200: ['a', 'cgi2/c'], 404: ['users', 'alias', 'cgi/a.sh', 'cgi/lib/b'] });
  });

  it('by any method, as a range, or as an index file', async () => {
    const config = { ...passwordsIn('pw'), ...serving({ root: 'www', index: ['users', 'a'] }) };
    const { url } = await start(config, { 'www/users': PASSWORDS, 'www/a': 'open' }, { pw: 'www/users' });
    await request(url).head('/users').expect(404);
    await request(url).post('/users').expect(404);
    await request(url).get('/users').set('Range', 'bytes=0-3').expect(404);
    await request(url).get('/users').set('If-None-Match', '*').expect(404);
    await request(url).get('/').expect(200, Buffer.from('open'));
  });

  it('from a state folder that is the root', async () => {
    const site = await start({ ...WITH_STATE, state: '.', ...serving('.') }, empty('a', 'state.dbx', 'b/state.db-wal'));
    writeFileSync(site.at('state.db-later'), '');
    await expectStatuses(site, {
      200: ['a', 'state.dbx', 'b/state.db-wal'],
      404: ['state.db', 'state.db-wal', 'state.db-shm', 'state.db-later'],
    });
  });

  it('where state.db is a link into the root', async () => {
    const files = empty('www/a', 'www/real', 'state/other');
    const site = await start({ ...WITH_STATE, ...serving('www') }, files, { 'state/state.db': '../www/real' });
    await expectStatuses(site, { 200: ['a'], 404: ['real', 'real-wal', 'real-shm'] });
  });

  it('if the configuration reads a value from it', async () => {
    const other = { path: '/other', auth: 'none', respond: '${file:key.txt}' };
    const site = await start(serving('.', other), { 'key.txt': 'secret', a: '' });
    await expectStatuses(site, { 200: ['a'], 404: ['key.txt'] });
  });

  it('under a hard link that is made while the gateway runs', async () => {
    const routes = serving('www', { ...cgi('scripts'), hooks: 'hook.mjs' });
    const files = { 'scripts/deep/a.sh': SCRIPT, 'hook.mjs': HOOK, ...empty('www/a', 'open') };
    const site = await start({ ...WITH_STATE, log: { access: 'access.log' }, ...routes }, files);
    const link = (path) => {
      const name = `${Buffer.from(path).toString('hex')}.txt`;
      linkSync(site.at(path), site.at(`www/${name}`));
      return name;
    };
    await expectStatuses(site, { 200: ['a', link('open')] });
    writeFileSync(site.at('scripts/new.sh'), SCRIPT);
    writeFileSync(site.at('state/state.db-later'), '');
    const state = ['', '-wal', '-shm', '-later'].map((suffix) => `state/state.db${suffix}`);
    const others = ['users.txt', 'groups', 'hook.mjs', 'access.log', 'scripts/deep/a.sh', 'scripts/new.sh'];
    await expectStatuses(site, { 404: [...state, ...others].map(link) });
  });

  it('after it is replaced, and neither is the file that it replaced', async () => {
    const site = await start(serving('.'), empty('a'));
    linkSync(site.at('users.txt'), site.at('first'));
    site.replace('users.txt', PASSWORDS);
    linkSync(site.at('users.txt'), site.at('second'));
    await expectStatuses(site, { 200: ['a'], 404: ['users.txt', 'first', 'second'] });
  });

  it('but a new file that gets its inode is', async () => {
    const site = await start(serving('.'), {});
    for (const name of ['a', 'b', 'c']) {
      site.replace('users.txt', PASSWORDS);
      writeFileSync(site.at(name), '');
      await expectStatuses(site, { 200: [name], 404: ['users.txt'] });
    }
  });

  it.each([0, 500])('after a deployment switches its link, among %i other secrets', async (count) => {
    const keys = Array.from({ length: count }, (_, index) => `keys/${index}`);
    const other = { path: '/other', auth: 'none', respond: `a${keys.map((key) => `\${file:${key}}`).join('')}` };
    const files = Object.fromEntries(keys.map((key) => [key, 'secret']));
    for (const release of ['r1', 'r2']) {
      Object.assign(files, { [`${release}/users`]: PASSWORDS, [`${release}/cgi/a.sh`]: SCRIPT, [`${release}/a`]: '' });
    }
    const config = { ...passwordsIn('current/users'), ...serving('current', other, cgi('current/cgi')) };
    const site = await start(config, files, { current: 'r1' });
    await expectStatuses(site, { 200: ['a'], 404: ['users', 'cgi/a.sh'] });
    site.relink('current', 'r2');
    await expectStatuses(site, { 404: ['cgi/a.sh', 'users'], 200: ['a'] });
    if (count === 0) return;
    site.replace('keys/499', 'secret');
    linkSync(site.at('keys/499'), site.at('r2/linked'));
    await expectStatuses(site, { 404: ['linked'] });
  });

  it.each([0, '1h'])('from a cache with expireTime %s that took it before it was secret', async (expireTime) => {
    const config = { ...passwordsIn('pw'), ...serving({ root: 'www', cache: { expireTime } }) };
    const site = await start(config, { 'www/users': PASSWORDS, 'www/a': '' }, { pw: 'users.txt' });
    for (let hit = 0; hit < 10; hit++) await expectStatuses(site, { 200: ['users', 'a'] });
    site.relink('pw', 'www/users');
    await expectStatuses(site, { 404: ['users'], 200: ['a'] });
  });
});

describe('backups', () => {
  it('of a secret file are refused, and other names are served', async () => {
    const suffixes = '.bak .old .orig .save .dpkg-old .1 .BAK .bak2 .save.1 .~1~ - _old .rpmsave .ticketgate-new';
    const refused = [
      ...suffixes.split(' ').map((suffix) => `users${suffix}`),
      ...['#users#', 'users copy', 'users (1)', 'users.2026-01-31', 'pw.bak', 'state.db.bak', 'state.db-wal.1'],
      ...['access.log.1', 'access.log.2.gz', 'access.log-20260131', 'access.old.log', 'access-2026-01-31.log'],
    ];
    const served = ['users.html', 'users.html.bak', 'users2', 'users-guide', 'a.bak', 'man/users.1', 'access.html'];
    const config = {
      ...passwordsIn('pw'),
      state: '.',
      log: { access: 'access.log' },
      ...serving({ root: '.', deny: [] }),
    };
    const site = await start(config, { users: PASSWORDS, ...empty(...refused, ...served) }, { pw: 'users' });
    await expectStatuses(site, { 200: served, 404: refused });
  });

  it('are refused while the file itself is missing', async () => {
    const site = await start({ log: { access: 'log' }, ...serving('www') }, empty('www/real'), { log: 'www/real' });
    rmSync(site.at('www/real'));
    writeFileSync(site.at('www/real.1'), '');
    await expectStatuses(site, { 404: ['real.1'] });
  });
});

describe('a folder with both scripts and files', () => {
  it('keeps back the suffixes of interpreters, wherever a link stands', async () => {
    const routes = serving('current', cgi({ root: 'www', interpreters: { '.sh': '/bin/sh' } }));
    const site = await start(routes, empty('www/a.sh', 'www/a.sh.bak', 'www/a.txt', 'www/b'), {
      current: 'www',
      'www/b.sh': 'b',
    });
    linkSync(site.at('www/a.sh'), site.at('www/linked'));
    await expectStatuses(site, { 200: ['a.txt'], 403: ['a.sh', 'b.sh', 'a.sh.bak', 'linked'] });
  });

  it('keeps back the programs that the cgi route reaches', async () => {
    const files = { 'www/bin/a': SCRIPT, 'www/install': SCRIPT, ...empty('www/bin/a.old', 'www/bin/data') };
    const route = { host: 'other.test', path: '/bin/', auth: 'none', cgi: 'www' };
    const site = await start(serving('current', route), files, { current: 'www' });
    chmodSync(site.at('www/bin/data'), 0o755);
    await expectStatuses(site, { 200: ['install', 'bin/data'], 403: ['bin/a', 'bin/a.old'] });
  });
});

it('the library keeps back a linked configuration and its TLS key', async () => {
  const dir = folderWith(empty('www/a'), { 'gate.json': 'www/site.json' });
  const { certFile, keyFile } = await (await createAuthority(tempFolder())).issue();
  copyFileSync(certFile, join(dir, 'www/cert.pem'));
  linkSync(keyFile, join(dir, 'www/key.pem'));
  const listen = { address: '127.0.0.1:0', tls: { cert: 'www/cert.pem', key: keyFile } };
  writeFileSync(join(dir, 'gate.json'), JSON.stringify({ listen, log: { access: 'off' }, ...serving('www') }));
  const gateway = await createGateway(join(dir, 'gate.json'), { logger: recordingLogger() });
  onTestFinished(() => gateway.close());
  await expectStatuses({ url: createServer(gateway) }, { 200: ['a', 'cert.pem'], 404: ['site.json', 'key.pem'] });
});

it.each([1, 2])(
  'a reload with %i workers adds new secrets, and keeps the state that is still open',
  async (workers) => {
    const site = await serveSite({ ...WITH_STATE, workers, ...serving('.') }, { key: 'secret', a: '' });
    await expectStatuses(site, { 200: ['key'], 404: ['gate.json', 'users.txt', 'groups', 'state/state.db'] });
    await site.reload({
      state: 'elsewhere',
      ...serving('.', { path: '/other', auth: 'none', respond: '${file:key}' }),
    });
    await expectStatuses(site, { 200: ['a'], 404: ['key', 'state/state.db'] });
  },
);

it.each([1, 2])('the file that takes stderr is not served with %i workers', async (workers) => {
  const dir = folderWith({ 'gate.json': JSON.stringify({ listen: '127.0.0.1:0', workers, ...serving('.') }), a: '' });
  const output = openSync(join(dir, 'output'), 'a');
  const child = spawn(process.execPath, [MAIN, 'serve', '-c', 'gate.json'], {
    cwd: dir,
    stdio: ['ignore', 'ignore', output],
  });
  closeSync(output);
  onTestFinished(() => child.kill() && once(child, 'close'));
  const url = () => /"url":"([^"]+)"/.exec(readFileSync(join(dir, 'output'), 'utf8'))?.[1];
  await expect.poll(url).toBeDefined();
  await expectStatuses({ url: url() }, { 200: ['a'], 404: ['output'] });
});
