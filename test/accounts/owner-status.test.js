import { describe, expect, it } from 'vitest';
import { judge, overAt, RULES } from '../../src/accounts/owner-status.ts';

const { session: SESSION, token: TOKEN } = RULES;
const HERE = { key: 'here', since: 100 };
const NEW = { entry: { hash: 'new' } };
const GAP = { seen: 200, missing: 300 };
const LATE = 300 + SESSION.grace + 1;

/** Judges a record that was made at 200 for the entry `own`, by what the place `here` shows at 1000. */
function outcome(rules, changes, observed) {
  const record = { created: 200, entries: [['own', 200]], places: { here: { seen: 200 } }, ...changes };
  const usual = { place: HERE, strangers: new Set(), at: 1000, entry: { hash: 'own' }, hashesPasswords: true };
  const judgement = judge(record, rules, { ...usual, isPinned: false, events: [], ...observed });
  const { entries = [], places } = { ...record, ...judgement.trail };
  return { ...judgement, note: places?.here ?? {}, hashes: entries.map(([hash]) => hash).join(' '), places };
}
const noted = (here, others) => ({ places: { here, ...others } });
const happened = (type, at, more) => ({ events: [{ type, at, hash: 'own', ...more }] });

it('a session waits a minute for its owner, and a token 30 days', () => {
  expect([SESSION, TOKEN].map((rules) => overAt({ missing: 5 }, rules))).toEqual([60_005, 2_592_000_005]);
  expect([overAt({}, TOKEN), overAt({ ended: true }, TOKEN)]).toEqual([Infinity, -Infinity]);
});

it('nothing is written while nothing changes', () => {
  for (const rules of [SESSION, TOKEN])
    expect(outcome(rules)).toMatchObject({ isValid: true, trail: undefined, step: undefined });
});

describe('a session', () => {
  it.each([
    ['another entry', {}, NEW, { seen: 200, missing: 1000 }, 'suspended'],
    ['a locked entry', {}, { entry: 'locked' }, { seen: 200, missing: 1000 }, 'suspended'],
    [
      'no entry, from the moment of its note',
      {},
      { entry: 'missing', at: 200 },
      { seen: 200, missing: 200 },
      'suspended',
    ],
    ['no entry in an older file', {}, { entry: 'missing', at: 199 }, { seen: 200 }],
    ['no entry, still', noted(GAP), { entry: 'missing' }, GAP],
    ['no entry at a new place', { places: undefined }, { entry: 'missing' }, { missing: 1000 }, 'suspended'],
    ['an entry that cannot be compared', {}, { entry: { hash: undefined } }, { seen: 200, missing: 1000 }, 'suspended'],
    ['its entry after the grace', noted(GAP), { at: LATE }, { ...GAP, ended: true }, 'ended'],
    ['its entry after its end', noted({ ...GAP, ended: true }), {}, { ...GAP, ended: true }],
    ['its entry after a new password', {}, happened('password-changed', 300), { seen: 200, ended: true }, 'ended'],
    ['a new password at its own moment', {}, happened('password-changed', 200), { seen: 200, ended: true }, 'ended'],
    [
      'a new password in place of an unknown one',
      {},
      happened('password-changed', 300, { hash: undefined }),
      { seen: 200, ended: true },
      'ended',
    ],
    [
      'a new password, having no entries',
      { entries: undefined },
      { entry: { hash: undefined }, ...happened('password-changed', 300) },
      { seen: 200, ended: true },
      'ended',
    ],
    [
      'a long lock that nobody noted',
      {},
      { at: LATE + 5, ...happened('unusable', 300, { undoneAt: LATE }) },
      { ...GAP, ended: true },
      'ended',
    ],
    [
      'a long gap at a place that never judged it',
      { places: {} },
      { at: LATE, ...happened('removed', 300) },
      { seen: 300, missing: 300, ended: true },
      'ended',
    ],
    [
      'a long gap, and a short one within it',
      noted(GAP),
      { at: LATE, ...happened('removed', 400, { undoneAt: 500 }) },
      { ...GAP, ended: true },
      'ended',
    ],
  ])('is refused with %s', (_, record, observed, note, step) => {
    const found = outcome(SESSION, record, observed);
    expect([found.isValid, found.note, found.step]).toEqual([false, note, step]);
  });

  it.each([
    ['its entry at the end of the grace', noted(GAP), { at: LATE - 1 }, { seen: LATE - 1 }, 'restored'],
    ['its entry at the moment of the gap', noted(GAP), { at: 300 }, { seen: 300 }, 'restored'],
    ['its entry in a file from before the gap, which stays', noted(GAP), { at: 299 }, GAP],
    [
      'its entry in a file that has replaced another',
      noted(GAP),
      { place: { ...HERE, since: 2000 } },
      { seen: 2000 },
      'restored',
    ],
    ['its entry at a place that has lagged', noted({ missing: 300 }), { at: LATE }, { seen: LATE }, 'restored'],
    ['its entry at a new place, which it does not note', { places: {} }, {}, {}],
    ['a short gap that nobody noted', {}, { at: LATE, ...happened('removed', 300, { undoneAt: 400 }) }, { seen: 400 }],
    ['a new password from before it was made', {}, happened('password-changed', 199), { seen: 200 }],
    ['a new password from before its note', noted({ seen: 400 }), happened('password-changed', 300), { seen: 400 }],
    ['the end of a password that it never had', { places: {} }, happened('password-changed', 300, { hash: 'old' }), {}],
  ])('is valid with %s', (_, record, observed, note, step) => {
    const found = outcome(SESSION, record, observed);
    expect([found.isValid, found.note, found.step]).toEqual([true, note, step]);
  });

  it.each([
    [noted({ seen: 200 }), true],
    [noted({ missing: 300 }), false],
    [noted({ seen: 200 }, { there: GAP }), false],
  ])('without entries, and with %j, takes an entry that cannot be compared: %s', (notes, isValid) => {
    expect(outcome(SESSION, { entries: undefined, ...notes }, { entry: { hash: undefined } }).isValid).toBe(isValid);
  });
});

describe('a token', () => {
  const MOVED = { place: { key: 'here', since: 500 } };
  const FOLLOWS = { place: { ...MOVED.place, follows: 'there' } };
  const THERE = { places: { there: { seen: 200 } } };
  const TWO = {
    entries: [
      ['own', 200],
      ['new', 400],
    ],
  };

  it.each([
    ['as a new password', {}, {}],
    ['at a place whose file is as old as the note', noted({ seen: 100 }), {}],
    ['where it has none yet', { entries: undefined, places: undefined }, { hashesPasswords: false }],
    ['at a place that follows one where the owner was', THERE, FOLLOWS],
    ['at a new place with an id', THERE, { ...MOVED, isPinned: true }],
    ['although a stranger has a gap', noted({ seen: 200 }, { there: GAP }), { strangers: new Set(['there']) }],
    ['at a new place that saw the password change', { places: {} }, happened('password-changed', 300)],
    ['after a lock', {}, happened('unusable', 300)],
    ['after the removal of an earlier holder', {}, happened('removed', 200, { hash: 'old' })],
  ])('takes and keeps an unknown entry %s', (_, record, observed) => {
    expect(outcome(TOKEN, record, { ...NEW, ...observed })).toMatchObject({
      isValid: true,
      hashes: expect.stringMatching(/new$/),
    });
  });

  it.each([
    ['in a directory', {}, { hashesPasswords: false }],
    ['that cannot be compared', {}, { entry: { hash: undefined } }],
    ['after a gap', noted(GAP), {}],
    ['after a gap at another place', noted({ seen: 200 }, { one: { seen: 250 }, two: GAP }), {}],
    ['at a place that lags', noted({ missing: 300 }), { ...MOVED, isPinned: true }],
    ['in an older file', {}, { at: 199 }],
    ['after a removal that nobody noted', {}, happened('removed', 300)],
    ['after a removal at its own moment', {}, happened('removed', 200)],
    ['after the removal of an entry that it never knew', {}, happened('removed', 300, { hash: 'other' })],
    [
      'after a removal at its own moment, of its later entry',
      {
        entries: [
          ['first', 100],
          ['own', 150],
        ],
      },
      happened('removed', 200),
    ],
    ['at a new place', THERE, MOVED],
    [
      'at a new place that saw a stranger change a password',
      { places: {} },
      happened('password-changed', 300, { hash: 'other' }),
    ],
    ['in a file that has replaced the one with the owner', {}, MOVED],
    ['at a place that is older than the token', THERE, { isPinned: true }],
    ['at a place that follows one where the owner never was', { places: { there: {} } }, FOLLOWS],
    ['at a place that follows an unknown one', { places: undefined }, FOLLOWS],
    [
      'with an id, while some place lacks the owner',
      { places: { one: { seen: 200 }, two: { missing: 300 } } },
      { ...MOVED, isPinned: true },
    ],
    ['that a node has learnt during a gap', { ...TWO, ...noted({ seen: 200 }, { there: GAP }) }, {}],
    ['that a node has learnt as a gap began', { ...TWO, ...noted({ seen: 200, missing: 400 }) }, {}],
  ])('refuses an unknown entry %s', (_, record, observed) => {
    expect(outcome(TOKEN, record, { ...NEW, ...observed })).toMatchObject({
      isValid: false,
      hashes: expect.not.stringContaining('new'),
    });
  });

  it('knows its first entry always, and others from before a gap', () => {
    expect(outcome(TOKEN, { entries: [['own', 400]], ...noted(GAP) }).isValid).toBe(true);
    expect(outcome(TOKEN, { ...TWO, ...noted({ seen: 200, missing: 401 }) }, NEW).isValid).toBe(true);
  });

  it.each([
    ['a lock, for which it waits', {}, { entry: 'locked' }, { seen: 200 }],
    ['a gap', {}, { entry: 'missing' }, { seen: 200, missing: 1000 }],
    ['a new place', THERE, {}, { seen: 1000 }],
    ['a new place whose clock is ahead', THERE, { place: { ...HERE, since: 2000 } }, { seen: 2000 }],
  ])('notes %s', (_, record, observed, note) => expect(outcome(TOKEN, record, observed).note).toEqual(note));

  it('keeps its first entry and its latest seven', () => {
    const entries = [...'abcdefgh'].map((hash) => [hash, 200]);
    expect(outcome(TOKEN, { entries }, NEW).hashes).toBe('a c d e f g h new');
    expect(outcome(TOKEN, { entries: entries.slice(0, 7) }, NEW).hashes).toBe('a b c d e f g new');
  });

  it('keeps a gap, however many places come after it', () => {
    const places = Object.fromEntries(
      Array.from({ length: 70 }, (_, index) => [`node ${index}`, { seen: 400 + index }]),
    );
    const kept = Object.keys(outcome(TOKEN, { places: { ...places, there: GAP } }).places);
    expect([kept.length, kept[0], kept[1]]).toEqual([64, 'there', 'node 69']);
  });
});
