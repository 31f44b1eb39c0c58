import { expect, it, onTestFinished } from 'vitest';
import { Connection } from '../../../src/state/redis/connection.ts';
import { redisRecords } from '../../../src/state/redis/records.ts';
import { createAuthority } from '../../support/certificates.js';
import { recordingLogger } from '../../support/fakes.js';
import { tempFolder } from '../../support/files.js';
import { describeWith } from '../../support/programs.js';
import { startSentinel } from '../../support/redis.js';
import { recovered, session, testRedis, testState } from '../stores.js';

const PASSWORD = 'hunter/2@#';
const OUTAGE = { name: 'OutageError', code: 'state-unavailable' };
const refusal = (message) => ({ name: 'TicketgateError', message: expect.stringMatching(message) });
const opening = async (config) => (await testState(config)).open();

async function certificates() {
  const authority = await createAuthority(tempFolder());
  return { ca: authority.cert, tls: { ...(await authority.issue()), caFile: authority.certFile } };
}

describeWith(['redis-server', 'redis-cli', 'openssl'], 'the connection to Redis', () => {
  it('keeps databases and prefixes apart, and refuses a database that does not exist', async () => {
    const { url } = await testRedis({ password: PASSWORD });
    for (const [n, config] of [{ url }, { url: `${url}/3` }, { url, prefix: 'other:' }].entries()) {
      expect(await (await testState(config)).secret('key', `p${n}`)).toBe(`p${n}`);
    }
    await expect(opening({ url: `${url}/99` })).rejects.toMatchObject(refusal(/DB index/));
  });

  it('works as a user with the documented rights', async () => {
    const rights = '~ticketgate:* +@read +@write +@scripting -@dangerous +info +select';
    const redis = await testRedis({ password: PASSWORD, settings: [`user gate on >word ${rights}`] });
    const state = await testState({ url: `redis://gate:word@${redis.address}/1` });
    await state.sessions.add(session('s'));
    expect(await state.sessions.list()).toHaveLength(1);
  });

  it.each([
    ['a wrong password', { password: 'other' }, /WRONGPASS/],
    ['a server that repeats what it is sent', { settings: ['rename-command AUTH ""'] }, /unknown command/],
  ])('names %s without showing the password', async (_, options, message) => {
    const state = await testState({ url: `redis://:hunter2@${(await testRedis(options)).address}` });
    const error = await state.open().catch((error) => error);
    expect(error.message).toMatch(message);
    expect(JSON.stringify([error.message, error.cause, state.log.lines])).not.toContain('hunter2');
  });

  it.each([
    ['wants a password', { password: PASSWORD }, /NOAUTH/],
    ['evicts keys', { settings: ['maxmemory 50mb', 'maxmemory-policy volatile-lru'] }, /noeviction/],
  ])('refuses a server that %s', async (_, options, message) => {
    const { address } = await testRedis(options);
    await expect(opening({ url: `redis://${address}` })).rejects.toMatchObject(refusal(message));
  });

  it('keeps sessions over a restart only where it is told that Redis is durable, and that can be so', async () => {
    const redis = await testRedis({ settings: ['appendonly yes', 'appendfsync always'] });
    const configs = [
      { url: redis.url, durable: true },
      { url: redis.url, prefix: 'other:' },
    ];
    for (const config of configs) await (await testState(config)).sessions.add(session('s'));
    await redis.restart();
    const counts = configs.map(async (config) => (await (await testState(config)).sessions.list()).length);
    expect(await Promise.all(counts)).toEqual([1, 0]);
    await expect(opening({ url: (await testRedis()).url, durable: true })).rejects.toMatchObject(refusal(/appendonly/));
  });

  it('refuses a newer schema and leaves it untouched', async () => {
    const redis = await testRedis();
    const running = await testState({ url: redis.url });
    await running.open();
    await redis.command('HSET', 'ticketgate:meta', 'version', 3, 'server', 'another');
    await redis.command('SAVE');
    await expect(opening({ url: redis.url })).rejects.toMatchObject(refusal(/schema version 3.*Upgrade/));
    await expect(running.sessions.add(session('s'))).rejects.toMatchObject(OUTAGE);
    expect(await redis.command('INFO')).toMatch(/^rdb_changes_since_last_save:0\s/m);
  });

  it('reports an outage if Redis is down at first, and connects once it is up', async () => {
    const redis = await testRedis();
    await redis.stop();
    const state = await testState({ url: redis.url });
    await expect(state.open()).rejects.toMatchObject({ ...OUTAGE, message: expect.stringMatching(/ECONNREFUSED/) });
    await redis.start();
    await recovered(state);
  });

  it('still revokes while Redis is full', async () => {
    const redis = await testRedis();
    const { sessions } = await testState({ url: redis.url });
    await sessions.add(session('s'));
    await redis.command('CONFIG', 'SET', 'maxmemory', 1);
    await expect(sessions.add(session('t'))).rejects.toMatchObject(OUTAGE);
    await sessions.remove(['s']);
    expect(await sessions.list()).toEqual([]);
  });

  it('leaves nothing behind of what has expired', async () => {
    const redis = await testRedis();
    const { sessions, guesses } = await testState({ url: redis.url });
    await sessions.add(session('s', 'ann', 300));
    const limits = { failures: 1, addressFailures: 1, window: 300 };
    await guesses.record({ address: 'a', account: 'b', id: 'c', limits }, 'fail');
    await expect.poll(() => redis.command('KEYS', '*')).toBe('ticketgate:meta');
  });

  it('keeps records that last as long as the data over a restart', async () => {
    const redis = await testRedis();
    const db = new Connection({ url: redis.url, prefix: 'p:' }, { clock: Date.now, log: recordingLogger() });
    onTestFinished(() => db.close());
    const store = redisRecords(db, 'thing', 'data', Date.now);
    await store.add(session('s'));
    await redis.command('SAVE');
    await redis.restart();
    await expect.poll(() => store.list()).toHaveLength(1);
  });

  it('speaks TLS to a server of its own authority, and to no other', async () => {
    const { ca, tls } = await certificates();
    const { url } = await testRedis({ tls });
    await recovered(await testState({ url, ca }));
    await expect(opening({ url })).rejects.toMatchObject(refusal(/certificate/));
  });

  it.each([
    ['dies', (master) => master.stop()],
    [
      'is replaced while it runs',
      (_, sentinel) => expect.poll(() => sentinel.command('SENTINEL', 'FAILOVER', 'main')).toBe('OK'),
    ],
  ])('follows the Sentinels over TLS when the master %s', async (_, failOver) => {
    const { ca, tls } = await certificates();
    const master = await testRedis({ tls, password: PASSWORD });
    const settings = [`replicaof 127.0.0.1 ${master.port}`, `masterauth "${PASSWORD}"`];
    const replica = await testRedis({ tls, password: PASSWORD, settings });
    await expect.poll(() => replica.command('INFO')).toContain('master_link_status:up');
    const options = { tls, password: 'watch', masterPassword: PASSWORD };
    const sentinel = await testRedis(options, () => startSentinel(master, options));
    const gone = await testRedis();
    await gone.stop();
    const sentinels = [sentinel, gone].map(({ port }) => ({ host: '127.0.0.1', port }));
    const url = `rediss://:${encodeURIComponent(PASSWORD)}@main`;
    const state = await testState({ url, ca, sentinels, sentinelPassword: 'watch' });
    await state.secret('key', 'kept');
    await state.sessions.add(session('before'));
    await expect.poll(() => replica.command('HGET', 'ticketgate:secrets', 'key')).toBe('kept');
    await expect.poll(() => sentinel.command('SENTINEL', 'REPLICAS', 'main')).toMatch(/master-link-status\s+ok/);

    await failOver(master, sentinel);
    await expect.poll(() => state.sessions.list(), { timeout: 40_000 }).toEqual([]);
    expect(await state.secret('key', 'new')).toBe('kept');
    await state.secret('after', 'written');
    expect(await replica.command('HGET', 'ticketgate:secrets', 'after')).toBe('written');
  });
});
