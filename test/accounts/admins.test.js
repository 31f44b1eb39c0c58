// Whom admins look after, and whether they still may. portal/admin/ tries the same through the pages.
import { describe, expect, it } from 'vitest';
import { Admins } from '../../src/accounts/admins.ts';
import { EXTERNAL } from '../support/tickets.js';
import { DIRECTORY, OPERATOR, openAccounts, provider, SECOND } from './direct.js';

const adminsOf = (site) => new Admins({ ...site, departures: site.state.departures });

it("a ticket's admins look after its own backends, realm and page", async () => {
  const site = await openAccounts({
    fakes: { b: { hasRealms: true } },
    tickets: { t: { login: 'b', realm: 'one' }, u: { login: ['c', 'b'], realm: 'two' }, v: EXTERNAL },
  });
  const labels = Object.values(site.pages).map(({ config }) =>
    adminsOf(site)
      .sourcesOf(config)
      .map(({ label }) => label),
  );
  expect(labels).toEqual([['b/one'], ['c', 'b/two'], ['v']]);
});

describe('an admin shuts nobody out', () => {
  async function setUp() {
    const site = await openAccounts();
    const acting = (user, isStill = true) => ({
      ...site.named(user),
      ticket: site.pages.t,
      isStillAdmin: async () => isStill,
    });
    const shutOut = (admin, user, change = async () => 'done') =>
      adminsOf(site)
        .unlessLastAdmin(admin, site.named(user), change)
        .catch(({ code }) => code);
    return { ...site, acting, shutOut };
  }

  it('once they are no admin', async () => {
    const { acting, shutOut } = await setUp();
    expect([await shutOut(acting('ann', false), 'cy'), await shutOut(acting('ann'), 'cy')]).toEqual([
      'not-admin',
      'done',
    ]);
  });

  it('while another process shuts them out, or has just done so', async () => {
    const { acting, shutOut, clock } = await setUp();
    const strikeBack = () => shutOut(acting('bob'), 'ann');
    expect(await shutOut(acting('ann'), 'bob', strikeBack)).toBe('not-admin');
    clock.advance(9 * SECOND);
    expect(await strikeBack()).toBe('not-admin');
  });
});

describe('the last admin', () => {
  const ADMIN = { groups: ['admins'] };

  /** ann of the file `b` is the only admin. The files `b` and `c` list `names`, and both have an ann and a bob. */
  async function setUp({ names = ['ann', 'bob', 'cy'], fakes, groupFiles = {}, ticket } = {}) {
    const site = await openAccounts({
      fakes: { b: { writable: true }, c: { writable: true }, ...fakes },
      tickets: { t: { login: ['b', 'c'], admins: 'group=admins', ...ticket } },
    });
    for (const file of [site.b, site.c].filter(({ addresses }) => !addresses)) {
      file.names = () => names.filter((user) => file.line(user) !== 'missing');
      file.groupsOf = (user) => file.line(user).groups ?? ADMIN.groups;
    }
    site.b.set('ann', ADMIN);
    const config = { backends: new Map(Object.entries(groupFiles).map(([name, groupFile]) => [name, { groupFile }])) };
    const newProcess = () => adminsOf({ ...site, config });
    const admins = newProcess();
    const acting = (...who) => ({ ...site.named(...who), ticket: site.pages.t, isStillAdmin: async () => true });
    const attempt = (method, admin, ...args) =>
      admins[method](admin, ...args, async () => 'done').catch(({ code }) => code);
    const annRemoves = (...who) => attempt('unlessLastAdmin', acting('ann'), site.named(...who));
    return { ...site, newProcess, acting, attempt, annRemoves };
  }

  it.each([
    ['is in the same file', 'done', ({ b }) => b.set('bob', ADMIN)],
    ['is in a later file', 'done', ({ c }) => c.set('cy', ADMIN)],
    ['does not exist', 'last-admin', () => {}],
    ['is only invited', 'last-admin', ({ b }) => b.set('bob', 'invited')],
    ['has a locked line', 'last-admin', ({ b }) => b.set('bob', 'locked')],
    ['is hidden by a namesake in an earlier file', 'last-admin', ({ c }) => c.set('bob', ADMIN)],
    ['is hidden by herself', 'last-admin', ({ c }) => c.set('ann', ADMIN)],
    [
      'is disabled, although the line is not locked',
      'last-admin',
      async ({ b, people, named }) => {
        await people.disable(named('bob'), OPERATOR);
        b.set('bob', ADMIN);
      },
    ],
  ])('removes herself when another admin %s: %s', async (_, expected, arrange) => {
    const site = await setUp();
    await arrange(site);
    expect(await site.annRemoves('ann')).toBe(expected);
  });

  it('finds another admin beyond the first page of people', async () => {
    const invited = Array.from({ length: 250 }, (_, at) => `b${at}`);
    const { b, annRemoves } = await setUp({ names: ['ann', ...invited, 'cy'] });
    for (const user of invited) b.set(user, 'invited');
    expect(await annRemoves('ann')).toBe('last-admin');
    b.set('cy', ADMIN);
    expect(await annRemoves('ann')).toBe('done');
  });

  it('finds nobody on a ticket that has no admins', async () => {
    const { b, annRemoves } = await setUp({ ticket: { admins: undefined } });
    b.set('bob', ADMIN);
    expect(await annRemoves('ann')).toBe('last-admin');
  });

  it.each([
    [ADMIN, 'done'],
    [{ groups: ['staff'] }, 'last-admin'],
    ['missing', 'last-admin'],
  ])('asks the directory about someone who has a session, and whose entry is now %j: %s', async (entry, expected) => {
    const site = await setUp({ fakes: { c: DIRECTORY } });
    site.c.set('cy', ADMIN);
    await site.signIn(site.user('cy', 'c'));
    site.c.set('cy', entry);
    expect(await site.annRemoves('ann')).toBe(expected);
  });

  it.each([
    ['sub', 'cy@example.test', 'done'],
    ['sub', 'CY@example.test', 'last-admin'],
    ['email', 'CY@example.test', 'done'],
  ])('goes by the session of someone whom a provider names by %s as %s: %s', async (claim, user, expected) => {
    const oidc = [provider('corp', { claims: { user: claim } })];
    const site = await setUp({ ticket: { oidc, admins: 'user=ann|user=cy@example.test' } });
    await site.signIn(site.guest({ user }));
    expect(await site.annRemoves('ann')).toBe(expected);
  });

  it.each([
    ['files of its own', 'done', {}],
    ['a group file of its own', 'done', { groupFiles: { b: 'one', c: 'two' } }],
    ['her group file', 'last-admin', { groupFiles: { b: 'one', c: 'one' } }],
    ['her password file', 'last-admin', { fakes: { c: { path: '/b' } } }],
  ])('removes her namesake in a backend with %s: %s', async (_, expected, keys) => {
    expect(await (await setUp(keys)).annRemoves('ann', 'c')).toBe(expected);
  });

  it.each([
    ['a file', {}, 'done'],
    ['a directory', DIRECTORY, 'last-admin'],
  ])('removes another spelling of her name in %s', async (_, b, expected) => {
    expect(await (await setUp({ fakes: { b } })).annRemoves('ANN')).toBe(expected);
  });

  it.each([
    ['ann', ['admins', 'staff'], 'done'],
    ['ann', ['staff'], 'last-admin'],
    ['bob', [], 'done'],
  ])('gives %s the groups %j: %s', async (user, groups, expected) => {
    const { attempt, acting, named } = await setUp();
    expect(await attempt('setGroups', acting('ann'), named(user), groups)).toBe(expected);
  });

  it.each([
    ['c', 'cy', 'b', 'last-admin'],
    ['c', 'dee', 'b', 'done'],
    ['b', 'cy', 'c', 'done'],
    ['b', 'cy', 'b', 'done'],
  ])('is cy of %s, and invites %s to %s: %s', async (own, user, backend, expected) => {
    const site = await setUp();
    site.b.set('ann', {});
    site[own].set('cy', ADMIN);
    expect(await site.attempt('add', site.acting('cy', own), site.named(user, backend))).toBe(expected);
  });

  it('does not count an admin whom another process is removing, or has removed in the last ten seconds', async () => {
    const { b, clock, newProcess, acting, named, annRemoves } = await setUp();
    b.set('bob', ADMIN);
    const outcomes = [await newProcess().unlessLastAdmin(acting('bob'), named('bob'), () => annRemoves('ann'))];
    for (const pause of [10 * SECOND - 1, 1]) {
      clock.advance(pause);
      outcomes.push(await annRemoves('ann'));
    }
    expect(outcomes).toEqual(['last-admin', 'last-admin', 'done']);
  });

  it('is not held up in another process by a change that was refused', async () => {
    const { newProcess, acting, named, annRemoves } = await setUp();
    expect(await annRemoves('ann')).toBe('last-admin');
    expect(await newProcess().unlessLastAdmin(acting('ann'), named('bob'), async () => 'done')).toBe('done');
  });

  it('stays when two admins remove themselves at once in one process', async () => {
    const { b, newProcess, acting, named } = await setUp();
    b.set('bob', ADMIN);
    const admins = newProcess();
    const leave = (user) => admins.unlessLastAdmin(acting(user), named(user), async () => b.set(user, 'missing'));
    const [first, second] = await Promise.allSettled([leave('ann'), leave('bob')]);
    expect([first.status, second.reason?.code]).toEqual(['fulfilled', 'last-admin']);
  });
});
