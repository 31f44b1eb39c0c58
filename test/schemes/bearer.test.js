import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { loadConfig } from '../../src/gateway/load-config.ts';
import { issueToken } from '../support/accounts.js';
import { commandInProcess } from '../support/command-in-process.js';
import { as, BACKENDS, BASIC, startGateway, startUpstream, USERS } from '../support/gateway.js';
import { basic } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { PEOPLE, READER, startSlapd } from '../support/slapd.js';
import { cookieOf, EXTERNAL, FORM, PAGE, signIn, withCookie } from '../support/tickets.js';

const bearer = (token, options) => ({ ...options, headers: { authorization: `Bearer ${token}`, ...options?.headers } });

async function start(changes) {
  const { url: proxy } = await startUpstream();
  const routes = [
    { path: '/ops/', auth: { ...BASIC, tokens: true, require: 'group=ops' } },
    { path: '/api/exact/', auth: { ...BASIC, tokens: true }, paths: 'exact' },
    { path: '/none/', auth: BASIC },
    { path: '/open/', auth: 'none' },
    { path: '/only/', auth: { backend: 'users', tokens: true } },
    { path: '/pass/', auth: { ...BASIC, tokens: true }, passAuthorization: true },
    { path: '/partner/', auth: { ticket: 'partner', tokens: true } },
    { auth: { ticket: 'site', tokens: true } },
  ].map((route) => ({ ...route, proxy }));
  const config = {
    backends: BACKENDS,
    tickets: { site: { login: 'users' }, partner: { ...EXTERNAL, cookie: 'partner' } },
    routes,
    ...changes,
  };
  const site = await startGateway(config, { files: { 'gate.json': JSON.stringify(config) } });
  const tokens = (command, ...args) =>
    commandInProcess(['tokens', command, '-c', join(site.dir, 'gate.json'), ...args]);
  const create = async (user, ...args) => (await tokens('create', '--user', user, ...args)).stdout.trim();
  /** Without the command's checks. */
  const issue = (user, wishes) =>
    issueToken(loadConfig(join(site.dir, 'gate.json')).config, { user, backend: 'users' }, wishes);
  const write = (name, text) => writeFileSync(join(site.dir, name), text);
  return {
    ...site,
    tokens,
    create,
    issue,
    write,
    list: async () => JSON.parse((await tokens('list', '--json')).stdout),
  };
}

describe('a token', () => {
  it('from the command line is printed alone, and has its scope', async () => {
    const site = await start();
    const { stdout } = await site.tokens(
      'create',
      '--user',
      'ann',
      '--path',
      '/api',
      '--methods',
      'GET',
      '--expires',
      '1h',
    );
    expect(stdout).toMatch(/^tgt_[\w-]{43}\n$/);
    expect(await site.list()).toMatchObject([
      { path: '/api', methods: ['GET', 'HEAD'], expires: expect.stringMatching(/Z$/) },
    ]);
    expect(await site.status('/api', bearer(stdout.trim()))).toBe(200);
  });

  it('is stored as a hash, and seen by no upstream', async () => {
    const site = await start();
    const token = await site.issue('ann');
    for (const authorization of [`Bearer ${token}`, basic('ann', token)]) {
      for (const path of ['/', '/ops/', '/only/', '/pass/', '/open/']) {
        const { headers } = (await site.send(path, { headers: { authorization } })).json();
        expect([headers['remote-user'], headers.authorization]).toEqual([
          path === '/open/' ? undefined : 'ann',
          undefined,
        ]);
      }
    }
    for (const authorization of [basic(token, ''), basic('ann', `${token}\r`), `token ${token}`, `Basic ${token}`]) {
      expect((await site.send('/open/', { headers: { authorization } })).json().headers).not.toHaveProperty(
        'authorization',
      );
    }
    const refused = [
      site.status('/none/', bearer(token)),
      site.status('/partner/', bearer(token)),
      site.status('/', bearer(`${token}x`)),
    ];
    refused.push(
      site.status('/', { headers: { authorization: basic('bob', token) } }),
      site.status('/only/', as('ann')),
    );
    expect(await Promise.all(refused)).toEqual([401, 401, 401, 401, 401]);
    const stored = readdirSync(join(site.dir, 'state')).map((name) =>
      readFileSync(join(site.dir, 'state', name), 'latin1'),
    );
    expect(stored.join() + JSON.stringify(site.log.lines)).not.toContain(token.slice(4));
  });

  it("leaves an application's own Bearer tokens alone, and is asked of git", async () => {
    const site = await start();
    const session = withCookie(await signIn(site.url));
    expect((await site.send('/', bearer('own', session))).json().headers.authorization).toBe('Bearer own');
    expect((await site.send('/')).headersDistinct['www-authenticate']).toEqual([
      expect.stringMatching(/^Basic/),
      expect.stringMatching(/^Bearer/),
    ]);
    expect(await site.status('/', { headers: PAGE })).toBe(307);
  });

  it('is limited by path, methods and time', async () => {
    const site = await start();
    const token = await site.issue('ann', { path: '/api', methods: 'get,MOVE', expires: '1h' });
    const move = (destination) => ({ method: 'MOVE', headers: { destination } });
    const expected = [
      [200, '/api'],
      [200, '/api/a%2Fb', { method: 'HEAD' }],
      [200, '/api/a', move('http://a.test/api/b')],
      [200, '/api/a', move('/api/my b')],
      [200, '/api/exact/a', move('/api/exact/Icon%0D')],
      [400, '/api/a', move('/api/%c0%ae%c0%ae/b')],
      [403, '/apix'],
      [403, '/api;x/a'],
      [403, '/api?_method=delete'],
      [403, '/api/../other'],
      [403, '/api/a', { method: 'POST' }],
      [403, '/api/a', move('/api/..%2Fb')],
      [403, '/api/a', { headers: { 'x-http-method-override': 'DELETE' } }],
    ];
    for (const [status, path, options] of expected)
      expect(await site.status(path, bearer(token, options)), path).toBe(status);
    site.clock.advance(3_601_000);
    expect(await site.status('/api', bearer(token))).toBe(401);
  });

  it('has the rights that its owner has now, and does not pass to the next of that name', async () => {
    const site = await start();
    const [ann, bob] = [await site.issue('ann'), await site.issue('bob')];
    const statuses = (path) => Promise.all([ann, bob].map((token) => site.status(path, bearer(token))));
    expect(await statuses('/ops/')).toEqual([200, 403]);
    site.write('groups', 'ops: bob\n');
    await expect.poll(() => statuses('/ops/')).toEqual([403, 200]);
    site.write('users.txt', 'bob:new\n');
    await expect.poll(() => statuses('/')).toEqual([401, 200]);
    site.write('users.txt', 'bob:new\nann:other\n');
    await expect.poll(() => site.status('/none/', { headers: { authorization: basic('ann', 'other') } })).toBe(200);
    expect(await statuses('/')).toEqual([401, 200]);
  });

  it('and a session outlast a password file that is caught half written', async () => {
    const site = await start();
    const both = [bearer(await site.issue('bob')), withCookie(await signIn(site.url, 'bob'))];
    const statuses = () => Promise.all(both.map((options) => site.status('/', options)));
    const writer = setInterval(() => site.write('users.txt', 'ann:ann-secret\n'), 5);
    await expect
      .poll(statuses)
      .toEqual([401, 401])
      .finally(() => clearInterval(writer));
    site.write('users.txt', USERS['users.txt']);
    await expect.poll(statuses).toEqual([200, 200]);
  });

  it('shows its last use to the minute, and ends when the command line revokes it', async () => {
    const site = await start();
    const token = await site.create('ann', '--name', 'backup');
    const use = async () => (await site.status('/', bearer(token))) === 200 && (await site.list())[0].lastUsed;
    expect(await site.list()).toMatchObject([{ name: 'backup', lastUsed: null, expires: null }]);
    const first = await use();
    expect([first, await use()]).toEqual([expect.stringMatching(/Z$/), first]);
    site.clock.advance(61_000);
    expect(Date.parse(await use())).toBeGreaterThan(Date.parse(first) + 60_000);
    await site.tokens('revoke', '--id', (await site.list())[0].id);
    await expect.poll(() => site.status('/', bearer(token))).toBe(401);
  });

  it("from the command line, of an external page's user, works with that ticket alone", async () => {
    const site = await start();
    const token = await site.create('ann', '--ticket', 'partner', '--expires', '7d');
    expect([await site.status('/partner/', bearer(token)), await site.status('/', bearer(token))]).toEqual([200, 401]);
  });
});

it.each([
  [['--user', 'nobody'], 'has no user nobody'],
  [['--user', 'ann', '--backend', 'user'], 'did you mean users'],
  [['--user', 'ann', '--path', 'api'], 'must start with a slash'],
  [['--user', 'ann', '--methods', 'GTE'], '"GTE" is not known'],
  [['--user', 'ann', '--expires', 'soon'], 'expires: '],
  [['--user', 'ann', '--expires', '6M'], 'write min for minutes or mo for months'],
  [['--user', 'ann', '--name', 'x'.repeat(65)], 'may have 64'],
  [['--user', 'ann', '--ticket', 'partner'], 'must expire within 90d'],
])('tokens create %j says: %s', async (args, message) => {
  expect(await (await start()).tokens('create', ...args)).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

it("the account page needs a session and its form, and touches nobody else's tokens", async () => {
  const site = await start();
  const token = await site.create('ann');
  const session = await signIn(site.url, 'bob');
  const csrf = cookieOf(await request(site.url).get('/_gate/account').set('Cookie', session), 'ticketgate.csrf');
  const post = (fields, headers = { cookie: `${session}; ${csrf}` }) =>
    request(site.url)
      .post('/_gate/account')
      .set({ ...FORM, ...PAGE, ...headers })
      .send({ csrf: csrf.split('=')[1], ...fields });
  await post({ create: 'token' }, { cookie: csrf, authorization: `Bearer ${token}` });
  await post({ create: 'token', csrf: 'wrong' });
  await post({ revoke: (await site.list())[0].id });
  expect(await post({ create: 'token', name: 'kept', path: 'api' })).toMatchObject({
    status: 400,
    text: expect.stringContaining('value="kept"'),
  });
  expect((await site.list()).map(({ user }) => user)).toEqual(['ann']);
  const statuses = [];
  for (let count = 0; count <= 100; count++) statuses.push((await post({ create: 'token' })).status);
  expect(statuses).toEqual([...Array(100).fill(200), 400]);
});

describeWith(['slapd'], "a token of a directory's user", () => {
  it('ends within seconds of the entry, and gives 503 in an outage', async () => {
    const slapd = await startSlapd();
    onTestFinished(() => slapd.close());
    const users = { type: 'ldap', url: slapd.url, baseDn: PEOPLE, filter: '(uid=$)', ...READER };
    const site = await start({ backends: { users }, routes: { auth: { ...BASIC, tokens: true }, respond: 200 } });
    const [ann, other] = [await site.create('ANN'), await site.create('agent007')];
    expect(await site.status('/', { headers: { authorization: basic('ann', ann) } })).toBe(200);
    await slapd.remove(`uid=ann,${PEOPLE}`);
    site.clock.advance(4100);
    expect([await site.status('/', bearer(ann)), await site.status('/', bearer(other))]).toEqual([401, 200]);
    await slapd.stop();
    site.clock.advance(4100);
    expect([await site.status('/', bearer(other)), (await site.list()).length]).toEqual([503, 2]);
  });
});

describeWith(['redis-server'], 'a token in Redis', () => {
  it('outlasts a restart with its data, and ends when it is revoked', async () => {
    const redis = await startRedis();
    onTestFinished(() => redis.close());
    const site = await start({ state: redis.url });
    const token = await site.create('ann');
    await redis.command('SAVE');
    await redis.restart();
    await expect.poll(() => site.status('/', bearer(token))).toBe(200);
    await expect.poll(async () => (await site.list())[0].lastUsed).not.toBeNull();
    await site.tokens('revoke', '--user', 'ann');
    await expect.poll(() => site.status('/', bearer(token))).toBe(401);
  });
});
