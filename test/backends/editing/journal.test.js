import { describe, expect, it } from 'vitest';
import { planWrite, withoutJournal } from '../../../src/backends/file/write-journal.ts';

const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'Latin-1 with CRLF': (text) => Buffer.from(text.replaceAll('\n', '\r\n'), 'latin1'),
  'UTF-16LE with a mark': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
};
const OLD = '# café\nann:first\nbob:second\ncy:third\n';
const EDITS = [
  [OLD, OLD.replace('first', 'FIRST')],
  [OLD, OLD.replace('first', 'much longer than before'.repeat(8))],
  [OLD, OLD.replace('ann:first\n', '')],
  [OLD, `${OLD}dee:fourth\n`],
  [OLD.trim(), OLD.replace('third', 'THIRD').trim()],
  [OLD.trim(), `${OLD}dee:fourth\n`],
  [`${OLD}\n\n`, `${OLD.replace('bob', 'b')}\n\n`],
];

/** The file once the journal and the first `written` bytes of the patch are in it. */
function interrupted(old, next, written = Number.POSITIVE_INFINITY) {
  const { journal, patch, position } = planWrite(old, next);
  const file = Buffer.concat([old, journal]);
  patch.copy(file, position, 0, Math.min(written, patch.length));
  return file;
}

describe.each(Object.entries(ENCODINGS))('a write in %s', (name, encode) => {
  const width = name.startsWith('UTF-16') ? 2 : 1;

  it.each(EDITS)('that stops anywhere reads as the old content or the new (%#)', (...texts) => {
    const [old, next] = texts.map(encode);
    const { journal, patch } = planWrite(old, next);
    const staged = Buffer.concat([old, journal]);
    for (let end = staged.length; end > old.length + 256 * width; end -= 128 * width)
      expect(withoutJournal(staged.subarray(0, end))).toEqual(old);
    const outcomes = new Set();
    for (let written = 0; written <= patch.length; written += width)
      outcomes.add(withoutJournal(interrupted(old, next, written)).toString('hex'));
    expect([...outcomes]).toEqual([old.toString('hex'), next.toString('hex')]);
    expect(interrupted(old, next).subarray(0, next.length)).toEqual(next);
  });

  it('whose recovery stops too still reads as the new content', () => {
    const [old, next] = EDITS[2].map(encode);
    const torn = interrupted(old, next, 6 * width);
    for (const written of [0, 8, 12, 200])
      expect(withoutJournal(interrupted(torn, next, written * width))).toEqual(next);
  });
});

it('shows other servers only comments and blank lines in its journal', () => {
  const { journal } = planWrite(...EDITS[1].map(ENCODINGS['UTF-8']));
  expect(journal.toString()).toMatch(/^\n+(?:#[^\n:]{126}\n)+$/);
});

it('takes no password for a journal', () => {
  const bytes = Buffer.from('ann:x #ticketgate-journal 1 after 3\nbob:\u2028#ticketgate-journal 1 x\n');
  expect(withoutJournal(bytes)).toBe(bytes);
});

describe('an edit that someone makes after the crash', () => {
  const recovered = (old, next, written, edit) =>
    withoutJournal(Buffer.from(edit(interrupted(Buffer.from(old), Buffer.from(next), written).toString()))).toString();
  const LATER = [
    ['appends', (text) => `${text}eve:late\n`],
    ['removes', (text) => text.replace(/cy:.*\n/, '')],
    ['changes a password', (text) => text.replace('bob:second', 'bob:SECOND')],
    ['changes an earlier line', (text) => text.replace('# c', '# C')],
    ['changes the line ends', (text) => text.replace('cy:', 'dee:').replaceAll('\n', '\r\n')],
  ];

  it.each(LATER)('stays if it %s', (_, edit) => {
    for (const [old, next] of EDITS.slice(0, 4)) {
      expect(recovered(old, next, 0, edit)).toBe(edit(old));
      expect(recovered(old, next, undefined, edit)).toBe(edit(next));
    }
  });

  const many = Array.from({ length: 200 }, (_, n) => `user${n}:password-of-${n}\n`).join('');
  const TORN = [
    ['shorter', many.replace('user3:password-of-3\n', '')],
    ['longer', many.replace('password-of-3\n', `${'x'.repeat(70)}\n`)],
  ];
  it.each(TORN)('stays, and the torn line goes, where the file was half way to being %s', (_, next) => {
    const written = 2048 - many.indexOf('user3:');
    const edit = (text) => text.replace(/user150:.*\n/, '').replace(/user5:.*/, 'user5:changed');
    expect(recovered(many, next, written, edit)).toBe(edit(next));
  });
});
