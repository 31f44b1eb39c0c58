import { describe, expect, it } from 'vitest';
import { removeDigests, setDigests } from '#dist/backends/editing/htdigest-edits.js';
import { removeUser, setHash } from '#dist/backends/editing/htpasswd-edits.js';
import { hashWith } from '../../support/digest.js';

const utf16 = (text) => Buffer.from(text, 'utf16le');
const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': utf16,
  'UTF-16LE with a mark': (text) => utf16(`\ufeff${text}`),
  'UTF-16BE': (text) => utf16(text).swap16(),
  'UTF-16BE with a mark': (text) => utf16(`\ufeff${text}`).swap16(),
  'Windows-1252': (text) => Buffer.from(text.replaceAll('€', '\x80'), 'latin1'),
};

describe.each(Object.entries(ENCODINGS))('an edit in %s', (_, encode) => {
  it.each(['\n', '\r\n', '\r'])('changes no other byte, with the line end %j', (end) => {
    const file = (...lines) => encode(lines.join(end));
    const rest = ['# café €', '', '#zoë:x', 'bob:last'];
    const before = file(' zoë : old :Zoë €', ...rest);
    expect(setHash(before, 'zoe\u0308', '$1$&').bytes).toEqual(file(' zoë : $1$& :Zoë €', ...rest));
    expect(removeUser(before, 'zoë').bytes).toEqual(file(...rest));
    expect(setHash(before, 'rené', 'new').bytes).toEqual(file(' zoë : old :Zoë €', ...rest, 'rené:new', ''));
    expect(removeUser(before, 'zo')).toEqual({ bytes: before, found: false });

    const digests = (hash) => file('# €', `zoë:a:b: ${hash} :extra`, `zoë:other:${'1'.repeat(32)}`);
    const who = { user: 'zoë', realm: 'a:b' };
    expect(setDigests(digests('A'.repeat(32)), who, 'pw', []).bytes).toEqual(digests(hashWith('MD5', 'zoë:a:b:pw')));
    expect(removeDigests(digests('A'.repeat(32)), who).bytes).toEqual(file('# €', `zoë:other:${'1'.repeat(32)}`));
  });
});

it('keeps the encoding of each line in a mixed file', () => {
  const file = (one, other) => Buffer.concat([Buffer.from(`zoë:${one}\n`), Buffer.from(`rené:${other}\n`, 'latin1')]);
  expect(setHash(setHash(file('a', 'b'), 'zoë', 'c').bytes, 'rené', 'd').bytes).toEqual(file('c', 'd'));
});

it('adds a name in UTF-8 where Windows-1252 cannot hold it', () => {
  const before = Buffer.from('rené:a\n', 'latin1');
  expect(setHash(before, '李', 'b').bytes).toEqual(Buffer.concat([before, Buffer.from('李:b\n')]));
});

it('leaves no repeated line with the old password', () => {
  const before = Buffer.from('ann:a\nbob:b\nann:c\n');
  expect(`${setHash(before, 'ann', 'd').bytes}`).toBe('ann:d\nbob:b\nann:d\n');
  expect(`${removeUser(before, 'ann').bytes}`).toBe('bob:b\n');
});

it('refuses UTF-16 with a stray byte', () => {
  expect(() => setHash(Buffer.concat([utf16('\ufeffann:a\n'), Buffer.from('x')]), 'bob', 'b')).toThrow('stray byte');
});
