import { join } from 'node:path';
import { Redis } from 'ioredis';
import request from 'supertest';
import { expect, it, onTestFinished } from 'vitest';
import { loadConfig } from '../../../src/gateway/load-config.ts';
import { issueToken } from '../../support/accounts.js';
import { ticketgate } from '../../support/cli.js';
import { answer, challengesOf } from '../../support/digest.js';
import { BACKENDS, BASIC, startGateway } from '../../support/gateway.js';
import { describeWith } from '../../support/programs.js';
import { signIn } from '../../support/tickets.js';
import { session, testRedis, testState } from '../stores.js';

const DURABLE = ['appendonly yes', 'appendfsync always'];
const set = (...settings) => ['CONFIG', 'SET', ...settings];

/** A gateway that has a session and a token of ann's in its cache. */
async function startSignedIn({ settings, durable } = {}) {
  const redis = await testRedis({ settings });
  const routes = [
    { path: '/digest', auth: { ...BASIC, method: 'digest' }, respond: 200 },
    { auth: { ticket: 'site', tokens: true }, respond: 200 },
  ];
  const config = {
    state: { url: redis.url, durable },
    backends: BACKENDS,
    tickets: { site: { login: 'users' } },
    routes,
  };
  const site = await startGateway(config, { files: { 'gate.json': JSON.stringify(config) } });
  const file = join(site.dir, 'gate.json');
  const token = await issueToken(loadConfig(file).config, { user: 'ann', backend: 'users' });
  const credentials = [{ cookie: await signIn(site.url) }, { authorization: `Bearer ${token}` }];
  const status = async (headers, path = '/') => (await request(site.url).get(path).set(headers)).status;
  const statuses = () => Promise.all(credentials.map((headers) => status(headers)));
  expect(await statuses()).toEqual([200, 200]);
  return { redis, site, file, status, statuses };
}

/** Evicts every key that expires, and leaves the settings as they were, all in one step that no heartbeat can see. */
async function evictUnseen(redis) {
  const client = new Redis(redis.url);
  onTestFinished(() => client.disconnect());
  await client
    .pipeline([
      ['config', 'set', 'maxmemory-policy', 'volatile-lru', 'maxmemory-eviction-tenacity', 100, 'maxmemory', 1],
      ['config', 'set', 'maxmemory', 0, 'maxmemory-policy', 'noeviction'],
    ])
    .exec();
  expect(await client.info('stats')).toMatch(/evicted_keys:[1-9]/);
}

describeWith(['redis-server', 'redis-cli'], 'a Redis that changes under a connected gateway', () => {
  it.each([
    ['refuses writes', set('min-replicas-to-write', 1), set('min-replicas-to-write', 0), /refuses writes.*NOREPLICAS/],
    ['may evict', set('maxmemory', '1gb', 'maxmemory-policy', 'volatile-lru'), set('maxmemory', 0), /to noeviction/],
    ['takes a right away', ['ACL', 'SETUSER', 'default', '-del'], ['ACL', 'SETUSER', 'default', '+del'], /right.*DEL/],
    ['stops being durable', set('appendonly', 'no'), set('appendonly', 'yes'), /needs appendonly/, true],
  ])('gives 503 while it %s, says why, and recovers', async (_, change, undo, cause, durable) => {
    const { redis, site, statuses } = await startSignedIn({ settings: durable && DURABLE, durable });
    expect(await redis.command(...change)).toBe('OK');
    await expect.poll(statuses).toEqual([503, 503]);
    const errors = site.log.lines.filter(({ msg }) => msg === 'cannot use Redis');
    expect(errors).toMatchObject([{ detail: expect.stringMatching(cause) }]);
    await redis.command(...undo);
    await expect.poll(statuses).toEqual([200, 200]);
  });

  it('is not used once it has become a replica', async () => {
    const { redis, statuses } = await startSignedIn();
    const other = await testRedis();
    await other.stop();
    await redis.command('REPLICAOF', '127.0.0.1', other.port);
    await expect.poll(statuses).toEqual([503, 503]);
  });

  it('takes no replay after an eviction, however short', async () => {
    const { redis, site, status } = await startSignedIn();
    const [challenge] = challengesOf(await site.send('/digest'));
    const used = { authorization: answer(challenge, { uri: '/digest' }) };
    expect(await status(used, '/digest')).toBe(200);
    await evictUnseen(redis);
    expect(await status(used, '/digest')).toBe(401);
    expect(site.log.lines.map(({ msg }) => msg).join()).toContain('has evicted keys');
  });

  it('takes no hand-off twice after an eviction', async () => {
    const redis = await testRedis();
    const state = await testState({ url: redis.url });
    await state.open();
    state.clock.advance(1000);
    const once = { id: 'x', validFrom: state.clock(), validUntil: state.clock() + 60_000 };
    expect(await state.spend(once)).toBe(true);
    await evictUnseen(redis);
    expect(await state.spend(once)).toBe(false);
  });

  it('ends the sessions of a durable Redis that was restarted while it could evict', async () => {
    const { redis, statuses } = await startSignedIn({ settings: DURABLE, durable: true });
    await redis.command(...set('maxmemory', '1gb', 'maxmemory-policy', 'volatile-lru'));
    await expect.poll(statuses).toEqual([503, 503]);
    await redis.restart();
    await expect.poll(statuses).toEqual([401, 200]);
  });

  it.each(['all', 'user:ann'])('refuses a token that could not be revoked for want of the index %s', async (index) => {
    const redis = await testRedis();
    const { tokens } = await testState({ url: redis.url });
    await tokens.add(session('t'));
    expect(await redis.command('DEL', `ticketgate:token:${index}`)).toBe('1');
    expect(await tokens.find('t')).toBeUndefined();
  });

  it('serves and revokes tokens after a restart with more data than its maxmemory', async () => {
    const { redis, file, statuses } = await startSignedIn();
    await redis.command(...set('maxmemory', 1));
    await redis.command('CONFIG', 'REWRITE');
    await redis.command('SAVE');
    await redis.restart();
    expect(await redis.command('SET', 'a', 'b')).toContain('OOM');
    await expect.poll(statuses).toEqual([401, 200]);
    const revoked = await ticketgate(['tokens', 'revoke', '-c', file, '--user', 'ann']);
    expect(revoked).toMatchObject({ code: 0, stderr: expect.stringMatching(/^Revoked 1 token.\n.*events were lost/) });
    await expect.poll(statuses).toEqual([401, 401]);
  });
});
