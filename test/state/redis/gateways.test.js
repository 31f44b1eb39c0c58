import { join } from 'node:path';
import { createLocalJWKSet, jwtVerify } from 'jose';
import request from 'supertest';
import { expect, it } from 'vitest';
import { serve, ticketgate } from '../../support/cli.js';
import { answer, challengesOf, digestStatus } from '../../support/digest.js';
import { tempFolder } from '../../support/files.js';
import { as, BACKENDS, BASIC, startSite, startUpstream, USERS } from '../../support/gateway.js';
import { basic, send } from '../../support/http.js';
import { startNginx } from '../../support/nginx.js';
import { describeWith } from '../../support/programs.js';
import { cookieOf, EXTERNAL, handOff, signIn, withCookie } from '../../support/tickets.js';
import { testRedis } from '../stores.js';

const ROUTES = [
  { path: '/public', auth: 'none' },
  { path: '/basic', auth: BASIC, assertion: 'app' },
  { path: '/external', auth: { ticket: 'external' } },
  { path: '/own', auth: { ticket: 'site' } },
  { auth: { ...BASIC, method: 'digest' } },
];
const TICKETS = { site: { login: 'users' }, external: { ...EXTERNAL, cookie: 'external' } };
/** More than the time for which a new Redis takes no hand-off. */
const QUARANTINE_MS = 40_000;

const startNode = (redis) => startSite(ROUTES, { state: redis.url, tickets: TICKETS, throttle: { failures: 4 } });

async function startNodes() {
  const redis = await testRedis();
  const nodes = [await startNode(redis), await startNode(redis)];
  const wait = () => nodes.map((node) => node.clock.advance(QUARANTINE_MS));
  wait();
  return { redis, nodes, a: nodes[0], b: nodes[1], wait };
}

const handOffAt = async (node) => withCookie(await handOff({ cookie: 'external', now: node.clock() }));
const digestFor = async (node) => ({ headers: { authorization: answer(challengesOf(await node.send('/'))[0]) } });
const reasonOf = async (node, path, options) => node.logged(await node.send(path, options))?.reason;
const keysOf = async (node) => (await request(node.url).get('/_gate/jwks.json')).body;

async function signerOf(node, verifier) {
  const token = (await node.send('/basic', as('ann'))).json().headers['remote-assertion'];
  return (await jwtVerify(token, createLocalJWKSet(await keysOf(verifier)))).payload.sub;
}

function configFile(config) {
  const whole = { listen: '127.0.0.1:0', log: { access: 'off' }, backends: BACKENDS, ...config };
  return join(tempFolder({ ...USERS, 'gate.yaml': JSON.stringify(whole) }), 'gate.yaml');
}

describeWith(['redis-server', 'redis-cli', 'nginx'], 'gateways on one Redis', () => {
  it('share a session until the command line revokes it', async () => {
    const { redis, nodes, a } = await startNodes();
    const [ann, bob] = [withCookie(await signIn(a.url)), withCookie(await signIn(a.url, 'bob'))];
    for (const node of nodes) expect(await node.status('/own', ann)).toBe(200);
    const file = configFile({ state: redis.url, routes: [{ auth: 'none', proxy: a.upstream.url }] });
    const revoke = () => ticketgate(['sessions', 'revoke', '-c', file, '--user', 'ann']);
    expect(await revoke()).toMatchObject({ code: 0, stderr: 'Revoked 1 session.\n' });
    for (const node of nodes) {
      await expect.poll(() => node.status('/own', ann)).toBe(307);
      expect(await node.status('/own', bob)).toBe(200);
    }
    await redis.stop();
    expect(await revoke()).toMatchObject({ code: 1, stderr: expect.stringContaining('Cannot use Redis') });
  });

  it('take a hand-off once', async () => {
    const { nodes, a, b } = await startNodes();
    const options = await handOffAt(a);
    const responses = await Promise.all([...nodes, ...nodes].map((node) => node.send('/external', options)));
    expect(responses.map(({ status }) => status).sort()).toEqual([200, 307, 307, 307]);
    const cookie = cookieOf(
      responses.find(({ status }) => status === 200),
      'external',
    );
    for (const node of [a, b]) expect(await node.status('/external', withCookie(cookie))).toBe(200);
  });

  it("take an answer to each other's Digest challenge once", async () => {
    const { a, b } = await startNodes();
    const options = await digestFor(a);
    expect(await b.status('/', options)).toBe(200);
    expect(await reasonOf(a, '/', options)).toBe('digest-replayed');
  });

  it('count wrong passwords together', async () => {
    const { nodes, a } = await startNodes();
    for (const [n, node] of [...nodes, ...nodes].entries()) {
      expect(await node.status('/basic', { headers: { authorization: basic('ann', `wrong${n}`) } })).toBe(401);
    }
    for (const node of nodes) expect(await node.status('/basic', as('ann'))).toBe(429);
    expect(await a.status('/basic', as('bob'))).toBe(200);
  });

  it('sign with one key, and agree again when an emptied Redis has got another', async () => {
    const { redis, nodes, a, b } = await startNodes();
    expect(await signerOf(a, b)).toBe('ann');
    const old = await keysOf(a);
    await redis.command('FLUSHALL');
    const newcomer = await startNode(redis);
    expect(await keysOf(newcomer)).not.toEqual(old);
    for (const node of nodes) {
      await expect.poll(() => signerOf(node, newcomer)).toBe('ann');
      expect(await keysOf(node)).toEqual(await keysOf(newcomer));
    }
  });

  it.each([
    ['is flushed', (redis) => redis.command('FLUSHALL')],
    ['comes back empty', (redis) => redis.restart({ empty: true })],
    ['comes back from an older snapshot', (redis) => redis.restart()],
  ])('end all sessions, keep their key and take no replay when Redis %s', async (_, lose) => {
    const { redis, nodes, a, wait } = await startNodes();
    const [cookie, keys] = [withCookie(await signIn(a.url)), await keysOf(a)];
    await redis.command('SAVE');
    const [spent, digest] = [await handOffAt(a), await digestFor(a)];
    expect([await a.status('/own', cookie), await a.status('/external', spent), await a.status('/', digest)]).toEqual([
      200, 200, 200,
    ]);

    await lose(redis);
    for (const node of nodes) {
      expect(await node.status('/', digest)).not.toBe(200);
      await expect.poll(() => node.status('/own', cookie)).toBe(307);
      expect(await reasonOf(node, '/external', spent)).toBe('hand-off-used');
      expect(await reasonOf(node, '/', digest)).toBe('digest-stale');
      expect(await keysOf(node)).toEqual(keys);
    }
    wait();
    expect(await a.status('/own', withCookie(await signIn(a.url)))).toBe(200);
    expect(await a.status('/external', await handOffAt(a))).toBe(200);
    expect(await digestStatus(a, 'ann', 'ann-secret')).toBe(200);
  });

  it.each([
    ['down', 'stop', 'start', 307],
    ['frozen', 'freeze', 'thaw', 200],
  ])('answer 503 while Redis is %s, serve what is public, and recover', async (_, fail, mend, afterwards) => {
    const { redis, a } = await startNodes();
    const cookie = withCookie(await signIn(a.url));
    await redis[fail]();
    await expect.poll(() => a.status('/own', cookie)).toBe(503);
    expect(await a.status('/basic', as('ann'))).toBe(503);
    expect(await a.status('/')).toBe(503);
    expect(await a.status('/external', await handOffAt(a))).toBe(503);
    expect(await a.status('/public')).toBe(200);
    expect((await keysOf(a)).keys).toHaveLength(1);
    await redis[mend]();
    await expect.poll(() => a.status('/own', cookie)).toBe(afterwards);
    expect(await a.status('/basic', as('ann'))).toBe(200);
  });

  it('do not ask Redis for each request of a known user', async () => {
    const { redis, a } = await startNodes();
    const cookie = withCookie(await signIn(a.url));
    await redis.command('CONFIG', 'RESETSTAT');
    const started = Date.now();
    for (let n = 0; n < 200; n++) {
      expect([await a.status('/own', cookie), await a.status('/basic', as('ann'))]).toEqual([200, 200]);
    }
    const calls = Number(/evalsha:calls=(\d+)/.exec(await redis.command('INFO', 'commandstats'))?.[1] ?? 0);
    // Each second: two beats and two looks at the people from each gateway, the revision, and Basic's look at the throttle.
    expect(calls).toBeLessThan(14 * (1 + (Date.now() - started) / 1000));
  });

  it('keep a signed-in user working behind nginx while one of them is killed', async () => {
    const [redis, upstream] = [await testRedis(), await startUpstream()];
    const routes = [{ auth: { ticket: 'site' }, proxy: upstream.url }];
    const config = { state: redis.url, tickets: { site: TICKETS.site }, routes };
    const gateways = await Promise.all([serve(configFile(config)), serve(configFile(config))]);
    const hosts = gateways.map(({ url }) => new URL(url).host);
    const nginx = await startNginx(
      (listen) => `upstream gates { ${hosts.map((host) => `server ${host};`).join(' ')} }
        server { listen ${listen}; location / {
          proxy_pass http://gates; proxy_set_header Host $http_host; add_header Via $upstream_addr; } }`,
    );
    const cookie = withCookie(await signIn(nginx.url));
    const responses = [];
    const browse = async () => {
      while (responses.length < 200) {
        if (responses.push(await send(nginx.url, '/', cookie)) === 50) gateways[0].stop('SIGKILL');
      }
    };
    await Promise.all([browse(), browse(), browse(), browse()]);
    expect(await gateways[0].exited).toBe('SIGKILL');
    expect(new Set(responses.map(({ status }) => status))).toEqual(new Set([200]));
    expect(new Set(responses.map((response) => response.json().headers['remote-user']))).toEqual(new Set(['ann']));
    expect(responses.map(({ headers }) => headers.via)).toEqual(expect.arrayContaining(hosts));
    expect(responses.at(-1).headers.via).toContain(hosts[1]);
  });
});
