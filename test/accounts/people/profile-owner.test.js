// Whose an e-mail address is, which decides who gets a reset link. profiles.test.js tries the same with real files.
import { describe, expect, it } from 'vitest';
import { PeopleReplica } from '../../../src/accounts/people/people-replica.ts';
import { isUndoubted, ownershipOf } from '../../../src/accounts/people/profile-owner.ts';
import { ProfileSweeper } from '../../../src/accounts/people/profile-sweeper.ts';
import { stampOfSecret } from '../../../src/backends/file/users.ts';
import { DAY, MINUTE, OPERATOR, openAccounts } from '../direct.js';

const NOW = 10 * MINUTE;
const PROFILE = { email: 'ann@example.test', entry: 'own', seen: 100, place: 'here' };
const [OWN, OTHER] = [{ stamp: 'own' }, { stamp: 'other' }];
const LOCKED = stampOfSecret(undefined);
const left = (keys) => ({ type: 'removed', at: 200, stamp: 'own', ...keys });
const gap = (keys) => ({ gap: { place: 'here', since: NOW - 1, ...keys } });

function ask(line, { events = [], place, id, now = NOW, ...fields }) {
  const profile = { ...PROFILE, ...fields };
  const history = { of: () => events, all: new Set(events) };
  const source = { id, realm: '', backend: { currentAt: now, history } };
  const register = { bindingOf: () => ({ place: { key: 'here', since: 0, ...place } }), hash: (_, stamp) => stamp };
  const ownership = ownershipOf(profile, { source, user: 'ann', line }, register);
  return { ...ownership, isUndoubted: isUndoubted(profile, source, 'ann', register) };
}

describe('a profile', () => {
  it.each([
    ['a new password', OTHER, { events: [left({ type: 'password-changed' })] }],
    ['a lock', 'locked', {}],
    ['a removal from before its time', OTHER, { events: [left({ at: 100 })] }],
    ['a removal that was undone', OTHER, { events: [left({ undoneAt: 300 })] }],
    ['the return of its line', OWN, gap()],
    ['the return of the line that left', OTHER, { events: [left(OTHER)] }],
    ["a writer's pause in a locked line", 'locked', gap({ entry: LOCKED })],
    ["a writer's pause in an invited line", 'locked', { entry: undefined, ...gap() }],
    ['another file with the same id', OTHER, { place: { since: 200 }, id: 'staff' }],
  ])('outlasts %s', (_, line, facts) => {
    expect(ask(line, facts).isValid).toBe(true);
  });

  it.each([
    ['a namesake after a removal', OTHER, { events: [left({ at: 50 }), left()] }],
    ['a namesake after a gap', OTHER, gap()],
    ['a namesake after a gap in another copy', OTHER, gap({ place: 'there' })],
    ['a namesake in a file that has replaced its own', OTHER, { place: { since: 200 } }],
    ['a namesake in a copy that lags behind', OTHER, { ...gap(), now: 100 }],
    ['a namesake with a password, just after an invited line', OTHER, { entry: undefined, ...gap() }],
    ['an invited namesake, just after a line with a password', 'locked', gap()],
    [
      'an invited namesake, just after the password was chosen',
      'locked',
      { entry: undefined, ...gap({ entry: 'own' }) },
    ],
    [
      'an invited namesake, a minute after an invited line',
      'locked',
      { entry: undefined, ...gap({ since: NOW - MINUTE }) },
    ],
  ])('does not pass to %s', (_, line, facts) => {
    const { isValid, next, isUndoubted } = ask(line, facts);
    expect([isValid, isUndoubted, next.entry === 'other', next.gap !== undefined]).toEqual([false, false, false, true]);
  });

  it.each([{}, { place: { key: 'next', follows: 'here' } }])('notes that its owner is missing: %j', (facts) => {
    expect(ask('missing', facts)).toMatchObject({ isValid: false, next: { gap: { since: NOW } } });
  });

  it('keeps a gap that this copy of the file cannot speak for', () => {
    expect(ask(OWN, gap({ place: 'there' })).next.gap).toBeDefined();
    expect(ask(OWN, { ...gap(), now: 100 }).next.gap).toBeDefined();
    expect(ask(OWN, gap()).next.gap).toBeUndefined();
  });

  it('learns a new line, and keeps it while the line is locked', () => {
    expect([ask(OTHER, {}).next.entry, ask('locked', gap({ entry: LOCKED })).next.entry]).toEqual(['other', 'own']);
  });

  it('counts for nobody while the file is unknown', () => {
    const source = { backend: {} };
    expect(ownershipOf(PROFILE, { source, user: 'ann', line: OWN }, { bindingOf() {} }).isValid).toBe(false);
  });
});

describe('the address of an account', () => {
  async function withAddress() {
    const site = await openAccounts({ fakes: { b: { writable: true }, c: { writable: true } } });
    await site.people.set(site.named(), { email: PROFILE.email }, OPERATOR);
    site.clock.advance(1);
    const addressOf = async (...name) => {
      const { source, account } = await site.user(...name);
      await site.roster.read();
      return site.roster.describe(source, account).email;
    };
    return { ...site, addressOf };
  }

  it('is not that of another spelling or another source, and follows a change', async () => {
    const { b, people, named, addressOf } = await withAddress();
    b.set('Ann', {});
    await people.set(named('ann', 'c'), { name: 'Another Ann' }, OPERATOR);
    expect([await addressOf(), await addressOf('Ann'), await addressOf('ann', 'c')]).toEqual([
      PROFILE.email,
      undefined,
      undefined,
    ]);
    for (const email of ['new@example.test', '']) {
      await people.set(named(), { email }, OPERATOR);
      expect(await addressOf()).toBe(email || undefined);
    }
  });

  it.each([
    [
      'was missing',
      (b) => b.history.add('ann:', left({ type: 'unusable', at: b.currentAt })) ?? b.set('ann', 'missing'),
    ],
    [
      'was seen to leave',
      (b) => b.history.add('ann:', left({ at: b.currentAt, stamp: 'first' })) ?? b.set('ann', OTHER),
    ],
  ])('stays set aside after a restart, if its owner %s', async (_, happen) => {
    const site = await withAddress();
    const { b, state, clock, log } = site;
    const sweeper = new ProfileSweeper({ ...site, replica: PeopleReplica.of(state.people, clock, log) });
    await site.people.disable(site.named('ann', 'c'), OPERATOR);
    await sweeper.sweepIfDue(() => false);
    happen(b);
    await sweeper.sweepIfDue(() => false);
    b.history.of = () => [];
    b.set('ann', OTHER);
    expect(await site.addressOf()).toBeUndefined();
    await site.people.set(site.named(), { name: 'Another Ann' }, OPERATOR);
    expect(await site.addressOf()).toBeUndefined();
  });

  it('is deleted after 30 days without its owner, and takes no mark with it', async () => {
    const site = await withAddress();
    const { b, state, clock, log, people, named, roster } = site;
    const sweeper = new ProfileSweeper({ ...site, replica: PeopleReplica.of(state.people, clock, log) });
    const accounts = [named(), named('ann', 'c')];
    for (const account of accounts) await people.disable(account, OPERATOR);
    b.set('ann', 'missing');
    for (const pause of [0, 31 * DAY]) {
      clock.advance(pause);
      await sweeper.sweepIfDue(() => false);
      await roster.read();
    }
    expect(accounts.map(({ source }) => roster.isDisabled(source, 'ann'))).toEqual([true, true]);
    b.set('ann', {});
    expect(await site.addressOf()).toBeUndefined();
  });

  it('does not pass from someone who has chosen a password since to an invited namesake', async () => {
    const site = await withAddress();
    const { b, state, clock, log, people, named } = site;
    const sweeper = new ProfileSweeper({ ...site, replica: PeopleReplica.of(state.people, clock, log) });
    await people.add(named('cy'), { email: PROFILE.email }, OPERATOR);
    for (const line of ['invited', {}, 'missing', 'invited']) {
      clock.advance(1);
      b.set('cy', line);
      if (line === 'missing') b.history.add('cy:', left({ type: 'unusable', at: clock() }));
      await site.roster.read();
      await sweeper.sweepIfDue(() => false);
    }
    expect((await people.find(named('cy'))).email).toBeUndefined();
  });

  it('is not given to a name that the file lacks', async () => {
    const { people, named } = await withAddress();
    await expect(people.set(named('cy'), PROFILE, OPERATOR)).rejects.toMatchObject({ code: 'unknown-user' });
  });

  it.each([{}, { name: 'Another Ann' }])(
    'does not pass to a namesake who is added with %j, however new it is',
    async (details) => {
      const { b, people, named, addressOf } = await withAddress();
      b.clock = () => 0;
      b.set('ann', 'missing');
      await people.add(named(), details, OPERATOR);
      b.set('ann', OTHER);
      expect(await addressOf()).toBeUndefined();
    },
  );

  it('does not pass to a namesake in another file of the backend, whose mark outlasts a new full name', async () => {
    const site = await withAddress();
    const b = site.backend('b', { path: '/other', lines: ['x'], writable: false });
    const { people, named, roster } = site.other({ backends: { b } });
    await people.disable(named(), { type: 'person' });
    await people.set(named(), { name: 'Another Ann' }, OPERATOR);
    expect([(await people.find(named())).email, roster.isDisabled(named().source, 'ann')]).toEqual([undefined, true]);
  });

  it('stays when another process has won the race to add its owner', async () => {
    const { b, people, named, addressOf, clock } = await withAddress();
    Object.assign(b, { clock: () => 0 }).set('ann', 'missing');
    b.editor.add = () => Promise.reject(new Error('exists already'));
    await expect(people.add(named(), {}, OPERATOR)).rejects.toThrow('exists already');
    Object.assign(b, { clock }).set('ann', {});
    expect(await addressOf()).toBe(PROFILE.email);
  });

  it.each([{ email: PROFILE.email }, { name: 'Cy' }])(
    'is stored as given when it is added with %j',
    async (details) => {
      const { people, named } = await withAddress();
      await people.add(named('cy'), details, OPERATOR);
      expect(await people.find(named('cy'))).toMatchObject(details);
    },
  );

  it('is kept for a disabled owner whose line was missing and is back, however long it stays locked', async () => {
    const site = await withAddress();
    const { b, state, clock, log, people, named, roster } = site;
    const sweeper = new ProfileSweeper({ ...site, replica: PeopleReplica.of(state.people, clock, log) });
    await people.disable(named(), OPERATOR);
    for (const line of ['missing', 'locked']) {
      b.set('ann', line);
      await sweeper.sweepIfDue(() => false);
      await roster.read();
      clock.advance(31 * DAY);
    }
    await people.enable(named(), OPERATOR);
    expect(await site.addressOf()).toBe(PROFILE.email);
  });

  it('is kept while the backend has another file, in which a namesake is changed', async () => {
    const site = await withAddress();
    const b = site.backend('b', { path: '/other', lines: ['x'], writable: true });
    const { people, named } = site.other({ backends: { b } });
    await people.set(named(), { name: 'Another Ann' }, OPERATOR);
    expect(await site.addressOf()).toBe(PROFILE.email);
  });

  it("is gone before a namesake's line is written", async () => {
    const { b, people, named, addressOf } = await withAddress();
    b.set('ann', 'missing');
    b.editor.add = () => Promise.reject(new Error('cut short'));
    await expect(people.add(named(), {}, OPERATOR)).rejects.toThrow('cut short');
    b.set('ann', OTHER);
    expect(await addressOf()).toBeUndefined();
  });
});
