import { describe, expect, it } from 'vitest';
import { ADDRESS_SLOTS, RESERVATION_MS } from '../../src/state/ledgers.ts';
import { memoryLedgers } from '../../src/state/memory/ledgers.ts';
import { tempFolder } from '../support/files.js';
import { describeWith } from '../support/programs.js';
import { session, testRedis, testState } from './stores.js';

describe('state in SQLite', () =>
  contract(async (clock) => [{ type: 'sqlite', folder: tempFolder() }, { ledgers: memoryLedgers(clock) }]));

describeWith(['redis-server'], 'state in Redis', () => contract(async () => [{ url: (await testRedis()).url }]));

function contract(createStore) {
  /** Two users of one store, on a clock that moves only when it is told to. */
  async function pair() {
    let now = Date.now();
    const clock = () => now;
    const advance = (milliseconds) => {
      now += milliseconds;
    };
    const [config, deps] = await createStore(clock);
    const [a, b] = [await testState(config, { clock, ...deps }), await testState(config, { clock, ...deps })];
    await a.open();
    await b.open();
    const together = (count, work) => Promise.all(Array.from({ length: count }, (_, n) => work(n % 2 ? a : b, n)));
    return { a, b, clock, advance, together };
  }
  const ids = (records) => records.map(({ id }) => id).sort();
  const limits = { failures: 2, addressFailures: 3, window: 300_000 };
  const guess = (account, id, address = '192.0.2.1') => ({ address, account, id, limits });

  it('returns a session whole, until it expires', async () => {
    const { a, b, advance } = await pair();
    const record = { ...session('s', 'zoë *:"\n'), groups: [], name: '\ud800 😀' };
    await a.sessions.add(record);
    expect(await b.sessions.find('s')).toEqual(record);
    expect(await b.sessions.list(record.user)).toEqual([record]);
    expect(await b.sessions.find('other')).toBeUndefined();
    advance(record.expires - a.clock());
    expect(await b.sessions.find('s')).toBeUndefined();
    expect(await b.sessions.list()).toEqual([]);
  });

  it('gives turns in order, past the places that are taken', async () => {
    const { a, b } = await pair();
    const turns = [];
    for (const state of [a, b, a, b]) turns.push(await state.addresses.nextTurn('-xx--x-x'));
    expect(turns.sort()).toEqual([0, 3, 4, 6]);
  });

  it('keeps the latest return addresses', async () => {
    const { a, b, together } = await pair();
    const slot = await a.addresses.add('first');
    await together(ADDRESS_SLOTS - 1, (state) => state.addresses.add('other'));
    expect(await b.addresses.find(slot)).toBe('first');
    await b.addresses.add('last');
    expect([await a.addresses.find(slot), await a.addresses.find(ADDRESS_SLOTS)]).toEqual(['last', undefined]);
  });

  it('updates a token, but never brings a removed one back', async () => {
    const { a, b } = await pair();
    const token = session('t');
    await a.tokens.add(token);
    await a.tokens.update(['t'], (stored) => ({ ...stored, lastUsed: 1 }));
    expect([await b.tokens.list(), await b.sessions.list()]).toEqual([[{ ...token, lastUsed: 1 }], []]);
    await b.tokens.remove(['t']);
    await a.tokens.update(['t'], () => token);
    expect(await b.tokens.find('t')).toBeUndefined();
  });

  it('loses no update of a record that two processes change at once', async () => {
    const { a, b } = await pair();
    await a.tokens.add({ ...session('t'), lastUsed: 0 });
    const count = ({ tokens }) => tokens.update(['t'], (token) => ({ ...token, lastUsed: token.lastUsed + 1 }));
    await Promise.all(Array(10).fill([a, b]).flat().map(count));
    expect((await b.tokens.find('t')).lastUsed).toBe(20);
  });

  it('lists records by an alias, until they are removed or expire', async () => {
    const { a, b, advance } = await pair();
    await a.sessions.add({ ...session('1', 'ann', 60_000), aliases: ['x', 'y'] });
    await a.sessions.add({ ...session('2', 'bob'), aliases: ['x'] });
    await a.sessions.add(session('3', 'x'));
    const listed = async (alias) => ids(await b.sessions.listByAlias(alias));
    expect([await listed('x'), await listed('y'), await listed('ann')]).toEqual([['1', '2'], ['1'], []]);
    expect(await b.tokens.listByAlias('x')).toEqual([]);
    await a.sessions.remove(['2']);
    expect(await listed('x')).toEqual(['1']);
    advance(120_000);
    expect(await listed('x')).toEqual([]);
  });

  it("counts a user's records", async () => {
    const { a, b } = await pair();
    for (const record of [session('1'), session('2'), session('3', 'bob')]) await a.sessions.add(record);
    expect([await b.sessions.count('ann'), await b.tokens.count('ann')]).toEqual([2, 0]);
  });

  it('replaces the register of sources only for a process that has its latest text', async () => {
    const { a, b } = await pair();
    expect([await a.sources.swap(undefined, 'one'), await b.sources.swap(undefined, 'two')]).toEqual([true, false]);
    expect([await b.sources.swap('one', 'two'), await a.sources.swap('one', 'three')]).toEqual([true, false]);
    expect(await a.sources.read()).toBe('two');
  });

  it('lists and removes more sessions than fit in a page', async () => {
    const { a, b } = await pair();
    const many = Array.from({ length: 1100 }, (_, n) => session(`s${n}`));
    for (const record of [...many, session('kept', 'bob')]) await a.sessions.add(record);
    expect(ids(await b.sessions.list('ann'))).toEqual(ids(many));
    expect(await b.sessions.list('')).toEqual([]);
    await b.sessions.remove([...ids(many), 'unknown']);
    expect(ids(await a.sessions.list())).toEqual(['kept']);
  });

  it('changes the revision on a removal alone', async () => {
    const { a, b, advance } = await pair();
    const before = await b.sessions.revision();
    await a.sessions.add(session('s'));
    await a.sessions.remove([]);
    advance(1000);
    expect(await b.sessions.revision()).toBe(before);
    await a.sessions.remove(['s']);
    advance(1000);
    expect(await b.sessions.revision()).not.toBe(before);
  });

  it('lets one of many spend a thing', async () => {
    const { a, clock, advance, together } = await pair();
    advance(1);
    const once = { id: 'x', validFrom: clock(), validUntil: clock() + 1000.5 };
    expect((await together(20, (state) => state.spend(once))).filter(Boolean)).toHaveLength(1);
    expect(await a.spend({ ...once, id: 'y' })).toBe(true);
  });

  it('agrees on one secret for each name', async () => {
    const { a, together } = await pair();
    expect(new Set(await together(10, (state, n) => state.secret('key', `p${n}`))).size).toBe(1);
    expect(await a.secret('other', 'own')).toBe('own');
  });

  it('takes each count of a nonce once, in any order within the window', async () => {
    const { a, b, clock, together } = await pair();
    const use = { key: await a.nonces.key(), nonce: 'n', expires: clock() + 1000 };
    expect(await b.nonces.key()).toBe(use.key);
    const results = [];
    for (const count of [1, 256, 1, 257, 1, 2, 2, 0xffffffff, 257, 0xfffffffe, 0xffffffff]) {
      results.push(await (count % 2 ? a : b).nonces.use({ ...use, count }));
    }
    expect(results.join(' ')).toBe('first first seen first forgotten first seen first forgotten first seen');
    const race = await together(20, (state) => state.nonces.use({ ...use, nonce: 'm', count: 1 }));
    expect(race.filter((result) => result === 'first')).toHaveLength(1);
  });

  it('keeps the first cnonce of a nonce', async () => {
    const { a, b, clock } = await pair();
    const use = { key: await a.nonces.key(), nonce: 'n', expires: clock() + 1000 };
    await a.nonces.use({ ...use, count: 1, cnonce: 'first é' });
    await b.nonces.use({ ...use, count: 2, cnonce: 'second' });
    await a.nonces.use({ ...use, nonce: 'plain', count: 1 });
    const found = await Promise.all(['n', 'plain', 'unused'].map((nonce) => b.nonces.firstCnonce(nonce)));
    expect(found).toEqual(['first é', undefined, undefined]);
  });

  it('blocks an account, then its address, until the oldest failure has left the window', async () => {
    const { a, b, advance } = await pair();
    await a.guesses.record(guess('ann', '1'), 'fail');
    await a.guesses.record(guess('ann', '1'), 'fail');
    expect(await b.guesses.record(guess('ann', '2'), 'look')).toBe(0);
    advance(1000);
    await b.guesses.record(guess('ann', '2'), 'fail');
    await b.guesses.record(guess('ann', '2'), 'withdraw');
    expect(await a.guesses.record(guess('ann', '3'), 'begin')).toBe(299_000);
    expect(await a.guesses.record(guess('bob', '1'), 'fail')).toBe(0);
    expect(await b.guesses.record(guess('eve', '1'), 'look')).toBe(299_000);
    expect(await b.guesses.record(guess('ann', '3', '192.0.2.2'), 'look')).toBe(0);
    advance(299_000);
    expect(await a.guesses.record(guess('ann', '3'), 'begin')).toBe(0);
  });

  it("forgives one address's failures at one account, and no others", async () => {
    const { a, b } = await pair();
    const others = [guess('ann', '1', '192.0.2.2'), guess('ann', '2', '192.0.2.2'), guess('bob', '1')];
    for (const one of [guess('ann', '1'), guess('ann', '2'), ...others]) await a.guesses.record(one, 'fail');
    await b.guesses.record(guess('ann', ''), 'forgive');
    expect(await a.guesses.record(guess('ann', '3'), 'look')).toBe(0);
    expect(await a.guesses.record(others[0], 'look')).toBe(300_000);
    await a.guesses.record(guess('bob', '2'), 'fail');
    expect(await a.guesses.record(guess('bob', '3'), 'look')).toBe(300_000);
  });

  it('lets one bind run at a time, and takes back withdrawn and abandoned ones', async () => {
    const { a, b, advance, together } = await pair();
    const results = await together(10, (state) => state.binds.begin('k', '', 5000));
    expect(results.filter((result) => result !== 'running')).toEqual(['begun']);
    await a.binds.withdraw('k');
    expect(await b.binds.begin('k', '', 5000)).toBe('begun');
    advance(5000);
    expect(await a.binds.begin('k', '', 5000)).toBe('begun');
  });

  it('keeps a refused bind for its lifetime, or until the revision that it names has passed', async () => {
    const { a, b, advance } = await pair();
    const detail = 'wrong: "ü/\\"';
    await a.binds.refuse('any', { detail }, 1000);
    await a.binds.refuse('one', { detail, revision: '1' }, 1000);
    await a.binds.withdraw('any');
    expect(await b.binds.begin('any', '2', 5000)).toEqual({ detail });
    expect(await b.binds.begin('one', '1', 5000)).toEqual({ detail, revision: '1' });
    expect(await b.binds.begin('one', '2', 5000)).toBe('begun');
    advance(1000);
    expect(await b.binds.begin('any', '2', 5000)).toBe('begun');
  });

  it('hands out no more places than the limit, and takes back withdrawn and abandoned ones', async () => {
    const { a, advance, together } = await pair();
    const results = await together(10, (state, n) => state.guesses.record(guess('ann', `${n}`), 'begin'));
    expect(results.filter((result) => result !== 'full')).toEqual([0, 0]);
    await a.guesses.record(guess('ann', `${results.indexOf(0)}`), 'withdraw');
    expect(await a.guesses.record(guess('ann', 'x'), 'begin')).toBe(0);
    expect(await a.guesses.record(guess('ann', 'x'), 'begin')).toBe(0);
    expect(await a.guesses.record(guess('ann', 'y'), 'begin')).toBe('full');
    advance(RESERVATION_MS);
    expect(await a.guesses.record(guess('ann', 'y'), 'begin')).toBe(0);
  });
}
