// Who is shown which events. reading.test.js tries the same through the pages.
import { describe, expect, it } from 'vitest';
import { Events } from '../../../src/accounts/events/events.ts';
import { breakDown, DIRECTORY, OPERATOR, openAccounts } from '../direct.js';

it('a list holds the events of the sources and the name that it asks for', async () => {
  const { events, named } = await openAccounts();
  for (const account of [named(), named('Ann'), named('ann', 'c')])
    events.record({ kind: 'changed', account, actor: OPERATOR });
  const listed = async (query) =>
    (await events.list({ limit: 9, ...query })).events.map(({ source, user }) => `${source} ${user}`);
  expect(await listed({ sources: [named('ann', 'c').source] })).toEqual(['c ann']);
  expect(await listed({ account: named() })).toEqual(['b ann']);
});

describe("the holder of a name sees none of an earlier holder's events", () => {
  const nothing = () => {};
  it.each([
    ['another line', {}, ({ b }) => b.set('ann', { stamp: 'second' }), 'changed'],
    ['another entry in a directory', DIRECTORY, ({ b }) => b.set('ann', { entryId: 'second' }), 'password-reset'],
    ['a removal by hand', {}, ({ b, clock }) => b.history.add('ann:', { type: 'removed', at: clock() }), 'changed'],
    ['an addition', {}, nothing, 'added'],
    ['an invitation', {}, nothing, 'invited'],
  ])('after %s', async (_, b, happen, kind) => {
    const site = await openAccounts({ fakes: { b } });
    const record = async (kind) => site.events.record({ kind, account: await site.user(), actor: OPERATOR });
    await record('signed-in');
    await site.events.flush();
    happen(site);
    site.clock.advance(1);
    await record(kind);
    expect((await site.events.own(await site.user(), 9)).map((event) => event.kind)).toEqual([kind]);
  });
});

it("a page of the holder's own events does not reach back to an earlier holder's failures", async () => {
  const { events, named, user } = await openAccounts({ fakes: { b: DIRECTORY } });
  events.record({ kind: 'sign-in-failed', account: named(), actor: { type: 'visitor' } });
  for (const kind of ['removed', 'added', 'changed', 'changed'])
    events.record({ kind, account: named(), actor: OPERATOR });
  await events.flush();
  expect((await events.own(await user(), 2)).map(({ kind }) => kind)).toEqual(['changed', 'changed']);
});

describe('a typed name that may be a password is not recorded', () => {
  const fail = (events, source) =>
    new Promise((resolve) => {
      events.listen(resolve);
      events.recordWrongPassword({ source, user: 'hunter2' }, { actor: { type: 'visitor' } });
    });

  it('while the store is down', async () => {
    const { events, named, state } = await openAccounts({ fakes: { b: { ...DIRECTORY, canConfirm: false } } });
    breakDown(state.events, 'list');
    expect(await fail(events, named().source)).toMatchObject({ kind: 'sign-in-failed', user: undefined });
  });

  it('on a site without a store', async () => {
    const events = new Events({ needsStore: false, storeExists: () => false, clock: Date.now });
    expect(await fail(events, { backend: { canConfirm: false } })).toMatchObject({ user: undefined });
  });
});

it('a site lists no events of another site whose copy of the file now has other users', async () => {
  // A file that is not on the disk would count as moved.
  const site = await openAccounts({ fakes: { b: { path: import.meta.filename } } });
  const other = site.other({ backends: { b: site.backend('b', { path: site.b.path }) }, location: '/' });
  const { traits } = other.b;
  other.b.traits = () => ({ ...traits.call(other.b, ''), file: { path: '/copy', realPath: '/copy' } });
  for (const { register } of [site, other]) await register.save();
  Object.assign(other.b, { lines: ['z'] }).set('ann', {});
  for (const { register } of [other, site]) await register.save();
  other.events.record({ kind: 'changed', account: other.named(), actor: OPERATOR });
  const countAt = async ({ events }) => (await events.list({ limit: 9 })).events.length;
  expect([await countAt(other), await countAt(site)]).toEqual([1, 0]);
});
