import { expect, it } from 'vitest';
import { AFTER_ALL_IDS, EVENT_LIMITS, EVENT_STEP, firstIdAt } from '../../src/state/events.ts';
import { DAY, describeOnEachStore } from '../accounts/sites.js';
import { describeWith } from '../support/programs.js';
import { testRedis, testState } from './stores.js';

const LIMITS = { lanes: { changes: 5, 'sign-ins': 5, failures: 5, 'unknown-names': 5 }, perAccount: 3 };
const KINDS = { changes: 'changed', 'sign-ins': 'in', failures: 'failed', 'unknown-names': 'failed' };

async function open(place, eventLimits = LIMITS) {
  const config = place.startsWith('redis:') ? { url: place } : { type: 'sqlite', folder: place };
  const { events, clock, sessions } = await testState(config, { eventLimits });
  let count = 0;
  const row = (lane, name, json = name, source = 's') => {
    const id = firstIdAt(clock()) + String(count++).padStart(6, '0');
    return { id, lane, source, kind: KINDS[lane], name, json };
  };
  const all = {
    sources: ['s', 't'],
    kinds: ['changed', 'in', 'failed'],
    from: '0',
    before: AFTER_ALL_IDS,
    limit: 2000,
  };
  const texts = async (query) => (await events.list({ ...all, ...query })).map(({ json }) => json).join(' ');
  return { events, clock, sessions, row, texts };
}

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));

describeOnEachStore('stored events', (newStore) => {
  it('are listed newest first, by source, kind, name and range, and each once', async () => {
    const { events, row, texts } = await open(await newStore());
    const rows = [
      row('sign-ins', 'ann', 'a'),
      row('changes', 'bob', 'b'),
      row('failures', 'ann', 'c', 't'),
      row('unknown-names', '', 'd'),
      row('changes', 'ann', 'e\nf'),
    ];
    await events.add(rows.toReversed());
    await events.add(rows);
    for (const [query, expected] of [
      [{}, 'e\nf d c b a'],
      [{ limit: 3 }, 'e\nf d c'],
      [{ sources: ['t'] }, 'c'],
      [{ sources: [] }, ''],
      [{ kinds: ['failed'] }, 'd c'],
      [{ name: 'ann' }, 'e\nf c a'],
      [{ name: 'ann', kinds: ['in'] }, 'a'],
      [{ from: rows[1].id, before: rows[3].id }, 'c b'],
      [{ before: '' }, ''],
    ])
      expect(await texts(query), JSON.stringify(query)).toBe(expected);
  });

  it('lose only the oldest of a lane that is flooded', async () => {
    const { events, row, texts } = await open(await newStore());
    await events.add([row('changes', 'ann'), row('sign-ins', 'bob'), row('failures', 'cy')]);
    await events.add(times(EVENT_STEP, (at) => row('unknown-names', '', `u${at}`)));
    expect(await texts()).toBe('u199 u198 u197 u196 u195 cy bob ann');
    await events.add(times(6, (at) => row('failures', `f${at}`)));
    expect(await texts()).toBe('f5 f4 f3 f2 f1 u199 u198 u197 u196 u195 bob ann');
    expect(await texts({ name: 'cy' })).toBe('');
  });

  it("lose only an account's own oldest of a kind when that account floods", async () => {
    const { events, row, texts } = await open(await newStore());
    await events.add([row('sign-ins', 'bob'), row('changes', 'ann')]);
    for (const batch of 'xy') await events.add(times(50, (at) => row('sign-ins', 'ann', batch + at)));
    expect(await texts()).toBe('y49 y48 y47 ann bob');
  });

  it('are pruned after 90 days, in steps', async () => {
    const { events, clock, row, texts } = await open(await newStore(), EVENT_LIMITS);
    for (let step = 0; step < 3; step++) await events.add(times(EVENT_STEP, () => row('sign-ins', 'ann')));
    clock.advance(89 * DAY);
    await events.add([row('sign-ins', 'bob')]);
    expect(await events.prune()).toBe(false);
    clock.advance(2 * DAY);
    expect([await events.prune(), await events.prune(), await events.prune()]).toEqual([true, true, false]);
    expect(await texts()).toBe('bob');
  });
});

describeWith(['redis-server'], 'events in Redis', () => {
  it('keep to a quarter of maxmemory, leave no index behind, and expire by themselves', async () => {
    const redis = await testRedis();
    await redis.command('CONFIG', 'SET', 'maxmemory', 4 * 1024 * 1024);
    const { events, clock, row, texts } = await open(redis.url, EVENT_LIMITS);
    await events.add([row('changes', 'ann')]);
    for (let step = 0; step < 5; step++) await events.add(times(EVENT_STEP, (at) => row('sign-ins', `${step}-${at}`)));
    // 1,024 events in all, of which sign-ins have five ninths.
    expect((await texts()).split(' ')).toHaveLength(568 + 1);
    expect(Number(await redis.command('PTTL', 'ticketgate:events:of:s:changed:ann'))).toBeGreaterThan(89 * DAY);
    clock.advance(91 * DAY);
    while (await events.prune());
    expect(await redis.command('KEYS', 'ticketgate:events*')).toBe('');
  });
});
