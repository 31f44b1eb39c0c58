// Who is shown which events. reading.test.js tries the same through the pages.
import { describe, expect, it } from 'vitest';
import { DIRECTORY, OPERATOR, openAccounts } from '../direct.js';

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
