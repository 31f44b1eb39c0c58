import { once } from 'node:events';
import { readFileSync, renameSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { describe, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { answer, challengesOf } from '../support/digest.js';
import { tempFolder } from '../support/files.js';
import { as, BASIC, echo, startUpstream } from '../support/gateway.js';
import { basic, freePort } from '../support/http.js';
import { accepts } from '../support/nginx.js';
import { describeWith, run } from '../support/programs.js';
import { serveSite } from '../support/served.js';
import { cookieOf, EXTERNAL, handOff, signIn, withCookie } from '../support/tickets.js';

async function start(config) {
  const held = [];
  const upstream = await startUpstream((req, res) => (req.url === '/hold' ? held.push(res) : echo(req, res)));
  const routes = (auth) => [
    { path: '/digest', auth: { ...BASIC, method: 'digest' }, proxy: upstream.url },
    { path: '/partner', auth: { ticket: 'partner' }, proxy: upstream.url },
    { auth: { ...BASIC, ticket: 'site', override: 1, ...auth }, proxy: upstream.url, assertion: 'app' },
  ];
  const tickets = { site: { login: 'users' }, partner: { ...EXTERNAL, cookie: 'partner' } };
  const site = await serveSite({ tickets, routes: routes(), ...config });
  /** Each request has its own connection, so that the workers take turns. */
  async function statuses(path, options) {
    const all = [];
    for (let round = 0; round < 4; round++) all.push(await site.status(path, options));
    return all;
  }
  async function hold() {
    const response = site.send('/hold', as('bob'));
    await expect.poll(() => held.length).toBe(1);
    return { response, upstream: held.pop() };
  }
  return Object.assign(site, { routes, statuses, hold });
}

describe.each([1, 2])('with %i workers', (workers) => {
  it.each(['SIGHUP', 'SIGUSR1'])('%s applies new rules, and keeps sessions and open requests', async (signal) => {
    const site = await start({ workers });
    const cookie = await signIn(site.url);
    const open = await site.hold();
    expect((await site.reload({ routes: site.routes({ require: 'user=ann' }) }, signal)).msg).toBe('reloaded');
    expect(await site.statuses('/', as('bob'))).toEqual([401, 401, 401, 401]);
    expect(await site.statuses('/', withCookie(cookie))).toEqual([200, 200, 200, 200]);
    open.upstream.end('late');
    expect((await open.response).text).toBe('late');
    expect(site.stderr).not.toContain('Debugger');
  });

  it('keeps the old configuration when the new one is wrong or cannot be opened, and names what needs a restart', async () => {
    const site = await start({ workers });
    const routes = site.routes({ require: 'user=ann' });
    expect((await site.reload({ routes, listn: 1 })).detail).toContain('did you mean listen');
    expect((await site.reload({ routes, log: { access: '.' } })).detail).toContain('Cannot open the log file');
    expect(await site.statuses('/', as('bob'))).toEqual([200, 200, 200, 200]);
    await site.reload({ routes, listen: '127.0.0.1:1', workers: 3, state: 'other' });
    expect(site.lines(/only with a restart/)).toMatchObject([{ keys: ['listen', 'workers', 'state'] }]);
    expect(await site.status('/', as('bob'))).toBe(401);
  });

  it('reopens the access log', async () => {
    const site = await start({ workers, log: { access: 'access.log' } });
    const file = join(site.dir, 'access.log');
    renameSync(file, `${file}.1`);
    await site.reload();
    await site.status('/after');
    await expect.poll(() => readFileSync(file, 'utf8')).toContain('/after');
  });

  it.each(['SIGINT', 'SIGTERM'])('%s lets an open request finish, and takes no new one', async (signal) => {
    const site = await start({ workers, drain: '30s' });
    const open = await site.hold();
    const exited = site.stop(signal);
    await expect.poll(() => accepts(new URL(site.url).port)).toBe(false);
    open.upstream.end('late');
    expect([(await open.response).text, await exited]).toEqual(['late', 0]);
  });

  it('cuts what is still open at the deadline', async () => {
    const site = await start({ workers, drain: '200ms' });
    const cut = expect((await site.hold()).response).rejects.toThrow();
    expect(await site.stop()).toBe(0);
    await cut;
  });

  it('serves and stops while nobody reads its logs, and says later how many lines were lost', async () => {
    const site = await start({ workers, log: { access: 'stdout' } });
    const agent = new Agent({ keepAlive: true, maxSockets: 4 });
    const options = { agent, ...as('ann', { 'user-agent': 'x'.repeat(12_000) }) };
    const flood = async (length) => new Set(await Promise.all(Array.from({ length }, () => site.status('/', options))));
    site.child.stdout.pause();
    expect(await flood(900)).toEqual(new Set([200]));
    site.child.stdout.resume();
    await expect.poll(() => site.lines(/were dropped/).length).toBeGreaterThan(0);
    for (const line of site.stdout.split('\n').slice(0, -1)) expect(JSON.parse(line).status).toBe(200);
    site.child.stdout.pause();
    await flood(100);
    site.child.kill();
    expect((await once(site.child, 'exit'))[0]).toBe(0);
    site.child.stdout.resume();
  });

  describeWith(['openssl', 'wrk'], 'a reload', () => {
    it('picks up a renewed certificate', async () => {
      const authority = await createAuthority(tempFolder());
      const [old, renewed] = [await authority.issue(), await authority.issue()];
      const site = await start({
        workers,
        listen: { address: '127.0.0.1:0', tls: { cert: old.certFile, key: old.keyFile } },
      });
      async function subject() {
        const socket = connect({ host: '127.0.0.1', port: new URL(site.url).port, ca: authority.cert });
        await once(socket, 'secureConnect');
        const { CN } = socket.getPeerCertificate().subject;
        socket.destroy();
        return CN;
      }
      expect(await subject()).toBe('ca-server-1');
      renameSync(renewed.certFile, old.certFile);
      renameSync(renewed.keyFile, old.keyFile);
      await site.reload();
      expect([await subject(), await subject()]).toEqual(['ca-server-2', 'ca-server-2']);
    });

    it('under wrk has no errors', async () => {
      const site = await start({ workers });
      let running = true;
      const args = ['-t1', '-c8', '-d3s', '--timeout', '30s', '-H', `Cookie: ${await signIn(site.url)}`, site.url];
      const load = run('wrk', args).finally(() => {
        running = false;
      });
      while (running) expect((await site.reload()).msg).toBe('reloaded');
      const { stdout } = await load;
      expect(stdout).toMatch(/[1-9]\d* requests in/);
      expect(stdout).not.toMatch(/Socket errors|Non-2xx/);
    });
  });
});

describe('two workers', () => {
  it('accept a Digest count and a hand-off once between them, and share the key of assertions', async () => {
    const site = await start({ workers: 2 });
    const [challenge] = challengesOf(await site.send('/digest'));
    for (const nc of [1, 2]) {
      const headers = { authorization: answer(challenge, { uri: '/digest', nc }) };
      expect(await site.statuses('/digest', { headers })).toEqual([200, 401, 401, 401]);
      await site.status('/');
    }
    const once = withCookie(await handOff({ cookie: 'partner' }));
    const responses = await Promise.all([1, 2, 3, 4].map(() => site.send('/partner', once)));
    const cookies = responses.flatMap((response) => cookieOf(response, 'partner') ?? []);
    expect(cookies).toHaveLength(1);
    expect(await site.statuses('/partner', withCookie(cookies[0]))).toEqual([200, 200, 200, 200]);
    await site.send('/_gate/logout', { method: 'POST', ...withCookie(cookies[0]) });
    await expect.poll(() => site.statuses('/partner', withCookie(cookies[0]))).toEqual([307, 307, 307, 307]);
    expect((await site.send('/_gate/jwks.json')).text).toBe((await site.send('/_gate/jwks.json')).text);
  });

  it('share the throttle', async () => {
    const site = await start({ workers: 2, throttle: { failures: 3 } });
    const guess = (_, n) => site.status('/', { headers: { authorization: basic('ann', `guess-${n}`) } });
    const statuses = await Promise.all(Array.from({ length: 20 }, guess));
    expect(statuses.filter((status) => status === 401)).toHaveLength(3);
    expect(await site.statuses('/', as('ann'))).toEqual([429, 429, 429, 429]);
  });

  it('are replaced when they die, with the configuration in force, and end with their primary', async () => {
    const site = await start({ workers: 2 });
    const cookie = await signIn(site.url);
    const pids = () => site.lines('worker started').map(({ pid }) => pid);
    site.write({ routes: 'broken' });
    for (const [index, pid] of pids().entries()) {
      process.kill(pid, 'SIGKILL');
      await expect.poll(() => pids().length).toBe(3 + index);
    }
    expect(await site.statuses('/', withCookie(cookie))).toEqual([200, 200, 200, 200]);
    await site.stop('SIGKILL');
    const isRunning = (pid) =>
      run('grep', ['-q', 'State:.[RSD]', `/proc/${pid}/status`]).then(({ code }) => code === 0);
    await expect.poll(() => Promise.all(pids().map(isRunning))).toEqual([false, false, false, false]);
  });

  it('leave no client waiting whose connection was on its way to one that dies', async () => {
    const site = await start({ workers: 2 });
    await expect.poll(() => site.lines('worker started')).toHaveLength(2);
    const [{ pid }] = site.lines('worker started');
    process.kill(pid, 'SIGSTOP');
    const outcomes = [];
    const note = (outcome) => outcomes.push(outcome);
    for (let count = 0; count < 4; count++) site.status('/').then(note, () => note('closed'));
    try {
      await expect.poll(() => outcomes).toEqual([401, 401, 401]);
    } finally {
      process.kill(pid, 'SIGKILL');
    }
    await expect.poll(() => outcomes).toEqual([401, 401, 401, 'closed']);
  });
});

it('starts while Redis is down, and serves its public routes', async () => {
  const proxy = (await startUpstream()).url;
  const routes = [
    { path: '/open', auth: 'none', proxy },
    { auth: BASIC, proxy, assertion: 'app' },
  ];
  const site = await serveSite({ state: `redis://127.0.0.1:${await freePort()}`, routes });
  expect([await site.status('/open'), await site.status('/', as('ann'))]).toEqual([200, 503]);
});
