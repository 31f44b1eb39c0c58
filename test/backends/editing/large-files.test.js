import fs from 'node:fs';
import { describe, expect, it } from 'vitest';
import { groupFormat } from '../../../src/backends/file/group-file.ts';
import { hunksBetween } from '../../../src/backends/file/line-search.ts';
import { parsePlain } from '../../../src/backends/file/password-lines.ts';
import { htdigestFormat } from '../../../src/backends/htdigest/format.ts';
import { htpasswdFormat } from '../../../src/backends/htpasswd/format.ts';
import { plainFormat } from '../../../src/backends/plain/format.ts';
import { digestLine, openFiles, openText, REALM, sha1 } from '../support.js';

const bcryptLike = (cost, n) => `$2y$${cost}$${String(n).padStart(53, 'a')}`;
const NAMES = ['ann', 'anna', 'a.n+n', 'Cy Roe', 'zoë', 'zoe\u0308', ' ann ', '#ann', ';ann'];
const FORMATS = {
  plain: [plainFormat, (n) => [`pw${n}`, 'ann', `!invited-${'0'.repeat(32)}`, '']],
  htpasswd: [htpasswdFormat, (n) => [sha1(`${n}`), bcryptLike(10, n), bcryptLike(12, n), `!${sha1('x')}`, 'bare ann']],
  htdigest: [
    htdigestFormat,
    (n) => [
      `one:${`${n}`.padStart(32, '0')}`,
      `one:${`${n}`.padStart(64, '0')}`,
      `two:${'f'.repeat(32)}`,
      'one:!',
      'x',
    ],
  ],
};

function index(format, text, earlier) {
  const steps = format.index(text, () => {}, earlier);
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

const factsOf = (users) => ({
  effort: users.effort,
  realms: [...users.realms()].sort().map((realm) => ({
    realm,
    count: users.count(realm),
    names: [...users.names(realm)].sort(),
    answers: ['MD5', 'SHA-256'].map((algorithm) => users.allSupport?.(realm, algorithm)),
    users: NAMES.map((name) => [users.knows(name, realm), users.secretOf(name, realm), users.markOf(name, realm)]),
  })),
});

/** Edits a text at random, and compares each index that builds on the one before with a new one. */
function expectSameIndexes(format, lineOf, factsOf) {
  let seed = 7;
  const below = (limit) => {
    seed = (seed * 48271) % 2147483647;
    return seed % limit;
  };
  const pick = (list) => list[below(list.length)];
  const newLine = () => (below(40) === 0 ? pick(['', '/*', '*/', 'ann', '\r', 'ops: ann \\']) : lineOf(pick));
  const lines = [];
  let [text, content, built] = ['', index(format, ''), 0];
  for (let round = 0; round < 1000; round++) {
    for (let edits = below(3); edits >= 0; edits--)
      lines.splice(below(lines.length + 1), below(lines.length > 6 ? 4 : 2), ...(below(4) ? [newLine()] : []));
    const end = round % 500 < 100 ? '\r\n' : '\n';
    const next = lines.join(end) + pick([end, '']);
    const hunks = hunksBetween(text, next);
    const names = hunks && format.changedNames(hunks, content, next);
    if (names) built++;
    [text, content] = [next, index(format, next, names && { content, names })];
    expect(factsOf(content), JSON.stringify(text)).toEqual(factsOf(index(format, text)));
  }
  expect(built).toBeGreaterThan(50);
}

describe('an index that builds on the one before is the same as a new one', () => {
  it.each(Object.entries(FORMATS))('for a %s file', (_, [format, secretsOf]) => {
    expectSameIndexes(format, (pick) => `${pick(NAMES)}:${pick(secretsOf(pick([1, 2, 3])))}`, factsOf);
  });

  it('for a group file', () => {
    const words = ['ann', 'anna', 'bob', '"Cy Roe"', 'zoë', '#', ''];
    const lineOf = (pick) => `${pick(['ops', 'dev', 'all'])}: ${pick(words)} ${pick(words)}`;
    expectSameIndexes(groupFormat, lineOf, (groups) => [groups.size, Object.fromEntries(groups)]);
  });
});

it.each([
  'ann:a\n# ann:b\nanna:ann\n\n\t ann\u00a0:c\r\njoann:d\nann',
  '/*\nann:a\n*/\nann:b\n',
  'bob:a\rann:b\rann:c',
  'zoe\u0308:a\nzoë:b\n',
])('finds the same lines by a search as by reading all of %j', (text) => {
  const names = new Set(['ann', 'zoë']);
  expect([...parsePlain(text, names)]).toEqual([...parsePlain(text)].filter(({ user }) => names.has(user)));
});

describe.each([
  ['htpasswd', (user, password) => `${user}:${sha1(password)}\n`],
  ['htdigest', (user, password) => `${digestLine(user, password)}\n`],
])('a large %s file', (type, line) => {
  it('is parsed again only where it has changed, and its history has each change', async () => {
    const crowd = Array.from({ length: 1500 }, (_, n) => line(`${'u'.repeat(150)}${n}`, 'x')).join('');
    const text = `${line('ann', 'old')}cy:${REALM}:broken\n${crowd}${line('bob', 'his')}`;
    const { backend, file, kind, warnings } = await openText(type, text);
    fs.writeFileSync(file, text.replace(line('ann', 'old'), line('ann', 'new')).replace(line('bob', 'his'), ''));
    await expect.poll(() => kind('bob', 'his')).toBe('unknown-user');
    expect([await kind('ann', 'old'), await kind('ann', 'new')]).toEqual(['wrong-password', 'accepted']);
    const events = [...backend.history.all].map(([key, [event]]) => `${key.split(':')[0]} ${event.type}`);
    expect(events.sort()).toEqual(['ann password-changed', 'bob removed']);
    expect(warnings().filter(({ code }) => code === 'unusable-line')).toHaveLength(1);
  });

  it('has the sample that a new gateway would take, after each change', async () => {
    const crowd = Array.from({ length: 1500 }, (_, n) => line(`${'u'.repeat(150)}${n}`, 'x')).join('');
    const { backend, file } = await openText(type, `${crowd}${line('ann', 'old')}`);
    const sampleOf = (one) => one.traits(REALM).sample;
    for (const user of ['ann', sampleOf(backend).entries[5].user]) {
      await backend.editor.remove(user, REALM);
      expect(sampleOf(backend)).toEqual(sampleOf((await openFiles({ type, file })).backend));
    }
  });
});
