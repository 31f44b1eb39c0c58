import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  closeSync,
  cpSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '#dist/gateway/load-config.js';
import { transferLogs, transferState } from '#dist/server/privileges/transfer-ownership.js';
import * as cli from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { accepts } from '../support/nginx.js';
import { describeAsRoot, LACKS_ROOT, PACKAGE } from '../support/other-user.js';
import { descendantsOf, logged, statusOf } from '../support/processes.js';
import { describeUnlessMissing, requireProgram, run } from '../support/programs.js';

const NOBODY = 65534;
const ANSWER = { auth: 'none', respond: 200 };
const SLOW = { timeout: 30_000 };
const ownerOf = (...path) => statSync(join(...path)).uid;

function site(settings, files) {
  const dir = tempFolder(files);
  chmodSync(dir, 0o755);
  const file = join(dir, 'gate.yaml');
  const config = { user: 'nobody', listen: '127.0.0.1:0', routes: [ANSWER], ...settings };
  writeFileSync(file, JSON.stringify(config), { mode: 0o600 });
  return { dir, file };
}

/** Sends HUP, and returns the line with the outcome. */
async function reload(gateway) {
  const outcomes = () => gateway.stderr.match(/^.*"msg":"(?:reloaded|cannot reload).*\n/gm) ?? [];
  const before = outcomes().length;
  gateway.child.kill('SIGHUP');
  await expect.poll(() => outcomes().length, SLOW).toBe(before + 1);
  return JSON.parse(outcomes().at(-1));
}

async function freeLowPort() {
  for (let port = 900; ; port++) if (!(await accepts(port))) return port;
}

const issue = (name) =>
  execFileSync(requireProgram('openssl'), `req -x509 -newkey ed25519 -nodes -keyout - -subj /CN=${name}`.split(' '), {
    stdio: 'pipe',
    encoding: 'utf8',
  });

async function nameServedBy({ url }) {
  const { stdout } = await run('openssl', ['s_client', '-connect', new URL(url).host]);
  return /subject=CN ?= ?(\w+)/.exec(stdout)?.[1];
}

describeAsRoot('a gateway that root starts with user', (installed) => {
  const serve = (file, options) => cli.serve(file, { installed, ...options });
  const ticketgate = (args) => cli.ticketgate(args, { installed });

  it('keeps root in no process or script, also after all workers have died, and still has its low port', async () => {
    const { dir, file } = site(
      {
        group: 'daemon',
        workers: 2,
        listen: [`127.0.0.1:${await freeLowPort()}`, 'unix:gate.sock'],
        admin: '127.0.0.1:0',
        state: 'var/state',
        log: { access: 'log/access.log' },
        backends: { staff: { type: 'htpasswd', file: 'users' } },
        routes: [
          { path: '/id', auth: { method: 'basic', backend: 'staff', tokens: true }, cgi: { script: 'id.sh' } },
          { auth: 'none', static: 'www' },
        ],
      },
      {
        'id.sh': '#!/bin/sh\necho Content-Type: text/plain\necho\necho $(id -u) $(id -G)',
        'www/secret': 'x',
        'log/access.log': '',
        users: '',
      },
    );
    chmodSync(join(dir, 'id.sh'), 0o755);
    chmodSync(join(dir, 'www/secret'), 0o600);
    await ticketgate(['htpasswd', '-bB', join(dir, 'users'), 'ann', 'secret']);
    const gateway = await serve(file);
    const workers = () => logged(gateway, 'worker started').map(({ pid }) => pid);
    for (const pid of workers()) process.kill(pid, 'SIGKILL');
    await expect.poll(() => workers().length, SLOW).toBe(4);

    const all = [gateway.child.pid, ...descendantsOf(gateway.child.pid)].map(statusOf);
    expect(all.map(({ Uid, Gid, Groups, CapPrm }) => [...Uid, ...Gid, ...Groups, ...CapPrm].map(Number))).toEqual(
      Array(3).fill([NOBODY, NOBODY, NOBODY, NOBODY, 1, 1, 1, 1, 1, 0]),
    );
    const ids = await request(gateway.url).get('/id').auth('ann', 'secret');
    expect(ids.text).toBe(`${NOBODY} 1\n`);
    await request(gateway.url).get('/secret').expect(403);
    await request(`http+unix://${encodeURIComponent(join(dir, 'gate.sock'))}`)
      .get('/id')
      .expect(401);
    await request(logged(gateway, 'admin listening')[0].url).get('/readyz').expect(200);

    const { stdout: token } = await ticketgate(['tokens', 'create', '-c', file, '--user', 'ann']);
    await request(gateway.url).get('/id').auth(token.trim(), { type: 'bearer' }).expect(200);
    // The password file is root's, and the store is not.
    expect(await ticketgate(['users', 'disable', '-c', file, 'ann'])).toMatchObject({ code: 0 });
    expect([ownerOf(dir, 'users'), readFileSync(join(dir, 'users'), 'utf8').slice(0, 5)]).toEqual([0, 'ann:!']);
    renameSync(join(dir, 'log/access.log'), join(dir, 'log/access.log.1'));
    expect(await reload(gateway)).toMatchObject({ msg: 'reloaded' });
    const owned = ['var/state', 'log'].flatMap((folder) =>
      ['', ...readdirSync(join(dir, folder))].map((name) => ownerOf(dir, folder, name)),
    );
    expect(owned).toEqual(Array(7).fill(NOBODY));
    expect([gateway.stderr.includes('runs-as-root'), await gateway.stop()]).toEqual([false, 0]);
  });

  it("reloads with a key of root's, and takes a renewed one or names the cure", async () => {
    const { dir, file } = site({ listen: { address: '127.0.0.1:0', tls: { cert: 'site.pem', key: 'site.pem' } } });
    const [pem, staged] = [join(dir, 'site.pem'), join(dir, 'new.pem')];
    writeFileSync(pem, issue('first'), { mode: 0o600 });
    const gateway = await serve(file);
    const served = () => nameServedBy(gateway);

    writeFileSync(pem, issue('second'));
    expect([(await reload(gateway)).msg, await served()]).toEqual(['reloaded', 'second']);
    writeFileSync(staged, issue('third'), { mode: 0o600 });
    renameSync(staged, pem);
    expect((await reload(gateway)).detail).toMatch(/site\.pem": permission denied.*runs as nobody.*chgrp.*restart/s);
    expect(await served()).toBe('second');
    chmodSync(pem, 0o644);
    writeFileSync(file, readFileSync(file, 'utf8').replace('nobody', 'daemon'));
    expect([(await reload(gateway)).msg, await served()]).toEqual(['reloaded', 'third']);
    expect(logged(gateway, 'these settings')).toMatchObject([{ keys: ['user'] }]);
  });

  it("takes a certificate that certbot has renewed through the manual's hook, and keeps its key root's", async () => {
    const tls = { cert: 'example.test.pem', key: 'example.test.pem' };
    const { dir, file } = site({ workers: 2, listen: { address: '127.0.0.1:0', tls } });
    const manual = readFileSync(join(PACKAGE, 'docs/reference/privileges.md'), 'utf8');
    const hook = /^#!\/bin\/sh\n[^`]*/m.exec(manual)[0].replace('/etc/ticketgate', dir);
    const certbot = tempFolder({ 'archive/README': '' });
    const lineage = join(certbot, 'live/example.test');
    mkdirSync(lineage, { recursive: true });

    async function renew(name) {
      const [privkey, fullchain] = issue(name).split(/(?=-----BEGIN CERTIFICATE)/);
      for (const [part, text] of Object.entries({ privkey, fullchain })) {
        writeFileSync(join(certbot, 'archive', part + name), text, { mode: 0o600 });
        execFileSync(requireProgram('ln'), ['-sf', `../../archive/${part}${name}`, join(lineage, `${part}.pem`)]);
      }
      const env = { RENEWED_LINEAGE: lineage };
      expect(await run('sh', ['-c', hook], { env })).toMatchObject({ code: 0 });
    }

    await renew('first');
    const gateway = await serve(file);
    expect(await nameServedBy(gateway)).toBe('first');
    await renew('second');
    await expect.poll(() => logged(gateway, 'a new certificate'), SLOW).toHaveLength(1);
    expect([await nameServedBy(gateway), gateway.stderr.includes('cannot')]).toEqual(['second', false]);
    expect(statSync(join(dir, tls.key))).toMatchObject({ uid: 0, mode: 0o100600 });
  });

  it("says which renewals of root's certificates it cannot take up, and takes one once it may read it", async () => {
    const [open, closed] = ['site.pem', 'live/other.pem'].map((name) => ({ cert: name, key: name }));
    const files = { 'site.pem': issue('first'), 'live/other.pem': issue('other'), 'new.pem': issue('second') };
    const { dir, file } = site({ listen: { address: '127.0.0.1:0', tls: [open, closed] } }, files);
    for (const name of ['site.pem', 'new.pem', 'live']) chmodSync(join(dir, name), 0o700);
    const gateway = await serve(file);
    expect(logged(gateway, "the gateway's user cannot enter")).toMatchObject([{ files: [join(dir, closed.key)] }]);
    renameSync(join(dir, 'new.pem'), join(dir, 'site.pem'));
    const detail = expect.stringMatching(/site\.pem: permission denied.*runs as nobody.*chgrp.*restart/);
    await expect.poll(() => logged(gateway, 'cannot use the changed'), SLOW).toMatchObject([{ detail }]);
    expect(await nameServedBy(gateway)).toBe('first');
    chmodSync(join(dir, 'site.pem'), 0o644);
    await expect.poll(() => logged(gateway, 'a new certificate'), SLOW).toHaveLength(1);
    expect(await nameServedBy(gateway)).toBe('second');
  });

  it("still reads a password file after root has rewritten it, and an error page of root's at a reload", async () => {
    const { dir, file } = site(
      {
        backends: { staff: { type: 'htpasswd', file: 'users' } },
        errorPages: { 401: 'page.html' },
        routes: [{ auth: { method: 'basic', backend: 'staff' }, respond: 200 }],
      },
      { users: '', 'page.html': 'old' },
    );
    const users = join(dir, 'users');
    chownSync(users, 0, NOBODY);
    chmodSync(users, 0o640);
    chmodSync(join(dir, 'page.html'), 0o600);
    const gateway = await serve(file);
    for (const [flags, user] of Object.entries({ '-bB': 'ann', '-cbB': 'bob' })) {
      await ticketgate(['htpasswd', flags, users, user, 'secret']);
      await expect.poll(async () => (await request(gateway.url).get('/').auth(user, 'secret')).status).toBe(200);
      expect(statSync(users)).toMatchObject({ uid: 0, gid: NOBODY, mode: 0o100640 });
    }
    writeFileSync(join(dir, 'page.html'), 'new');
    expect((await reload(gateway)).msg).toBe('reloaded');
    await request(gateway.url).get('/').accept('text/html').expect(401, 'new');
  });

  it('warns at a reload of a secret whose folder is closed to the user', async () => {
    const { dir, file } = site(
      {
        routes: [
          { path: '/word', auth: 'none', respond: { body: `$\{file:closed/word}` } },
          { auth: 'none', static: 'www' },
        ],
      },
      { 'closed/word': 'x', 'www/a.txt': 'a' },
    );
    chmodSync(join(dir, 'closed'), 0o700);
    const gateway = await serve(file);
    expect((await reload(gateway)).msg).toBe('reloaded');
    await request(gateway.url).get('/a.txt').expect(200);
    expect(logged(gateway, "the gateway's user cannot see")).toMatchObject([{ files: [join(dir, 'closed/word')] }]);
  });

  it('runs a FastCGI program as the user, in a folder that is made for it', async () => {
    requireProgram('php-cgi');
    const fastcgi = { server: 'unix:run/php.sock', root: 'www', command: 'php-cgi' };
    const { file } = site({ routes: [{ auth: 'none', fastcgi }] }, { 'www/index.php': '<?php echo `id -u`, `id -G`;' });
    const gateway = await serve(file);
    await request(gateway.url).get('/').expect(200, `${NOBODY}\n${NOBODY}\n`);
  });

  it('has no worker serve the file that its stdout goes to', async () => {
    const { dir, file } = site({ workers: 2, routes: [{ auth: 'none', static: 'www' }] }, { 'www/a.txt': 'a' });
    const out = openSync(join(dir, 'www/out.txt'), 'w', 0o644);
    const command = ['-c', 'exec "$@" >&3', 'sh', installed.node, installed.main, 'serve', '-c', file];
    const gateway = await cli.startProcess('sh', command, /"url":"([^"]+)","msg":"listening"/, {
      stdio: ['ignore', 'pipe', 'pipe', out],
    });
    onTestFinished(() => gateway.stop());
    closeSync(out);
    await request(gateway.match[1]).get('/a.txt').expect(200);
    await request(gateway.match[1]).get('/out.txt').expect(404);
  });

  it('refuses to start from a folder that the user cannot read', async () => {
    const closed = tempFolder();
    for (const name of ['dist', 'package.json']) cpSync(join(PACKAGE, name), join(closed, name), { recursive: true });
    symlinkSync(join(PACKAGE, 'node_modules'), join(closed, 'node_modules'));
    const { code, stderr } = await run(installed.node, [join(closed, 'dist/cli/main.js'), 'serve', '-c', site().file]);
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/^The user nobody cannot read .*Install Node and ticketgate where/),
    ]);
  });

  it('has check find an unknown user, and a password file that the user cannot read', async () => {
    const { dir, file } = site({ backends: { staff: { type: 'plain', file: 'users' } } }, { users: 'ann:x\n' });
    chmodSync(join(dir, 'users'), 0o600);
    expect(await ticketgate(['check', '-c', file])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/users.*permission is denied/),
    });
    const unknown = await ticketgate(['check', '-c', site({ user: 'no-such-user' }).file]);
    expect(unknown).toMatchObject({ code: 1, stderr: expect.stringContaining('has no user no-such-user') });
  });

  it('runs for that user as it is, and refuses any other who is not root', async () => {
    const { file } = site();
    chmodSync(file, 0o644);
    await request((await serve(file, { uid: NOBODY, gid: NOBODY })).url)
      .get('/')
      .expect(200);
    await expect(serve(file, { uid: 1, gid: 1 })).rejects.toThrow('Start the gateway as root or as that user');
  });

  it('warns without user, unless that is silenced', async () => {
    const logs = [];
    for (const silence of [[], 'runs-as-root'])
      logs.push(logged(await serve(site({ user: undefined, silence }).file), 'the gateway and its'));
    expect(logs).toMatchObject([[{ level: 'warn', code: 'runs-as-root' }], []]);
  });
});

describeUnlessMissing(LACKS_ROOT, 'handing files over', () => {
  function handOver(dir, state, log, file = 'gate.yaml') {
    const config = {
      location: join(dir, file),
      state: { type: 'sqlite', folder: join(dir, state) },
      log: { access: { file: join(dir, log) } },
    };
    for (const step of [transferState, transferLogs]) step(config, { uid: NOBODY, gid: NOBODY });
    return ['', ...readdirSync(dir, { recursive: true })].filter((name) => ownerOf(dir, name) === NOBODY).sort();
  }

  it('gives the user the state and the log that root made, and nothing beside them', () => {
    const dir = tempFolder({
      'state/state.db': '',
      'state/state.db-wal': '',
      'state/key': '',
      'log/access': '',
      'log/other': '',
    });
    expect(handOver(dir, 'state', 'log/access')).toEqual([
      'log/access',
      'state',
      'state/state.db',
      'state/state.db-wal',
    ]);
  });

  it('gives the user both logs, and a folder that holds nothing else', () => {
    const dir = tempFolder({ 'log/access': '', 'log/events.1': '' });
    const log = { access: { file: join(dir, 'log/access') }, events: join(dir, 'log/events') };
    transferLogs({ location: join(dir, 'gate.yaml'), log }, { uid: NOBODY, gid: NOBODY });
    expect(['log', 'log/access', 'log/events'].map((name) => ownerOf(dir, name))).toEqual([NOBODY, NOBODY, NOBODY]);
  });

  it('keeps a folder that has other uses', () => {
    expect(handOver(tempFolder({ 'gate.yaml': '' }), '.', 'access')).toEqual(['access']);
    expect(handOver(tempFolder({ 'lib/other/a': '' }), 'lib', 'access')).toEqual(['access']);
  });

  it('keeps the folder of the configuration, under whatever name that is read', () => {
    const dir = tempFolder({ 'site/gate.yaml': '', 'etc/other': '', 'one/gate.yaml': '' });
    symlinkSync('site', join(dir, 'linked'));
    symlinkSync('../site/gate.yaml', join(dir, 'etc/gate.yaml'));
    for (const file of ['linked/gate.yaml', 'etc/gate.yaml'])
      expect(handOver(dir, 'site', 'access', file)).toEqual(['access']);
    expect(handOver(dir, 'one', 'one/gate', 'one/gate.yaml')).toEqual(['access', 'one/gate']);
  });

  it('changes no owner through a link', () => {
    const dir = tempFolder({ 'safe/a': '', 'safe/b': '', 'safe/sub/state.db': '' });
    mkdirSync(join(dir, 'state'));
    symlinkSync('../safe/a', join(dir, 'state/state.db'));
    linkSync(join(dir, 'safe/b'), join(dir, 'state/state.db-wal'));
    symlinkSync('../safe', join(dir, 'state/link'));
    symlinkSync('safe/a', join(dir, 'access'));
    symlinkSync('safe/sub', join(dir, 'linked'));
    expect(handOver(dir, 'state', 'access')).toEqual(['state']);
    expect(handOver(dir, 'state/link/sub', 'state/link/a')).toEqual(['state']);
    expect(handOver(dir, 'linked', 'access')).toEqual(['state']);
  });

  it('is not done for a program with the gateway inside', () => {
    expect(() => parseConfig({ user: 'nobody', routes: ANSWER }, { inLibrary: true })).toThrow(
      'does not change the user',
    );
  });
});

it.each([
  [{ user: 'root' }, 'user: must not be root'],
  [{ user: 'nobody', group: '0' }, 'group: must not be root'],
  [{ user: 'a b' }, 'user: must be a name such as www-data'],
  [{ group: 'daemon' }, 'group: needs user'],
])('refuses %j', (settings, message) => {
  expect(() => parseConfig({ ...settings, routes: ANSWER })).toThrow(message);
});
