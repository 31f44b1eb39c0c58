import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { ticketgate } from '../../support/cli.js';
import { hashWith } from '../../support/digest.js';
import { withPassword } from '../../support/second-factor.js';
import { describeOnEachStore, lines, openSite, plain, REFUSED } from '../sites.js';
import { ADMIN, add, COMMAND_LINE, contentOf, find, PASSWORD, refusalOf, users, withPeople } from './support.js';

const FILES = { users: lines('ann bob cat'), groups: 'admins: ann bob\n' };
const BACKENDS = { b: plain('users', { groupFile: 'groups' }) };
const CLEAN = { state: 'active', name: undefined, email: undefined, groups: [], factors: [], sessions: [], tokens: [] };

/** A site whose ann has one of everything. */
async function start(keys) {
  const site = await openSite({ files: FILES, backends: BACKENDS, ...keys });
  const ann = await site.enrol('ann');
  await (await withPassword(site)).enrol();
  site.clock.advance(1);
  await users(site, 'set', 'ann', '--name', 'Ann Lee', '--email', 'ann@example.test');
  return { site, ann };
}

describeOnEachStore('removing', (newStore) => {
  it('leaves nothing that the very same line would bring back', async () => {
    const { site, ann } = await start({ state: await newStore() });
    expect(await find(site, 'ann')).toMatchObject({
      groups: ['admins'],
      factors: [{ kind: 'totp' }],
      sessions: [{}, {}],
      tokens: [{}],
    });
    expect(await users(site, 'remove', 'ann')).toContain('1 second factor, 2 sessions and 1 API token');
    expect([contentOf(site, 'users'), contentOf(site, 'groups')]).toEqual([lines('bob cat'), 'admins: bob\n']);
    writeFileSync(join(site.dir, 'users'), FILES.users);
    expect(await find(site, 'ann')).toMatchObject(CLEAN);
    await expect.poll(() => site.statuses(ann)).toEqual(REFUSED);
    await expect.poll(() => site.signIn('ann')).toBeDefined();
  });
});

it('a removal that is cut short at any step admits nobody, and a second one finishes it', async () => {
  const { site } = await start();
  const steps = [
    ({ state }) => [state.people, 'swap'],
    ({ state }) => [state.tokens, 'remove'],
    ({ factors }) => [factors, 'reset'],
    ({ sources }) => [sources.all[0].backend.editor, 'remove'],
    ({ state }) => [state.people, 'swap'],
  ];
  for (const step of steps) {
    await withPeople(site, async (accounts) => {
      vi.spyOn(...step(accounts)).mockRejectedValue(new Error('killed'));
      await expect(accounts.people.remove(accounts.named('ann'), COMMAND_LINE)).rejects.toThrow('killed');
    });
    expect(contentOf(site, 'users')).not.toContain('ann:ann-secret');
  }
  await users(site, 'remove', 'ann');
  expect(await refusalOf(site, 'remove', 'ann')).toContain('There is no user ann in b');
  writeFileSync(join(site.dir, 'users'), FILES.users);
  expect(await find(site, 'ann')).toMatchObject(CLEAN);
});

describe('after a disabled account was deleted by hand', () => {
  it.each([
    ['add', (site) => add(site, 'ann')],
    ['remove', (site) => users(site, 'remove', 'ann').then(() => writeFileSync(join(site.dir, 'users'), FILES.users))],
  ])('%s makes the name start clean', async (_, clean) => {
    const { site } = await start();
    await withPeople(site, ({ people, named }) => people.disable(named('ann'), ADMIN));
    await site.commandInProcess('tokens', 'create', '--user', 'ann');
    await site.close();
    writeFileSync(join(site.dir, 'users'), lines('bob cat'));
    await clean(site);
    expect(await find(site, 'ann')).toMatchObject(CLEAN);
    expect(await site.listed('tokens')).toEqual([]);
  });
});

describe('a group file that two backends share', () => {
  const start = () =>
    openSite({
      files: { ...FILES, guests: lines('ann zed', 'guest'), groups: 'admins: ann zed\n' },
      backends: { ...BACKENDS, guests: plain('guests', { groupFile: './groups' }) },
    });

  it('keeps the groups of a namesake, and gives nobody those of one', async () => {
    const site = await start();
    expect(await refusalOf(site, 'set', 'ann', '--backend', 'b', '--groups', 'ops')).toContain(
      'cannot tell the two apart',
    );
    await expect(add(site, 'zed')).rejects.toMatchObject({ code: 'shared-groups' });
    expect(await users(site, 'remove', 'ann', '--backend', 'b')).toContain('stays in the groups admins');
    expect(contentOf(site, 'groups')).toBe('admins: ann zed\n');
    await users(site, 'remove', 'ann');
    expect(contentOf(site, 'groups')).toBe('admins: zed\n');
  });
});

it('removing clears the group files of all backends that read the password file', async () => {
  const site = await openSite({
    files: { ...FILES, more: 'ops: ann cat\n' },
    backends: { ...BACKENDS, twin: plain('users', { groupFile: 'more' }) },
  });
  await users(site, 'remove', 'ann', '--backend', 'b');
  expect([contentOf(site, 'groups'), contentOf(site, 'more')]).toEqual(['admins: bob\n', 'ops: cat\n']);
});

it('each realm of an htdigest file has accounts of its own', async () => {
  const line = (realm) => `ann:${realm}:${hashWith('MD5', `ann:${realm}:pw`)}\n`;
  const site = await openSite({
    files: { users: line('A') + line('B') },
    backends: { b: { type: 'htdigest', file: 'users' } },
    tickets: undefined,
    routes: ['A', 'B'].map((realm) => ({
      path: `/${realm}`,
      auth: { backend: 'b', method: 'basic', realm },
      respond: 200,
    })),
  });
  expect(await refusalOf(site, 'disable', 'ann', '--backend', 'b')).toContain('--backend (b/A, b/B)');
  await users(site, 'disable', 'ann', '--backend', 'b/A');
  const statuses = () => Promise.all(['/A', '/B'].map(async (path) => (await site.get(path).auth('ann', 'pw')).status));
  await expect.poll(statuses).toEqual([401, 200]);
});

it('users add takes a sound password, and every change is an event', async () => {
  const site = await openSite({ files: { users: '', groups: '' }, backends: BACKENDS });
  const words = ['users', 'add', '-c', join(site.dir, 'gate.json'), 'eve', '--groups', 'a, b', '--name', 'Eve', '-i'];
  await expect(add(site, 'eve', { password: 'password1234' })).rejects.toThrow('too common');
  expect(await ticketgate(words, { input: `${PASSWORD}\n` })).toMatchObject({ code: 0, stdout: '' });
  await expect.poll(() => site.signIn('eve', PASSWORD)).toBeDefined();
  expect(await find(site, 'eve')).toMatchObject({ name: 'Eve', groups: ['a', 'b'] });
  expect(await refusalOf(site, 'add', 'eve')).toContain('has a user eve already');
  expect(await refusalOf(site, 'set', 'eve')).toContain('Say what to change');
  expect(await refusalOf(site, 'disable', 'EVE')).toContain('Did you mean eve?');
  await expect(withPeople(site, ({ people, named }) => people.remove(named('eve'), ADMIN))).rejects.toMatchObject({
    code: 'not-writable',
  });
  for (const command of [['set', '--groups', ''], ['disable'], ['enable'], ['remove']])
    await users(site, ...command, 'eve');
  const kinds = ['removed', 'enabled', 'disabled', 'changed', 'added'];
  const { events } = await withPeople(site, ({ events }) => events.list({ user: 'eve', kinds, limit: 9 }));
  expect(events.map(({ kind, actor }) => `${kind} by ${actor.type}`)).toEqual(
    kinds.map((kind) => `${kind} by command`),
  );
});

it('resetting factors gives up on someone who keeps enrolling', async () => {
  const site = await openSite({ files: FILES });
  await withPeople(site, async ({ people, factors, named }) => {
    vi.spyOn(factors, 'hasAnyToReset').mockResolvedValue(true);
    await expect(people.resetFactors(named('ann'), COMMAND_LINE)).rejects.toMatchObject({ code: 'keeps-enrolling' });
  });
});
