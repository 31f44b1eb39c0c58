import { describe, expect, it } from 'vitest';
import { KeptSessions } from '../../src/accounts/kept-sessions.ts';
import { judge, RULES } from '../../src/accounts/owner-status.ts';
import { RecordSweeper } from '../../src/accounts/record-sweeper.ts';
import { recordingLogger } from '../support/fakes.js';

const NOW = 10_000;
const OWNER = { account: { stamp: 'old' } };
const left = (hash, type = 'password-changed') => ({ type, hash, at: NOW + 1 });

/** One session from the entry `old`, in a store of its own. */
function setUp() {
  const records = new Map([['s', { id: 's', created: 1, entries: [['old', 1]], places: { here: { seen: 1 } } }]]);
  const store = {
    list: async () => [...records.values()],
    async update(ids, change) {
      for (const id of ids) records.set(id, change(records.get(id)) ?? records.get(id));
    },
    async remove(ids) {
      for (const id of ids) records.delete(id);
    },
  };
  const kept = new KeptSessions(store, { sessionHashOf: ({ account }) => account?.stamp }, () => NOW);
  const judgeBy = (record, hash, events = [], at = NOW + 2) =>
    judge(record, RULES.session, {
      place: { key: 'here', since: 0 },
      strangers: new Set(),
      hashesPasswords: true,
      entry: hash === 'locked' ? hash : { hash },
      events,
      at,
    });
  return {
    store,
    judgeBy,
    change: (work = async () => ({ stamp: 'new' })) => kept.during(['s'], OWNER, work),
    isValid: (...seen) => judgeBy(records.get('s'), ...seen).isValid,
  };
}

describe('a session that changes its password', () => {
  it('is valid with the new entry before it knows it, for a minute, unless its owner has left', async () => {
    const { change, isValid } = setUp();
    await change(async () => {
      expect([isValid('old'), isValid('new', [left('old')])]).toEqual([true, true]);
      expect(isValid('new', [left('old')], NOW + 60_000)).toBe(false);
      expect([isValid('new', [left('old', 'removed')]), isValid('locked')]).toEqual([false, false]);
    });
  });

  it('is then valid with the old entry and the new one, and with no other', async () => {
    const { change, isValid } = setUp();
    await change();
    expect([isValid('old'), isValid('new', [left('old')]), isValid('new', [left('old', 'unusable')])]).not.toContain(
      false,
    );
    expect([isValid('third', [left('old')]), isValid('old', [left('old'), left('new')])]).toEqual([false, false]);
  });

  it('ends when the latest of its entries leaves, or one that is not known', async () => {
    const { change, isValid } = setUp();
    await change();
    await change(async () => ({ stamp: 'third' }));
    expect(isValid('third', [left('old'), left('new')])).toBe(true);
    expect([isValid('third', [left('third')]), isValid('third', [left(undefined)])]).toEqual([false, false]);
  });

  it('is as before if the change fails, and leaves another of its changes under way', async () => {
    const { change, isValid } = setUp();
    const fail = () => expect(change(() => Promise.reject(new Error('refused')))).rejects.toThrow('refused');
    await fail();
    expect([isValid('old'), isValid('new', [left('old')])]).toEqual([true, false]);
    expect(isValid('old', [left('old')])).toBe(false);
    await change(async () => {
      await fail();
      expect(isValid('new', [left('old')])).toBe(true);
    });
  });

  it('is not deleted by a sweep that listed it before the change', async () => {
    const { store, change, judgeBy } = setUp();
    const source = { backend: { canConfirm: true, announcesChanges: true } };
    const owners = {
      sourceOf: async () => source,
      ask: () => change().then(() => ({ source, judge: (record) => judgeBy(record, 'new', [left('old')]) })),
    };
    const deps = { owners, register: { bindingOf() {} }, clock: () => NOW + 2, log: recordingLogger() };
    expect((await new RecordSweeper('session', store, deps).sweep(true, () => false)).failure).toBeUndefined();
    expect(await store.list()).toHaveLength(1);
  });
});
