import { Redis } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { AFTER_ALL_IDS, firstIdAt } from '../../../src/state/events.ts';
import { Connection } from '../../../src/state/redis/connection.ts';
import { checkFitness } from '../../../src/state/redis/fitness.ts';
import { KEY_COMMANDS } from '../../../src/state/redis/heartbeat.ts';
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
    ['the keys of its prefix', '~ticketgate:* +@all', /lacks a right.*state\.prefix "site2:".*~site2:\*/],
    ['all keys but one', '~site2:meta +@all', /lacks a right.*~site2:\*/],
    ['the right to write', '~site2:* +@all -@write', /lacks a right.*\+@write/],
    ['a command that only a revocation needs', '~site2:* +@all -zrem', /lacks a right.*ZREM/],
    ['a command that only events need', '~site2:* +@all -zcard', /lacks a right.*ZCARD/],
    ['EVALSHA', '~site2:* +@all -evalsha', /lacks a right.*evalsha/i],
    ['INFO', '~site2:* +@all -info', /lacks a right.*\+info/],
  ])('refuses a user who lacks %s', async (_, rights, message) => {
    const { address } = await testRedis({ settings: [`user gate on >word ${rights}`] });
    const config = { url: `redis://gate:word@${address}`, prefix: 'site2:' };
    await expect(opening(config)).rejects.toMatchObject(refusal(message));
  });

  it('declares every key that a script touches, and checks its right to every command', async () => {
    const redis = await testRedis();
    const client = new Redis(redis.url);
    const monitor = await client.monitor();
    onTestFinished(() => [client, monitor].forEach((one) => void one.disconnect()));
    const [commands, undeclared] = [new Set(), []];
    let declared = [];
    monitor.on('monitor', (_time, [command, ...args], source) => {
      if (/^eval/i.test(command)) declared = args.slice(2, 2 + Number(args[1]));
      if (source !== 'lua' || command === 'INFO') return;
      commands.add(command);
      if (!declared.includes(args[0])) undeclared.push(`${command} ${args[0]}`);
    });

    const state = await testState({ url: redis.url });
    const { sessions, tokens, nonces, guesses, uploads, sources, spend, secret, events, addresses } = state;
    await events.add([{ id: firstIdAt(Date.now()), lane: 'changes', source: 's', kind: 'k', name: 'ann', json: '{}' }]);
    await events.list({ sources: ['s'], kinds: ['k'], from: '0', before: AFTER_ALL_IDS, limit: 1 });
    await addresses.find(await addresses.add('sealed'));
    await nonces.use({ key: await nonces.key(), nonce: 'n', expires: Date.now(), count: 1 });
    const limits = { failures: 1, addressFailures: 1, window: 300 };
    for (const step of ['begin', 'withdraw'])
      await guesses.record({ address: 'a', account: 'b', id: 'c', limits }, step);
    await Promise.all([uploads.report('u', {}), uploads.find('u'), sources.swap(undefined, '{}'), sources.read()]);
    await Promise.all([spend({ id: 'x', validFrom: Date.now() + 1, validUntil: Date.now() }), secret('a', 'b')]);
    for (const store of [sessions, tokens]) {
      await store.add(session('s'));
      await store.update(['s'], (record) => record);
      await Promise.all([store.find('s'), store.list(), store.list('ann'), store.count('ann'), store.revision()]);
      await store.remove(['s', 'unknown']);
    }
    const seenAll = new Promise((resolve) =>
      monitor.on('monitor', (_time, [command]) => command === 'echo' && resolve()),
    );
    await client.echo('end');
    await seenAll;
    expect(undeclared).toEqual([]);
    expect([...commands].sort()).toEqual(Object.keys(KEY_COMMANDS).sort());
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

  it('refuses a Sentinel in place of a master, also by the field that Valkey has', async () => {
    const master = await testRedis();
    const { url } = await testRedis({}, () => startSentinel(master));
    await expect(opening({ url })).rejects.toMatchObject(refusal(/it is a Sentinel/));
    const valkey = { info: async () => '# Server\r\nserver_name:valkey\r\nserver_mode:sentinel\r\nrun_id:1\r\n' };
    await expect(checkFitness(valkey, {})).rejects.toThrow('it is a Sentinel');
  });

  it('tells Sentinels that know no such master from ones that are down', async () => {
    const master = await testRedis();
    const sentinel = await testRedis({}, () => startSentinel(master));
    const config = { url: 'redis://mian', sentinels: [{ host: '127.0.0.1', port: sentinel.port }] };
    await expect(opening(config)).rejects.toThrow('the Sentinels know no master named "mian"');
    await sentinel.stop();
    await expect(opening(config)).rejects.toThrow(
      `no Sentinel can be asked for the master; failed to connect to sentinel ${sentinel.address}`,
    );
  });

  it('finds the master and hears of a failover as an ACL user of the Sentinels', async () => {
    const master = await testRedis();
    const asks = 'on >word +sentinel|get-master-addr-by-name';
    const users = ['default off', `gate ${asks} &+switch-master +subscribe`, `deaf ${asks}`, 'admin on >word &* +@all'];
    const sentinel = await testRedis({}, () =>
      startSentinel(master, { settings: users.map((user) => `user ${user}`) }),
    );
    const admin = (...words) => sentinel.command('--user', 'admin', '--pass', 'word', ...words);
    const config = {
      url: 'redis://main',
      sentinels: [{ host: '127.0.0.1', port: sentinel.port }],
      sentinelPassword: 'word',
    };
    await expect(opening(config)).rejects.toMatchObject(refusal(/WRONGPASS/));

    await recovered(await testState({ ...config, sentinelUsername: 'gate' }));
    await expect.poll(() => admin('CLIENT', 'LIST')).toMatch(/ sub=1 .* user=gate/);
    const deaf = await testState({ ...config, sentinelUsername: 'deaf' });
    await recovered(deaf);
    await expect.poll(() => deaf.log.lines.map(({ msg }) => msg).join()).toContain('cannot hear of a failover');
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
