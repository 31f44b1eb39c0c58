import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { testRedis } from '../../state/stores.js';
import { describeWith } from '../../support/programs.js';
import { startRenewingProvider } from '../../support/renewing-provider.js';
import { READER, startSlapd } from '../../support/slapd.js';
import { DAY, describeOnEachStore, lines, openSite, plain, REFUSED } from '../sites.js';
import { ADMIN, as, contentOf, find, refusalOf, users, whoIs, withPeople } from './support.js';

const BASIC = { tickets: undefined, routes: [{ auth: { backend: 'b', method: 'basic' }, respond: 200 }] };
const statusOf = async (site, ...credentials) => (await site.get().set(as(...credentials))).status;

describeOnEachStore('a disabled account', (newStore) => {
  it('is refused by a node with its own copy of the file, for good, and on no other site', async () => {
    const state = await newStore();
    const files = { users: lines('ann bob cat') };
    const [first, second] = [await openSite({ state, files }), await openSite({ state, files })];
    const other = await openSite({ state, files: { users: lines('ann dan', 'other') } });
    const [ann, namesake] = [await second.enrol('ann'), await other.enrol('ann', 'ann-other')];
    await users(first, 'disable', 'ann');
    await expect.poll(() => second.statuses(ann)).toEqual(REFUSED);
    second.clock.advance(400 * DAY);
    expect(await second.signIn('ann')).toBeUndefined();
    expect(await second.signIn('bob')).toBeDefined();
    expect(await other.statuses(namesake)).toEqual([200, 200]);
    await users(first, 'enable', 'ann');
    expect(await second.signIn('ann')).toBeDefined();
  });
});

it('a site without a store starts without one, and notices the one that a command makes', async () => {
  const site = await openSite({ ...BASIC, files: { users: lines('ann bob') } });
  expect(await statusOf(site, 'ann')).toBe(200);
  await users(site, 'remove', 'bob');
  await site.commandInProcess('explain', '--user', 'ann', '/');
  expect(existsSync(join(site.dir, 'state'))).toBe(false);
  expect(await users(site, 'set', 'ann', '--email', 'ann@example.test')).toContain('Created the store');
  await expect.poll(() => whoIs(site, as('ann'))).toMatchObject({ email: 'ann@example.test' });
  // A page leaves a file alone that is not writable, so the mark is all that refuses.
  await withPeople(site, ({ people, named }) => people.disable(named('ann'), ADMIN));
  expect(contentOf(site, 'users')).toBe(lines('ann'));
  await expect.poll(() => statusOf(site, 'ann')).toBe(401);
});

it('a site without a store goes on beside one that cannot be read, and disabling still locks the line', async () => {
  const site = await openSite({ ...BASIC, state: '.', files: { users: lines('ann bob') } });
  writeFileSync(join(site.dir, 'state.db'), 'This is no database.'.repeat(20));
  await expect.poll(() => site.logged(/cannot read from the state store/)).toHaveLength(1);
  expect(await refusalOf(site, 'disable', 'ann')).toMatch(/The line of ann is locked, but .* again/);
  await expect.poll(() => statusOf(site, 'ann')).toBe(401);
  expect(await statusOf(site, 'bob')).toBe(200);
});

it('a namesake in a later backend does not step in', async () => {
  const site = await openSite({
    files: { users: lines('ann bob'), guests: lines('ann zed', 'guest') },
    backends: { b: plain('users'), guests: plain('guests') },
    tickets: { t: { login: ['b', 'guests'] } },
  });
  expect(await refusalOf(site, 'disable', 'ann')).toContain('--backend (b, guests)');
  await users(site, 'disable', 'ann', '--backend', 'b');
  site.clock.advance(DAY);
  expect([await site.signIn('ann'), await site.signIn('ann', 'ann-guest')]).toEqual([undefined, undefined]);
});

it('enabling someone who is not disabled ends nothing', async () => {
  const site = await openSite({ files: { users: lines('ann') } });
  await site.enrol('ann');
  expect(await users(site, 'enable', 'ann')).toContain('has not disabled');
  expect([await site.listed('sessions'), await site.listed('tokens')]).toEqual([['ann'], ['ann']]);
});

it("a provider's account is disabled under every spelling of its address, until it is enabled", async () => {
  const provider = await startRenewingProvider();
  provider.people = { 'Ann@Example.test': {}, 'ANN@example.test': {} };
  const site = await openSite({
    backends: undefined,
    tickets: { t: { oidc: { ...provider.oidc, claims: { user: 'sub', email: 'sub' }, trustEmail: true } } },
  });
  const cookie = await provider.signIn(site.url, 'Ann@Example.test');
  await site.get().set({ cookie }).expect(200);
  expect(await refusalOf(site, 'remove', 'ann@example.test')).toContain('cannot change the accounts of the provider');
  expect(await users(site, 'disable', 'ann@example.test')).toContain('ended 1 session');
  expect(await provider.signIn(site.url, 'ANN@example.test')).toBeUndefined();
  expect(JSON.stringify(site.log.lines)).toContain('the account is disabled');
  await users(site, 'enable', 'Ann@example.test');
  expect(await provider.signIn(site.url, 'ANN@example.test')).toBeDefined();
});

describeWith(['slapd', 'redis-server'], 'an account in a directory', () => {
  async function start(keys) {
    const slapd = await startSlapd();
    onTestFinished(slapd.close);
    const backends = { b: slapd.backend({ ...READER, filter: '(|(uid=$)(mail=$))' }) };
    return { slapd, site: await openSite({ ...BASIC, backends, throttle: false, ...keys }) };
  }

  it('is disabled under every name that the directory takes, and cannot be changed here', async () => {
    const { site } = await start();
    const { email } = await whoIs(site, as('ann', 'ann sample'));
    const statuses = () => Promise.all(['ann', 'ANN', email].map((name) => statusOf(site, name, 'ann sample')));
    expect(await statuses()).toEqual([200, 200, 200]);
    for (const words of [['remove'], ['set', '--name', 'A'], ['add']])
      expect(await refusalOf(site, ...words, 'ann')).toContain('cannot change the accounts of the directory b');
    const search = (text) => withPeople(site, ({ people }) => people.search({ text, limit: 9 }));
    expect((await search('ANN')).people).toMatchObject([{ user: 'ann', state: 'active', email }]);

    await users(site, 'disable', email.toUpperCase());
    await expect.poll(statuses).toEqual([401, 401, 401]);
    expect(await find(site, 'Ann')).toMatchObject({ user: 'ann', state: 'disabled' });
    for (const text of ['', 'ann'])
      expect(await search(text)).toMatchObject({ total: 1, people: [{ state: 'disabled' }] });
    await users(site, 'enable', 'Ann');
    expect(await statuses()).toEqual([200, 200, 200]);
  });

  it('stays disabled when Redis is emptied, and is not admitted while Redis is down', async () => {
    const redis = await testRedis();
    const { site } = await start({ state: redis.url });
    await users(site, 'disable', 'ann');
    expect(await statusOf(site, 'ann', 'ann sample')).toBe(401);
    await redis.command('FLUSHALL');
    await expect.poll(() => site.logged(/lost the marks/)).toHaveLength(1);
    expect(await statusOf(site, 'ann', 'ann sample')).toBe(401);
    expect(await find(site, 'ann')).toMatchObject({ state: 'disabled' });
    await redis.stop();
    expect(await statusOf(site, 'ann', 'ann sample')).toBe(503);
  });
});
