import bcrypt from 'bcryptjs';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { HashPool } from '../../src/passwords/pool.ts';
import { check } from '../../src/passwords/worker.ts';
import { openText, sha1 } from '../backends/support.js';

const users = `ann:${bcrypt.hashSync('secret', 4)}\nlocked:!\n`;

describe('the verifier', () => {
  it.each([
    ['ann', 'secret', 'accepted'],
    ['ann', 'guess', 'wrong-password'],
    ['locked', 'guess', 'wrong-password'],
    ['nobody', 'guess', 'unknown-user'],
  ])('computes one hash for 50 parallel tries of %s:%s', async (user, password, verdict) => {
    const { kind, verifier } = await openText('htpasswd', users);
    const kinds = await Promise.all(Array.from({ length: 50 }, () => kind(user, password)));
    expect(new Set(kinds)).toEqual(new Set([verdict]));
    expect(verifier.counters.hashesComputed).toBe(1);
  });

  it('remembers a right password for five minutes, and a wrong one not at all', async () => {
    const { kind, verifier, clock } = await openText('htpasswd', users);
    for (const password of ['secret', 'secret', 'guess', 'guess']) await kind('ann', password);
    expect(verifier.counters).toEqual({ cacheHits: 1, hashesComputed: 3 });
    clock.advance(5 * 60_000);
    await kind('ann', 'secret');
    expect(verifier.counters).toEqual({ cacheHits: 1, hashesComputed: 4 });
  });

  it('remembers the passwords of 12,000 active users', async () => {
    const names = Array.from({ length: 12_000 }, (_, at) => `user${at}`);
    const hash = bcrypt.hashSync('secret', 4);
    const { kind, verifier } = await openText('htpasswd', names.map((name) => `${name}:${hash}\n`).join(''));
    // Only the hash itself is replaced, because 12,000 of them take too long for a test.
    const computed = vi
      .spyOn(HashPool.prototype, 'check')
      .mockImplementation(async (task) => task.password === 'secret');
    onTestFinished(() => computed.mockRestore());
    for (const name of names) await kind(name, 'secret');
    expect(await kind('user7', 'mistyped')).toBe('wrong-password');
    for (const name of names) await kind(name, 'secret');
    expect(verifier.counters).toEqual({ cacheHits: 12_000, hashesComputed: 12_001 });
  });

  it('reports a full queue as an outage, still serves the cache, and recovers', async () => {
    const { kind } = await openText('htpasswd', users, { queueLimit: 2 });
    await kind('ann', 'secret');
    const tries = ['a', 'b', 'c', 'secret'].map((password) => kind('ann', password).catch((error) => error.code));
    expect(await Promise.all(tries)).toEqual(['wrong-password', 'wrong-password', 'hash-queue-full', 'accepted']);
    expect(await kind('ann', 'c')).toBe('wrong-password');
  });

  it('fails the checks that wait when it is closed', async () => {
    const { kind, verifier } = await openText('htpasswd', users);
    const waiting = kind('ann', 'secret').catch((error) => error.code);
    await verifier.close();
    expect(await waiting).toBe('backend-unavailable');
  });
});

describe('a refusal in a file of mixed hashes', () => {
  afterEach(() => vi.restoreAllMocks());

  it.each(['cheap', 'dear', 'other', 'locked', 'nobody'])('takes the same bcrypt work for %s', async (user) => {
    const text = `cheap:${bcrypt.hashSync('a', 4)}\ndear:${bcrypt.hashSync('b', 7)}\nother:${sha1('c')}\nlocked:!\n`;
    const { kind, verifier } = await openText('htpasswd', text);
    // The thread's function runs here, where its calls can be counted.
    vi.spyOn(verifier, 'verify').mockImplementation(async (task) => check(task));
    const spies = [vi.spyOn(bcrypt, 'hashSync'), vi.spyOn(bcrypt, 'compareSync')];
    await kind(user, 'guess');
    const work = spies.flatMap((spy) => spy.mock.calls).map(([, salt]) => 2 ** bcrypt.getRounds(salt));
    expect(work.reduce((sum, part) => sum + part, 0)).toBe(2 ** 7);
  });
});
