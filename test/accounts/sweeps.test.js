// A gap that no request has seen must reach the store, or the next holder of the name would get the earlier one's tokens.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { RecordSweeper } from '../../src/accounts/record-sweeper.ts';
import { idOf } from '../../src/accounts/secret-token.ts';
import { SweepScheduler } from '../../src/accounts/sweep-scheduler.ts';
import { DAY, DIRECTORY, HOUR, MINUTE, openAccounts } from './direct.js';

const soon = (read) => expect.poll(read, { interval: 10 });

async function sweep(site, kind, isFull = false) {
  await site.register.save();
  return new RecordSweeper(kind, site.state[`${kind}s`], site).sweep(isFull, () => false);
}

it.each([
  ['a file', 'token', undefined, false],
  ['a file', 'session', undefined, false],
  ['a directory, every hour', 'token', DIRECTORY, true],
  ['a directory that was seen to lose the name', 'session', DIRECTORY, false, true],
])('a sweep notes a gap in %s, for a %s', async (_, kind, b, isFull, wasSeen) => {
  const site = await openAccounts({ fakes: { b } });
  const make = kind === 'token' ? site.issue : site.signIn;
  const [secret, other] = [await make(), await make(site.user('bob'))];
  site.b.set('ann', 'missing');
  if (wasSeen) site.b.history.add('ann:', { type: 'removed', at: 0 });
  const grace = kind === 'token' ? 30 * DAY : MINUTE;
  expect(await sweep(site, kind, isFull)).toEqual({ due: site.clock() + grace + 1 });
  site.clock.advance(grace + 1);
  await sweep(site, kind);
  site.b.set('ann', {});
  expect([await site.state[`${kind}s`].find(idOf(secret)), await site.admits(other)]).toEqual([undefined, true]);
});

it('a sweep keeps the token of a locked account, however long the lock lasts', async () => {
  const site = await openAccounts();
  const secret = await site.issue();
  site.b.set('ann', 'locked');
  await sweep(site, 'token');
  site.clock.advance(31 * DAY);
  await sweep(site, 'token');
  site.b.set('ann', {});
  expect(await site.admits(secret)).toBe(true);
});

it('a sweep goes on with other sources when one cannot answer, and reports the failure', async () => {
  const site = await openAccounts({ tickets: { t: { login: 'c' } } });
  const [, secret] = [await site.issue(), await site.issue(site.user('ann', 'c'))];
  site.b.lookup = () => Promise.reject(new Error('down'));
  site.c.set('ann', 'missing');
  expect((await sweep(site, 'token')).failure.message).toBe('down');
  site.c.set('ann', { stamp: 'second' });
  expect(await site.admits(secret)).toBe(false);
});

it('a sweep leaves alone a session of 0.1.0, which it cannot compare', async () => {
  const site = await openAccounts();
  const session = {
    id: 'old',
    user: 'ann',
    backend: 'b',
    ticket: 't',
    fingerprint: 'x',
    created: 0,
    expires: site.clock() + DAY,
  };
  await site.state.sessions.add(session);
  expect([await sweep(site, 'session'), await site.state.sessions.find('old')]).toEqual([{ due: Infinity }, session]);
});

it('a gap that a request could not store asks for a sweep', async () => {
  const site = await openAccounts();
  const sweeper = new RecordSweeper('token', site.state.tokens, site);
  for (const count of [1, 2]) {
    sweeper.noteLater({ id: 'a' }, () => Promise.reject(new Error('down')));
    await soon(() => sweeper.suspensions).toBe(count);
  }
});

it.each([
  ['tickets', {}],
  ['tokens alone', { tickets: {}, auth: [{ method: 'basic', backend: 'b', realm: 'r' }] }],
])('a gateway with %s sweeps as it starts', async (_, keys) => {
  const site = await openAccounts(keys);
  await site.issue();
  site.b.set('ann', 'missing');
  onTestFinished((await site.watch()).close);
  await site.logs('tokens are refused and kept');
});

it('a gateway without tokens sweeps when a directory is seen to lose a name', async () => {
  const site = await openAccounts({ fakes: { b: DIRECTORY }, routes: { auth: { ticket: 't' }, respond: 200 } });
  await site.signIn();
  const watcher = await site.watch();
  onTestFinished(watcher.close);
  // The sweep of the start must have passed the session.
  await sleep(100);
  site.b.set('ann', 'missing');
  site.b.history.add('ann:', { type: 'removed', at: site.clock() });
  await site.logs('sessions are refused and kept');
});

describe('the sweeper', () => {
  /** `sweeps` has `isFull` of each sweep so far, and `pruned` each time up to which the history was forgotten. */
  function start(first = { due: Infinity }) {
    const world = { now: 0, sweeps: [], pruned: [], register: { version: 0, save() {} } };
    world.history = { revision: 0, pruneAt: Infinity, prune: (until) => world.pruned.push(until) };
    world.sweeper = {
      suspensions: 0,
      sweep: (isFull) => (world.sweeps.push(isFull) === 1 ? first : { due: Infinity }),
    };
    const idle = { suspensions: 0, sweep: () => ({ due: Infinity }) };
    const deps = {
      register: world.register,
      sweepers: [idle, world.sweeper],
      backends: [world, { history: { revision: 0, pruneAt: Infinity, prune() {} } }],
    };
    const scheduler = new SweepScheduler({ ...deps, clock: () => world.now, log: { warn() {} } });
    onTestFinished(() => scheduler.close());
    return Object.assign(world, { scheduler });
  }

  it('sweeps after each kind of change, when a record is due, and fully every hour', async () => {
    const changes = [
      [(world) => world.register.version++, false],
      [(world) => world.history.revision++, false],
      [(world) => world.sweeper.suspensions++, false],
      [(world) => [world.register.version++, world.history.revision++], false],
      [(world) => [world.register.version++, world.sweeper.suspensions++], false],
      [(world) => (world.now = MINUTE), false],
      [(world) => (world.now = HOUR), true],
      [() => {}],
    ];
    const worlds = changes.map(() => start({ due: MINUTE }));
    for (const [at, [change]] of changes.entries()) change(worlds[at]);
    await soon(() => worlds.map(({ sweeps }) => sweeps.slice(1))).toEqual(changes.map(([, ...isFull]) => isFull));
  });

  it('repeats a failed sweep that a change has caused, and puts off no full one for it', async () => {
    const world = start();
    const { sweep } = world.sweeper;
    world.sweeper.sweep = (isFull) => ({ ...sweep(isFull), failure: world.sweeps.length === 2 ? 'down' : undefined });
    world.now = MINUTE;
    world.register.version++;
    await soon(() => world.sweeps).toEqual([true, false, false]);
    world.now = HOUR;
    await soon(() => world.sweeps).toEqual([true, false, false, true]);
  });

  it('forgets no history if it is closed during a sweep, which may have skipped records', async () => {
    const [closed, open] = [start(), start()];
    closed.scheduler.close();
    await soon(() => open.pruned).toEqual([0]);
    expect([closed.sweeps, closed.pruned]).toEqual([[true], []]);
  });

  it('repeats a sweep that has failed, and forgets no history before', async () => {
    const world = start({ due: Infinity, failure: new Error('down') });
    world.now = 1;
    await soon(() => [world.sweeps, world.pruned]).toEqual([[true, true], [1]]);
  });
});

it.each(['one', 'two'])(
  'a token of 0.1.0 whose owner left before the upgrade does not pass to a later holder in realm %s',
  async (realm) => {
    const site = await openAccounts({
      auth: ['one', 'two'].map((realm) => ({ method: 'basic', backend: 'b', realm })),
      tickets: {},
      fakes: { b: { hasRealms: true } },
    });
    site.b.set('ann', 'missing');
    await site.state.tokens.add({
      id: idOf('tgt_old'),
      user: 'ann',
      backend: 'b',
      created: 0,
      expires: site.clock() + DAY,
    });
    await sweep(site, 'token');
    site.clock.advance(MINUTE);
    site.b.set(`ann:${realm}`, {});
    expect([await site.admits('tgt_old', 0), await site.admits('tgt_old', 1)]).toEqual([false, false]);
  },
);
