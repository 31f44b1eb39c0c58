import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { COMMAND_LINE } from '../../../src/accounts/events/actor.ts';
import { withAccounts } from '../../../src/cli/open-accounts.ts';
import { loadConfig } from '../../../src/gateway/load-config.ts';
import { Visitor, withPassword } from '../../support/second-factor.js';
import { DAY, describeOnEachStore, lines, openSite, plain } from '../sites.js';
import { listed, shownTo } from './support.js';

const files = { users: lines('ann bob cy dan') };

/** Calls `use` with the site's events and its first source, as a command has them. */
const withEvents = (site, use) =>
  withAccounts(loadConfig(join(site.dir, 'gate.json')).config, undefined, ({ events, sources }) =>
    use(events, sources.all[0]),
  );
const record = (site, kind) =>
  withEvents(site, async (events, source) =>
    events.record({ kind, account: { source, user: 'ann' }, actor: COMMAND_LINE }),
  );

describeOnEachStore('reading events', (newStore) => {
  it('shows each of two sites on one store its own, even where they share a password file', async () => {
    const state = await newStore();
    const one = await openSite({ files, state });
    const other = await openSite({ files: { users: lines('ann eve', 'other') }, state });
    const routes = [{ auth: { ticket: 'u' }, respond: 200 }];
    const sharing = await openSite({ dir: one.dir, name: 'u.json', state, tickets: { u: { login: 'b' } }, routes });
    const ann = await withPassword(one);
    await withPassword(other, 'ann', 'wrong');
    await withPassword(other, 'nobody');
    await withPassword(sharing, 'bob');
    await withPassword(sharing, 'ann', 'wrong');
    await expect.poll(listed(other)).toEqual(['sign-in-failed ann password', 'sign-in-failed ? password']);
    await expect.poll(listed(sharing)).toEqual(['signed-in bob password', 'sign-in-failed ann password']);
    expect(await listed(one)()).toEqual(['signed-in ann password']);
    expect(await shownTo(ann)).toEqual(['signed-in']);
  });

  it('pages through more than one batch, by account and by kind, and misses nothing', async () => {
    const site = await openSite({ files, state: await newStore() });
    await withEvents(site, async (events, source) => {
      for (let at = 0; at < 600; at++) {
        const account = { source, user: ['ann', 'Ann', 'bob'][at % 3] };
        events.record({ kind: at % 2 ? 'changed' : 'signed-in', account, actor: COMMAND_LINE, detail: String(at) });
      }
      await events.flush();
      const query = { account: { source, user: 'ann' }, kinds: ['changed'], limit: 50 };
      const first = await events.list(query);
      const second = await events.list({ ...query, before: first.next });
      expect([...first.events, ...second.events].map(({ detail }) => Number(detail))).toEqual(
        Array.from({ length: 100 }, (_, at) => 597 - 6 * at),
      );
      expect(second.next).toBeUndefined();
    });
    expect(await listed(site)()).toHaveLength(600);
    expect((await site.commandInProcess('events')).stdout.split('\n')).toHaveLength(602);
  });
});

it('the command selects by name and age, keeps to 90 days, and still shows a source that is gone', async () => {
  const site = await openSite({ files: { ...files, others: lines('eve') } });
  for (const [days, user] of [
    [-91, 'ann'],
    [81, 'ann'],
    [9, 'bob'],
    [0, 'ann'],
  ]) {
    site.clock.advance(days * DAY);
    await withPassword(site, user);
  }
  await site.reload({ backends: { c: plain('others') }, tickets: { t: { login: 'c' } } });
  await site.close();
  const users = async (...flags) => (await listed(site, ...flags)()).map((event) => event.split(' ')[1]).join(' ');
  expect(await users()).toBe('ann bob ann');
  expect(await users('--user', 'ann')).toBe('ann ann');
  expect(await users('--since', '7d')).toBe('bob ann');
  expect(await users('--user', 'eve')).toBe('');
  expect(await site.commandInProcess('events', '--since', 'lately')).toMatchObject({ code: 1, stdout: '' });
});

describe('the account page', () => {
  it("shows one's own events at once, and none of a namesake in another source", async () => {
    const site = await openSite({
      files: { users: lines('ann Ann bob'), others: lines('ann', 'other') },
      backends: { b: plain('users'), c: plain('others') },
      tickets: { t: { login: 'b' }, u: { login: 'c', cookie: 'u' } },
    });
    const namesake = await withPassword(site, 'ann', 'ann-other', { ticket: 'u' });
    await namesake.copy().password('ann', 'wrong', { ticket: 'u' });
    for (const user of ['bob', 'Ann', 'ann']) await withPassword(site, user, 'wrong', { ticket: 't' });
    const ann = await withPassword(site, 'ann', 'ann-secret', { ticket: 't' });
    expect(await shownTo(ann)).toEqual(['sign-in-failed', 'signed-in']);
    expect(await shownTo(namesake)).toEqual(['signed-in', 'sign-in-failed']);
  });

  it('lets no flood of failures hide a sign-in', async () => {
    const site = await openSite({ files, throttle: 'off' });
    const ann = await withPassword(site);
    for (let at = 0; at < 21; at++) await new Visitor(site).password('ann', 'wrong');
    expect(await shownTo(ann)).toEqual(['signed-in', ...Array(10).fill('sign-in-failed')]);
  });

  const renewed = lines('ann', 'new') + lines('bob cy dan');
  async function whileStopped(site, change) {
    await site.close();
    writeFileSync(join(site.dir, 'users'), renewed);
    await change?.();
    return openSite({ dir: site.dir });
  }

  it.each([
    [
      'a removal by hand',
      1,
      (site) => site.write('users', lines('bob cy dan')).then(() => site.write('users', renewed)),
    ],
    ['a removal by a command', 1, (site) => record(site, 'removed').then(() => site.write('users', renewed))],
    [
      'an invitation of someone else',
      3,
      (site) => whileStopped(site, () => record(site, 'invited').then(() => record(site, 'password-reset'))),
    ],
    ['another line that came while no gateway ran', 1, (site) => whileStopped(site)],
    ['a new password that the gateway saw', 2, (site) => site.write('users', renewed)],
    ['a new password that has its event', 3, (site) => whileStopped(site, () => record(site, 'password-changed'))],
  ])('after %s shows this many events: %i; the command shows all', async (_, count, change) => {
    const first = await openSite({ files });
    await shownTo(await withPassword(first));
    const site = (await change(first)) ?? first;
    expect(await shownTo(await withPassword(site, 'ann', 'ann-new'))).toHaveLength(count);
    expect((await listed(site, '--user', 'ann')()).filter((event) => event.startsWith('signed-in'))).toHaveLength(2);
  });
});
