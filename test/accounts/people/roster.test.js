// How a gateway learns who is disabled, and what it does while it cannot.
import { describe, expect, it, onTestFinished } from 'vitest';
import { PeopleReplica } from '../../../src/accounts/people/people-replica.ts';
import { PersonRecords } from '../../../src/accounts/people/person-records.ts';
import { Roster } from '../../../src/accounts/people/roster.ts';
import { recordingLogger } from '../../support/fakes.js';
import { afterNext, breakDown, DIRECTORY, OPERATOR, openAccounts } from '../direct.js';

const replicaOf = ({ state, clock, log }) => PeopleReplica.of(state.people, clock, log);
/** Sets the mark alone, as a `disable` does that is cut short. */
const mark = (site, account = site.named()) => new PersonRecords({ ...site, replica: replicaOf(site) }).mark(account);
const review = async ({ roster, b }, password = 'first') =>
  (await roster.review(b, '', await b.verify('ann', password))).kind;

describe.each([
  ['a file', {}],
  ['a directory', DIRECTORY],
])('a mark that another process sets in %s', (_, b) => {
  it('refuses the password at once, and what was just admitted from the next reading on', async () => {
    const site = await openAccounts({ fakes: { b } });
    const gateway = await site.otherProcess();
    const secrets = [await site.signIn(), await site.issue(), await site.signIn(site.user('bob'))];
    const admitted = (where = gateway) => Promise.all(secrets.map((secret) => where.admits(secret)));
    expect([await review(gateway), await review(gateway, 'wrong')]).toEqual(['accepted', 'wrong-password']);
    expect(await admitted()).toEqual([true, true, true]);
    await mark(site);
    expect([await review(gateway), await review(gateway, 'wrong')]).toEqual(['wrong-password', 'wrong-password']);
    expect(await admitted()).toEqual([false, false, true]);
    expect(await admitted(await site.otherProcess())).toEqual([false, false, true]);
  });
});

it('a mark and a change of the file at once do not pass for no change', async () => {
  const site = await openAccounts();
  const secrets = [await site.signIn(), await site.issue()];
  const admitted = () => Promise.all(secrets.map((secret) => site.admits(secret)));
  expect(await admitted()).toEqual([true, true]);
  await mark(site);
  site.b.set('ann', 'locked');
  expect(await admitted()).toEqual([false, false]);
});

describe('the roster', () => {
  it('follows the store by itself, also after an outage', async () => {
    const site = await openAccounts();
    const { roster, named } = site;
    await site.register.save();
    const mend = breakDown(site.state.people, 'changes');
    onTestFinished(roster.watch({ logsOutages: true }));
    await site.logs('cannot read from the state store');
    mend();
    const command = await site.otherProcess();
    await mark(command);
    await expect.poll(() => roster.isDisabled(named().source, 'ann'), { interval: 10 }).toBe(true);
  });

  it('knows a mark of a source that was registered after its last look at the register', async () => {
    const site = await openAccounts({ fakes: { b: DIRECTORY } });
    await site.register.refreshFor();
    await mark(await site.otherProcess());
    expect(await review(site)).toBe('wrong-password');
  });

  it('knows such a mark also where the source has another name', async () => {
    const site = await openAccounts({ fakes: { b: DIRECTORY }, ids: { b: 'staff' } });
    const b = site.backend('d', DIRECTORY);
    const renamed = await site.otherProcess({
      backends: { d: b },
      ids: { d: 'staff' },
      tickets: { t: { login: 'd' } },
    });
    await renamed.register.refreshFor();
    await mark(site);
    expect(await review({ ...renamed, b })).toBe('wrong-password');
  });

  it.each([
    ['ANN', 'ann'],
    ['ann ', 'ann'],
    ['a  n', 'a n'],
  ])("takes a directory's %j for the disabled %j", async (spelling, user) => {
    const site = await openAccounts({ fakes: { b: DIRECTORY } });
    await mark(site, site.named(user));
    expect(site.roster.isDisabled(site.named().source, spelling)).toBe(true);
  });

  it('keeps a mark when its source is no longer recognised, until it is lifted', async () => {
    const site = await openAccounts({ fakes: { b: DIRECTORY } });
    await mark(site);
    const moved = site.other({ backends: { b: site.backend('b', { addresses: ['other'], kind: 'other' }) } });
    await moved.register.save();
    expect(await review(moved)).toBe('wrong-password');
    await moved.people.enable(moved.named(), OPERATOR);
    expect(await review(moved)).toBe('accepted');
  });

  it("keeps a mark when a namesake is enabled in the source that has taken over its source's name", async () => {
    const site = await openAccounts({ fakes: { b: DIRECTORY } });
    await mark(site);
    const backends = { b: site.backend('b', { addresses: ['other'] }), d: site.backend('d', DIRECTORY) };
    const { people, named, roster, register } = site.other({ backends });
    await register.save();
    await people.enable(named(), OPERATOR);
    expect(roster.isDisabled(named('ann', 'd').source, 'ann')).toBe(true);
  });

  it.each([
    ['a directory', DIRECTORY, false, true, false],
    ['a file, on a shared store that was never read', {}, true, false, false],
    ['a file, on a shared store', {}, true, true, true],
    ['a file', {}, false, false, true],
  ])('in an outage, for %s', async (_, b, isShared, hasRead, goesOn) => {
    const site = await openAccounts({ fakes: { b } });
    await site.register.save();
    const roster = new Roster({ ...site, replica: replicaOf(site), isShared });
    if (hasRead) await roster.read();
    breakDown(site.state.people, 'changes');
    for (const method of ['refresh', 'refresh', 'ready']) {
      const [{ status }] = await Promise.allSettled([roster[method](site.named().source)]);
      expect(status).toBe(goesOn ? 'fulfilled' : 'rejected');
    }
  });
});

describe('the copy of the records', () => {
  const MARKED = [
    { user: 'ann', source: 'other' },
    { user: 'ann', source: 'b', disabled: 1 },
  ];

  /** A store that gives one text on each page, and that can go back to an earlier state. */
  function setUp() {
    let [series, writes] = [1, []];
    const store = {
      exists: () => true,
      read: async (key) => writes.findLast(([one]) => one === key)?.[1],
      swap: async (key, expected, next) => (await store.read(key)) === expected && writes.push([key, next]) > 0,
      async changes(after) {
        const isFromStart = after?.series !== series;
        const from = isFromStart ? 0 : after.change;
        const change = Math.min(from + 1, writes.length);
        return {
          texts: writes.slice(from, change),
          position: { series, change },
          isFromStart,
          hasMore: change < writes.length,
        };
      },
    };
    const open = () => PeopleReplica.of({ ...store }, () => 1000, recordingLogger());
    async function seenByNewcomer() {
      const replica = open();
      await replica.catchUp();
      return replica.of('ann');
    }
    return {
      store,
      open,
      seenByNewcomer,
      goBackTo: (count) => ([series, writes] = [series + 1, writes.slice(0, count)]),
    };
  }

  it('is read to the last page, at the start and later', async () => {
    const { open } = setUp();
    const [writer, reader] = [open(), open()];
    for (const users of [
      ['ann', 'bob', 'cy'],
      ['di', 'ed'],
    ]) {
      for (const user of users) await writer.edit(user, () => MARKED);
      const { version } = reader;
      await reader.catchUp();
      expect(reader.version).toBeGreaterThan(version);
    }
    expect([...reader.all()]).toHaveLength(5);
  });

  it.each([0, 1])('gives a mark back to a store that keeps only %d of its writes', async (count) => {
    const { open, goBackTo, seenByNewcomer } = setUp();
    const replica = open();
    for (const records of [MARKED.slice(0, 1), MARKED]) await replica.edit('ann', () => records);
    await replica.catchUp();
    goBackTo(count);
    await replica.catchUp();
    expect([replica.of('ann'), await seenByNewcomer()]).toEqual([MARKED, MARKED]);
  });

  it('does not put an older mark in the place of a newer entry', async () => {
    const { open, goBackTo, seenByNewcomer } = setUp();
    const both = [...MARKED, { user: 'ann', source: 'c', disabled: 2 }];
    const replica = open();
    await replica.edit('ann', () => MARKED);
    await replica.catchUp();
    await open().edit('ann', () => both);
    goBackTo(2);
    await replica.catchUp();
    expect([replica.of('ann'), await seenByNewcomer()]).toEqual([both, both]);
  });

  it('does not do so either when it gives a lost mark back late', async () => {
    const { store, open, goBackTo, seenByNewcomer } = setUp();
    const own = { ...store };
    const replica = PeopleReplica.of(own, () => 1, recordingLogger());
    await replica.edit('ann', () => MARKED.slice(1));
    await replica.catchUp();
    goBackTo(0);
    const both = [...MARKED, { user: 'ann', source: 'c', disabled: 2 }];
    afterNext(own, 'read', () => open().edit('ann', () => both));
    await replica.catchUp();
    expect(await seenByNewcomer()).toEqual(both);
  });

  it('gives a mark back to an older copy of the store that has had more writes', async () => {
    const { store, open, goBackTo, seenByNewcomer } = setUp();
    const replica = open();
    await replica.edit('ann', () => MARKED);
    await replica.catchUp();
    goBackTo(0);
    await store.swap('ann', undefined, JSON.stringify({ changed: 5, records: [] }));
    await replica.catchUp();
    expect(await seenByNewcomer()).toEqual(MARKED);
  });

  it('forgets an address that the store has lost', async () => {
    const { open, goBackTo } = setUp();
    const replica = open();
    await replica.edit('ann', () => MARKED.slice(0, 1));
    await replica.catchUp();
    const { version } = replica;
    goBackTo(0);
    await replica.catchUp();
    expect([replica.of('ann'), replica.version > version]).toEqual([[], true]);
  });

  it('loses no mark to a write by another process, and gives up aloud', async () => {
    const { store, open, seenByNewcomer } = setUp();
    const other = open();
    const { read } = store;
    const racing = { ...store, read };
    afterNext(racing, 'read', () => other.edit('ann', () => MARKED.slice(0, 1)));
    const replica = PeopleReplica.of(racing, () => 1000, recordingLogger());
    await replica.edit('ann', (records) => [...records, MARKED[1]]);
    expect(await seenByNewcomer()).toEqual(MARKED);
    racing.swap = async () => false;
    await expect(replica.edit('bob', () => MARKED)).rejects.toMatchObject({ code: 'state-unavailable' });
  });

  it('takes a damaged record for an outage', async () => {
    const { store, seenByNewcomer } = setUp();
    await store.swap('ann', undefined, '{');
    await expect(seenByNewcomer()).rejects.toMatchObject({ code: 'state-unavailable' });
  });
});
