// What disabling, removing and adding leave of an account. The other files here try the same through the commands.
import { describe, expect, it } from 'vitest';
import { EXTERNAL } from '../../support/tickets.js';
import { afterNext, breakDown, DIRECTORY, OPERATOR, openAccounts, REQUEST, withQuickPasswordCheck } from '../direct.js';

const PAGE = { type: 'person', user: 'root' };
const tickets = { t: { login: 'b' }, u: { login: 'c' } };
const open = async (b = { writable: true }) => withQuickPasswordCheck(await openAccounts({ tickets, fakes: { b } }));
const enrol = async ({ factors, user }) =>
  factors.add({ ...(await user()), identity: { factors: 1 } }, { kind: 'passkey', id: 'key' });

/** Gives ann all that she can have, and returns a function that says what is left of it. */
async function equip(site) {
  await site.signIn();
  await site.issue();
  await site.halfSignIns.start(Object.values(site.pages)[0], await site.user(), REQUEST);
  await enrol(site);
  if (site.b.writable) await site.invitations.reset(site.named(), OPERATOR);
  const who = await site.user();
  return async () => {
    const left = (await site.factors.list(who)).length > 0 ? ['factors'] : [];
    for (const kind of ['sessions', 'halfSignIns', 'tokens', 'links'])
      if ((await site.state[kind].count('ann')) > 0) left.push(kind);
    return left.join(' ');
  };
}

describe('of all that an account has,', () => {
  it.each([
    ['disable', 'factors'],
    ['remove', ''],
    ['endSessions', 'factors tokens links'],
    ['endTokens', 'factors sessions halfSignIns links'],
    ['resetFactors', 'tokens links'],
  ])('%s leaves "%s"', async (action, expected) => {
    const site = await open();
    const left = await equip(site);
    await site[action.startsWith('end') ? 'revocations' : 'people'][action](site.named(), OPERATOR);
    expect(await left()).toBe(expected);
  });

  it.each([
    ['add', (site) => site.people.add(site.named(), { password: 'first' }, OPERATOR)],
    ['remove', (site) => site.people.remove(site.named(), OPERATOR)],
  ])('%s leaves nothing after the line was deleted by hand', async (_, act) => {
    const site = await open();
    await site.people.set(site.named(), { email: 'ann@example.test' }, OPERATOR);
    const left = await equip(site);
    site.b.set('ann', 'missing');
    await act(site);
    site.b.set('ann', {});
    expect([await left(), (await site.people.find(site.named())).email]).toEqual(['', undefined]);
  });

  it('disabling ends what another site has made for the same file', async () => {
    const site = await open();
    const other = site.other({ location: import.meta.dirname, tickets: { v: { login: 'b' } } });
    await site.signIn();
    const left = await equip(other);
    await site.people.disable(site.named(), OPERATOR);
    expect(await left()).toBe('factors');
  });

  it("an admin ends no session of another site's page for the same file", async () => {
    const site = await open();
    const other = site.other({ location: import.meta.dirname, tickets: { v: { login: 'b' } } });
    await site.signIn();
    const secret = await other.signIn();
    expect(await site.revocations.endSessions(site.named(), OPERATOR)).toBe(1);
    expect(await other.admits(secret)).toBe(true);
  });

  it('sessions end whose source was registered after the last look at the register', async () => {
    const site = await open(DIRECTORY);
    await site.register.refreshFor();
    await (await site.otherProcess()).signIn();
    expect(await site.revocations.endSessions(site.named(), OPERATOR)).toBe(1);
  });

  it('tokens end whose source was registered that late', async () => {
    const site = await open(DIRECTORY);
    await site.register.refreshFor();
    await (await site.otherProcess()).issue();
    expect(await site.revocations.endTokens(site.named(), OPERATOR)).toBe(1);
  });

  it('disabling ends what a site has made that has another name for the file', async () => {
    const site = await open();
    const backends = { d: site.backend('d', { path: site.b.path }) };
    const other = site.other({ location: import.meta.dirname, backends, tickets: { v: { login: 'd' } } });
    await site.signIn();
    await other.signIn(other.user('ann', 'd'));
    expect((await site.people.disable(site.named(), OPERATOR)).sessions).toBe(2);
  });

  it("a directory's sessions end under every spelling, and nobody else's", async () => {
    const site = await open(DIRECTORY);
    site.b.set('ANN', {});
    for (const who of [['ann'], ['ANN'], ['bob']]) await site.signIn(site.user(...who));
    await site.signIn(site.user('ann', 'c'), 'u');
    expect(await site.revocations.endSessions(site.named(), OPERATOR)).toBe(2);
    expect([await site.state.sessions.count('ann'), await site.state.sessions.count('ANN')]).toEqual([1, 0]);
  });

  it.each([
    ['endSession', 'sessions', 'signIn'],
    ['endToken', 'tokens', 'issue'],
  ])('%s ends the one that is named', async (action, kind, make) => {
    const site = await open();
    for (let count = 0; count < 3; count++) await site[make]();
    const ids = async () => (await site.state[kind].list()).map(({ id }) => id);
    const [first, second, third] = await ids();
    await site.revocations[action](site.named('bob'), first, OPERATOR);
    await site.revocations[action](site.named(), second, OPERATOR);
    expect(await ids()).toEqual([first, third]);
  });

  it('a session of 0.1.0 ends too, and one that belongs to someone else does not', async () => {
    const { revocations, named, state, clock } = await open();
    const times = { created: clock(), expires: clock() + 1000 };
    await state.sessions.add({ id: 'own', user: 'ann', backend: 'b', ticket: 't', ...times });
    await state.sessions.add({ id: 'other', user: 'ann', backend: 'c', ticket: 'u', ...times });
    await revocations.endSession(named(), 'other', OPERATOR);
    await revocations.endSessions(named(), OPERATOR);
    expect((await state.sessions.list()).map(({ id }) => id)).toEqual(['other']);
  });

  it('a factor that is enrolled during a reset goes too', async () => {
    const site = await open();
    const left = await equip(site);
    afterNext(site.factors, 'reset', () => enrol(site));
    await site.people.resetFactors(site.named(), OPERATOR);
    expect(await left()).toBe('tokens links');
  });
});

describe('disabling', () => {
  it.each([
    [true, PAGE, 'locked'],
    [false, OPERATOR, 'locked'],
    [false, PAGE, 'active'],
  ])('with writable: %s, by %j, leaves the line %s', async (writable, actor, state) => {
    const { people, named, b, roster } = await open({ writable });
    await people.disable(named(), actor);
    expect([b.editor.entry('ann').state, roster.isDisabled(named().source, 'ann')]).toEqual([state, true]);
  });

  it.each([
    ['the mark', { writable: true }, (site) => breakDown(site.state.people, 'swap'), 'unfinished'],
    ["a directory's mark", DIRECTORY, (site) => breakDown(site.state.people, 'swap'), 'state-unavailable'],
    ['the lock', { writable: true }, (site) => breakDown(site.b.editor, 'lock'), 'unfinished'],
  ])('does not pass for done if %s fails', async (_, b, happen, code) => {
    const site = await open(b);
    happen(site);
    await expect(site.people.disable(site.named(), OPERATOR)).rejects.toMatchObject({ code });
  });

  it('is not undone by a new address, by enabling others, or by a page that may not write', async () => {
    const { people, named, roster } = await open({ writable: false });
    for (const account of [named(), named('bob'), named('ann', 'c')]) await people.disable(account, OPERATOR);
    await people.set(named(), { email: 'ann@example.test' }, OPERATOR);
    for (const account of [named('bob'), named('ann', 'c')]) await people.enable(account, OPERATOR);
    await expect(people.enable(named(), PAGE)).rejects.toMatchObject({ code: 'not-writable' });
    await expect(people.add(named(), { password: 'new' }, OPERATOR)).rejects.toMatchObject({ code: 'user-exists' });
    expect(roster.isDisabled(named().source, 'ann')).toBe(true);
  });

  it("by a directory's login name marks the account behind it", async () => {
    const { people, named, roster } = await open({ ...DIRECTORY, nameBehind: async () => 'ann' });
    await people.disable(named('ann@example.test'), OPERATOR);
    expect(roster.isDisabled(named().source, 'ann')).toBe(true);
  });

  it.each(['b', 't'])(
    'is not lifted in %s by enabling another spelling, who is another person there',
    async (label) => {
      const { people, roster, sources, b } = await openAccounts({ tickets: { t: EXTERNAL } });
      const source = sources.all.find((one) => one.label === label);
      b.set('Ann', {});
      for (const user of ['ann', 'Ann']) await people.disable({ source, user }, OPERATOR);
      await people.enable({ source, user: 'Ann' }, OPERATOR);
      expect([roster.isDisabled(source, 'ann'), roster.isDisabled(source, 'Ann')]).toEqual([true, false]);
    },
  );

  it('refuses a sign-in that was under way, also once the account is enabled', async () => {
    const site = await open(DIRECTORY);
    await site.people.disable(site.named(), OPERATOR);
    const secrets = [await site.signIn(), await site.issue()];
    const admitted = () => Promise.all(secrets.map((secret) => site.admits(secret)));
    expect(await admitted()).toEqual([false, false]);
    await site.people.enable(site.named(), OPERATOR);
    expect(await admitted()).toEqual([false, false]);
  });

  it("holds for an external page's account, which cannot be removed to lift it", async () => {
    const site = await openAccounts({ tickets: { t: EXTERNAL } });
    const account = { source: site.guest().source, user: 'ann' };
    await site.people.disable(account, OPERATOR);
    await expect(site.people.remove(account, OPERATOR)).rejects.toMatchObject({ code: 'not-a-file' });
    expect(await site.admits(await site.signIn(site.guest()))).toBe(false);
  });
});

it('a removal leaves no line that could be enabled', async () => {
  const { people, named, b } = await open();
  await people.remove(named(), OPERATOR);
  expect(b.line('ann')).toBe('missing');
});

it('a removal that is cut short leaves the line locked and the account disabled', async () => {
  const site = await open();
  await site.signIn();
  breakDown(site.state.sessions, 'remove');
  await expect(site.people.remove(site.named(), OPERATOR)).rejects.toThrow('it is down');
  expect([site.b.line('ann'), site.roster.isDisabled(site.named().source, 'ann')]).toEqual(['locked', true]);
});

it('nobody is added with a weak password, or by a page that may not write', async () => {
  const { people, named, b } = await open({ writable: false });
  await expect(people.add(named('cy'), { password: 'weak' }, OPERATOR)).rejects.toMatchObject({ code: 'bad-password' });
  await expect(people.add(named('cy'), { password: 'good' }, PAGE)).rejects.toMatchObject({ code: 'not-writable' });
  expect(b.line('cy')).toBe('missing');
});

it.each([[[]], [['ops']], [['ops', 'web']]])('setting the groups to %j takes the others away', async (groups) => {
  const { people, named, b } = await open({ writable: true, groupsOf: () => ['ops', 'admins'] });
  b.set('ann', { groups: ['ops', 'admins'] });
  await people.set(named(), { groups }, OPERATOR);
  expect(b.line('ann').groups).toEqual(groups);
});

it('someone is added with the groups that are given, and with no others', async () => {
  const { people, named, b } = await open();
  await people.add(named('cy'), { password: 'good' }, OPERATOR);
  await people.add(named('di'), { password: 'good', groups: ['ops'] }, OPERATOR);
  expect([b.line('cy').groups, b.line('di').groups]).toEqual([[], ['ops']]);
});
