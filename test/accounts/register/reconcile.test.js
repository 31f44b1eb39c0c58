import { describe, expect, it } from 'vitest';
import { HEARTBEAT_MS, reconcile } from '../../../src/accounts/register/reconcile.ts';
import { file, page, sample } from './samples.js';

const BACKEND = { name: 'backends.b', realm: '', backend: {} };
const REPLICA = { host: 'two' };
const OTHER_SITE = { location: '/other/gate.yaml' };

/** An empty register. `enter` shows it a source, a second later each time, and returns the binding with the doubts. */
function newRegister() {
  const register = { salt: '', sources: [], heirs: {} };
  let now = 0;
  const enterAll = (sightings, { saved = [], after = 1000 } = {}) => {
    now += after;
    return reconcile(register, new Map(sightings), { now, isGone: () => false, saved: new Map(saved) });
  };
  function enter(sighting, source = BACKEND, { saved, after } = {}) {
    const { bindings, doubts } = enterAll([[source, sighting]], { saved: saved && [[source, saved]], after });
    const binding = bindings.get(source);
    return (
      binding && {
        ...binding,
        key: binding.source.key,
        takes: binding.accepts.map(({ key }) => key),
        doubts: doubts.map(({ cause }) => cause),
      }
    );
  }
  return { register, enter, enterAll };
}
const withId = (id, more) => ({ ...BACKEND, id, ...more });

describe('an id', () => {
  const provider = (issuer, id) => ({ issuer, id, claims: { user: 'sub' } });
  const ticket = (id, oidc, { realm = '', count = 1 } = {}) => ({
    name: 'tickets.t',
    id,
    realm,
    oidc,
    ticket: { oidc: oidc && Array(count).fill(oidc) },
  });
  const [A, B] = [provider('a'), provider('b')];

  it.each([
    ['of a backend', withId('x'), withId('x'), true],
    ['of a backend, in another realm', withId('x'), withId('x', { realm: 'other' }), false],
    ['of a backend and a ticket', withId('x'), ticket('x'), false],
    ['of a page', ticket('x'), ticket('x'), true],
    ['of a ticket with one provider', ticket('x', A), ticket('x', B), true],
    ['of a ticket with named providers', ticket('x', A, { realm: 'a' }), ticket('x', B, { realm: 'b' }), false],
    ['of a ticket with several providers', ticket('x', A, { count: 2 }), ticket('x', B, { count: 2 }), false],
    [
      'of a provider',
      ticket('x', provider('a', 'x'), { realm: 'a' }),
      ticket('x', provider('b', 'x'), { realm: 'b' }),
      true,
    ],
  ])('%s, where nothing else is alike, makes one source: %#', (_, one, other, isOne) => {
    const { enter } = newRegister();
    expect(enter(file('ab'), one).key === enter(file('xy', '/new'), other).key).toBe(isOne);
  });

  it.each([
    [BACKEND, withId('x'), true],
    [withId('x'), BACKEND, true],
    [withId('x'), withId('y'), false],
    [withId('x'), withId('x', { realm: 'other' }), false],
    [ticket('x'), ticket('y'), false],
    [ticket('x', A), ticket('x', A, { realm: 'a', count: 2 }), true],
  ])('keeps apart what looks the same only where there are two (%#)', (one, other, isOne) => {
    const { enter } = newRegister();
    const { key } = enter(file('ab'), one);
    expect(enter(file('ab'), other).takes.includes(key)).toBe(isOne);
  });

  it('stays with its source while a configuration lacks it', () => {
    const { enter } = newRegister();
    const { key } = enter(file('ab'), withId('x'));
    enter(file('ab'));
    expect(enter(file('ab'), withId('y')).takes).not.toContain(key);
  });
});

it('of several sources that match, the closest is taken, and then the one that had the name last', () => {
  const { enter } = newRegister();
  const sources = [
    ['abcd', '/1'],
    ['abcx', '/2'],
    ['abcx', '/3'],
    ['abcy', '/4'],
  ];
  const keys = sources.map(([users, path]) => enter(file(users, path), withId(path)).key);
  expect(enter(file('abcx', '/new')).key).toBe(keys[2]);
  expect(enter(file('abcd', '/newer')).key).toBe(keys[0]);
});

it('records without a source stay with the sources that first had their name', () => {
  const { enter, enterAll, register } = newRegister();
  const { bindings } = enterAll(
    ['one', 'two'].map((realm) => [{ ...BACKEND, realm }, file(realm, '/users', { kind: realm })]),
  );
  enter(file('xy', '/new'));
  expect(register.heirs).toEqual({ 'backends.b ': [...bindings.values()].map(({ source }) => source.key) });
});

describe('a place', () => {
  it('begins anew when an unrelated file replaces its own, also by way of an empty one', () => {
    const { enter } = newRegister();
    const places = ['ab', 'aBc', '', 'xyz'].map((users) => enter(file(users)).place);
    expect(places.map(({ since }) => since)).toEqual([1000, 1000, 1000, 4001]);
    expect(enter(file('abc'), BACKEND, { after: -3000 }).place).toMatchObject({ key: places[0].key, since: 4002 });
  });

  it('follows its replica only until its file is replaced', () => {
    const { enter } = newRegister();
    const { key } = enter(file('ab')).place;
    const follows = ['ab', 'abc', 'xyz'].map((users) => enter(file(users, undefined, REPLICA)).place.follows);
    expect(follows).toEqual([key, key, undefined]);
  });

  it('is entered once, however often its file changes', () => {
    const { enter, register } = newRegister();
    enter(file('ab'));
    enter(file('abc'));
    expect(register.sources.flatMap(({ places }) => places)).toHaveLength(1);
  });

  it('is not made for an empty file', () => expect(newRegister().enter(file(''))).toBeUndefined());

  it('is written by a gateway only when that has seen something new, and marked as in use every hour', () => {
    const { enter } = newRegister();
    enter(page('/login', 'a'), { name: 'tickets.t', realm: '' });
    const saved = enter(file('ab'));
    enter(file('ab', undefined, REPLICA));
    enter(file('abc'));
    expect(enter(file('ab'), BACKEND, { saved }).place).toMatchObject({
      key: saved.place.key,
      sample: sample('abc'),
      seen: 2000,
    });
    expect(enter(file('ab'), BACKEND, { saved, after: HEARTBEAT_MS }).place.seen).toBe(5000 + HEARTBEAT_MS);
    expect(enter(file('xy'), BACKEND, { saved, after: HEARTBEAT_MS }).place).toMatchObject({
      sample: sample('xy'),
      seen: 5000 + 2 * HEARTBEAT_MS,
    });
  });

  it.each([
    ['in another site, with an unrelated file', OTHER_SITE, 'xy', BACKEND, 1],
    ['on another host, with an unrelated file', REPLICA, 'xy', BACKEND, 1],
    ['in another site, with new passwords', OTHER_SITE, 'AB', BACKEND, 0],
    ['in the same site', {}, 'xy', BACKEND, 0],
    ['of a source with an id', OTHER_SITE, 'xy', withId('x'), 0],
  ])('%s is a stranger, whose gaps do not count: %#', (_, site, users, source, count) => {
    const { enter } = newRegister();
    enter(file('ab'), source);
    const keys = ['ab', users].map((version) => enter(file(version, '/copy', site), source).place.key);
    expect([...enter(file('ab'), source).strangers]).toEqual(keys.slice(0, count));
  });

  it('makes room for a new one if it has been unused the longest', () => {
    const { enter } = newRegister();
    const { places } = Array.from({ length: 65 }, (_, host) => enter(file('ab', undefined, { host }))).at(-1).source;
    expect(places.map(({ host }) => host).sort((a, b) => a - b)).toEqual(Array.from({ length: 64 }, (_, at) => at + 1));
  });
});

it('a source remembers eight earlier versions of its file, each once', () => {
  const { enter } = newRegister();
  const earlier = (...versions) => versions.map((users) => enter(file(users))).at(-1).source.earlier;
  expect(earlier('ab', 'ac', 'ab', 'ad', 'ad')).toEqual([sample('ab'), sample('ac')]);
  expect(earlier(...'efghijklm')).toEqual([...'lkjihgfe'].map((users) => sample(users)));
});

describe("another source's records", () => {
  const locked = (names) => ({ sample: sample('ab', { locked: names }) });

  it.each([
    ['the very same entries', {}, {}, true],
    ['the same entries, of which one is locked', locked('a'), locked('a'), true],
    ['the same entries, and one id', {}, { id: 'x' }, true],
    ['the same entries, and the other id', { id: 'x' }, {}, true],
    ['the same entries, and two ids', { id: 'x' }, { id: 'y' }, false],
    ['one more entry', {}, { sample: sample('abc') }, false],
    ['the same names, all locked', locked('ab'), locked('ab'), false],
    ['the same entries of another kind', {}, { kind: 'other' }, false],
  ])('with %s are taken: %#', (_, { id: firstId, ...first }, { id, ...second }, isTaken) => {
    const { enter } = newRegister();
    const { key } = enter(file('ab', '/first', first), withId(firstId));
    enter(file('xy', '/second', { kind: second.kind ?? 'file' }), withId(id));
    expect(enter(file('ab', '/second', second), withId(id)).takes.slice(1)).toEqual(isTaken ? [key] : []);
  });

  it('are taken if only one of its copies has the same entries', () => {
    const { enter } = newRegister();
    const { key } = enter(file('ab', '/first'));
    enter(file('abc', '/first', REPLICA));
    enter(file('xy'));
    expect(enter(file('ab')).takes).toContain(key);
  });

  it('are taken after an edit and on a replica, but not once the file is replaced', () => {
    const { enter } = newRegister();
    enter(file('ab', '/first'));
    const versions = [file('xy'), file('ab'), file('abc'), file('abc', undefined, REPLICA), file('uvw')];
    expect(versions.map((version) => enter(version).takes.length)).toEqual([1, 2, 2, 2, 1]);
  });
});

it('a source has each name once for each site and realm, and the operator hears when a name changes hands', () => {
  const { enter } = newRegister();
  const steps = [
    [file('ab'), BACKEND, []],
    [file('ab'), { ...BACKEND, realm: 'other' }, []],
    [file('ab', undefined, { name: 'backends.c' }), BACKEND, []],
    [file('ab', undefined, REPLICA), BACKEND, []],
    [file('uv', '/other', OTHER_SITE), BACKEND, ['name-shared']],
    [file('xy', '/new'), BACKEND, ['changed']],
    [file('ab'), BACKEND, ['changed']],
    [file('cd'), BACKEND, ['replaced']],
  ];
  const bindings = steps.map(([sighting, source]) => enter(sighting, source));
  expect(bindings.map(({ doubts }) => doubts)).toEqual(steps.map(([, , doubts]) => doubts));
  const names = bindings[0].source.names.map(({ host, name, realm }) => `${host} ${name} ${realm}`);
  expect(names).toEqual(['one backends.b ', 'two backends.b ', 'one backends.c ', 'one backends.b other']);
});
