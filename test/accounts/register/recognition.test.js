// A source that is taken for another gives its people the sessions and tokens of their namesakes.
import { describe, expect, it } from 'vitest';
import { areUnrelated, overlapOf } from '../../../src/accounts/register/evidence.ts';
import { match } from '../../../src/accounts/register/recognition.ts';
import { file, page, SITE, sample } from './samples.js';

/** What a sighting is to a source with these places, whose keys are their positions. */
function relation(known, sighting, { gone = [], earlier = [] } = {}) {
  const places = [known].flat().map((place, key) => ({ seen: 0, ...place, key }));
  const found = match({ places, earlier }, sighting, (path) => gone.includes(path));
  if (found === undefined) return 'another source';
  return found.place ? `place ${found.place.key}` : found.follows ? `follows ${found.follows.key}` : 'a new place';
}

const OTHER_HOST = { host: 'two' };
const OTHER_SITE = { location: '/other/gate.yaml' };
const GONE = { gone: ['/site/users'] };
const linked = (users, realPath, changes) => file(users, '', { file: { path: '/site/users', realPath }, ...changes });
const withInode = (users, path, inode) => file(users, path, { file: { path, realPath: path, inode } });

describe('a file', () => {
  it.each([
    ['at the same path, whatever it holds', file('xy'), 'place 0'],
    ['of another kind', file('abcd', undefined, { kind: 'other' }), 'another source', { earlier: [sample('abcd')] }],
    ['at the same path of another host', file('xy', undefined, OTHER_HOST), 'another source'],
    ['at the same path of another host, where it is gone', file('xy', undefined, OTHER_HOST), 'another source', GONE],
    ['behind a link that was turned', linked('xy', '/v2'), 'another source'],
    ['behind a link whose earlier target is gone', linked('xy', '/v2'), 'place 0', GONE],
    ['at another path, when the first is gone', file('xy', '/new'), 'another source', GONE],
    ['without a sample', file('', '/new', { sample: undefined }), 'another source'],
    ['with the same names and other passwords', file('ABCD', '/new'), 'another source'],
    ['with most lines in common', file('abcx', '/new'), 'a new place'],
    ['with half of its lines in common', file('abxy', '/new'), 'another source'],
    ['with half of its lines in common, behind the same link', linked('abxy', '/v2'), 'place 0'],
    ['with a third of its lines in common, behind the same link', linked('abwxyz', '/v2'), 'another source'],
    ['with half of the known lines', file('ab', '/new'), 'a new place'],
    ['with one of the known lines', file('a', '/new'), 'another source'],
    ['with one of the known lines, when the first is gone', file('a', '/new'), 'another source', GONE],
    ['that has grown much', file('abcdwxyz', '/new'), 'another source'],
    ['that has grown much and moved', file('abcdwxyz', '/new'), 'place 0', GONE],
    ['that has grown much and moved with the store', file('abcdwxyz', '/new', { store: '/restored' }), 'place 0'],
    ['that has grown much behind the same link', linked('abcdvwxyz', '/v2'), 'another source'],
    ['that has grown much on a replica', file('abcdwxyz', undefined, OTHER_HOST), 'follows 0'],
    [
      'that has grown much at another path of another host',
      file('abcdwxyz', '/new', OTHER_HOST),
      'another source',
      GONE,
    ],
    [
      'that has grown much in another site',
      file('abcdwxyz', undefined, { ...OTHER_HOST, ...OTHER_SITE }),
      'another source',
    ],
    ['like an earlier version', file('xy', '/new'), 'a new place', { earlier: [sample('xy')] }],
    [
      'like an earlier version, on a replica',
      file('xy', undefined, OTHER_HOST),
      'a new place',
      { earlier: [sample('xy')] },
    ],
    ['half like an earlier version', file('xz', '/new'), 'another source', { earlier: [sample('x')] }],
  ])('%s', (_, sighting, expected, options) => expect(relation(file('abcd'), sighting, options)).toBe(expected));

  it('is known by its inode', () => {
    const relations = ['7', '8'].map((inode) => relation(withInode('ab', '/a', '7'), withInode('xy', '/b', inode)));
    expect(relations).toEqual(['place 0', 'another source']);
  });

  it('is not known by a place that has no sample', () => {
    expect(relation(file('', '/old', { sample: undefined }), file('ab'))).toBe('another source');
  });

  it('follows the replica that is most like it, and of those the latest', () => {
    const replicas = [
      ['abc', 9],
      ['abcd', 1],
      ['abcd', 2],
      ['abc', 8],
    ].map(([users, seen]) => file(users, undefined, { ...OTHER_HOST, seen }));
    expect(relation(replicas, file('abcd'))).toBe('follows 2');
  });
});

it.each([
  [['b', 'x'], 'place 0'],
  [['x', 'y'], 'another source'],
])('a directory at the servers %j is, to one at a and b: %s', (addresses, expected) => {
  const directory = { ...SITE, kind: 'ldap' };
  expect(relation({ ...directory, addresses: ['a', 'b'] }, { ...directory, addresses })).toBe(expected);
});

describe('a page', () => {
  const [URL, NEW_URL] = ['https://login.test/', 'https://other.test/'];
  const SITE_GONE = { gone: [SITE.location] };

  it.each([
    ['with new keys', page(URL, 'x'), 'place 0'],
    ['with a new address and one of its keys', page(NEW_URL, 'bx'), 'place 0'],
    ['with a new address and new keys', page(NEW_URL, 'x'), 'another source'],
    ['in another site', page(URL, 'ab', OTHER_SITE), 'a new place'],
    ['with other keys in another site', page(URL, 'x', OTHER_SITE), 'another source'],
    ['with other keys under another name', page(URL, 'x', { name: 'tickets.other' }), 'another source', SITE_GONE],
    ['with other keys in a site that has moved', page(URL, 'x', OTHER_SITE), 'a new place', SITE_GONE],
    ['with other keys in a site that was restored', page(URL, 'x', { ...OTHER_SITE, store: '/new' }), 'a new place'],
    ['with other keys in a new container', page(URL, 'x', OTHER_HOST), 'a new place'],
    [
      'with other keys in another site of another host',
      page(URL, 'x', { ...OTHER_HOST, ...OTHER_SITE }),
      'another source',
      SITE_GONE,
    ],
    ['with a mere path in a new container', page('/login', 'a', OTHER_HOST), 'another source'],
  ])('%s', (_, sighting, expected, options) => expect(relation(page(URL, 'ab'), sighting, options)).toBe(expected));

  it('matches as strongly as its best place, and best where that is its own', () => {
    const strength = (...places) => match({ places }, page(URL, 'a'), () => false).strength;
    const [weak, strong] = [page(URL, 'a', OTHER_SITE), page(URL, 'a', OTHER_HOST)];
    expect([strength(weak), strength(weak, strong), strength(strong, weak), strength(page(URL, 'a'))]).toEqual([
      2, 3, 3, 4,
    ]);
  });
});

it.each([
  [sample('abc'), sample('aBd'), { sizes: [3, 3], names: 2, entries: 1 }],
  [sample('ab', { locked: 'a' }), sample('ab', { locked: 'a' }), { sizes: [2, 2], names: 2, entries: 1 }],
  [sample('abc', { total: 9 }), sample('acde'), { sizes: [3, 2], names: 2, entries: 2 }],
])('samples are compared where both are whole, and no locked line counts (%#)', (one, other, overlap) => {
  expect(overlapOf(one, other)).toEqual(overlap);
});

it('an empty file is unrelated to none', () => {
  const pairs = [
    ['ab', 'xy'],
    ['ab', 'AB'],
    ['ab', ''],
    ['', 'ab'],
  ];
  expect(pairs.map(([one, other]) => areUnrelated(sample(one), sample(other)))).toEqual([true, false, false, false]);
});
