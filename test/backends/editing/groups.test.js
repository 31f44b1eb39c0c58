import { expect, it } from 'vitest';
import { groupsOf, setGroups } from '../../../src/backends/editing/group-edits.ts';

const edit = (text, user, groups) => setGroups(Buffer.from(text), user, groups).toString();

it.each([
  ['ops: ann bob\n', [], 'ops: bob\n'],
  ['ops: bob  ann   # ann leads\r\n', [], 'ops: bob   # ann leads\r\n'],
  ['ops: ann "ann" anna Ann\nops: ann\n', [], 'ops: anna Ann\nops:\n'],
  ['ops:ann bob\n', [], 'ops: bob\n'],
  ['ann: bob\n#ops: ann\n', [], 'ann: bob\n#ops: ann\n'],
  ['ops: bob \\\n  ann\ndev: cy\n', [], 'ops: bob\ndev: cy\n'],
  ['ops: bob \\\n  ann \\\n  cy\n', [], 'ops: bob\\\n  cy\n'],
  ['ops: ann \\\n  bob\n', [], 'ops: \\\n  bob\n'],
  ['ops: bob a\\\nnn cy\n', [], 'ops: bob\\\n cy\n'],
  ['ops: bob ann', [], 'ops: bob\n'],
  ['ops: ann\n', ['ops'], 'ops: ann\n'],
  ['', ['ops', 'Site admins'], 'ops: ann\nSite admins: ann\n'],
  ['ops: bob # note\r\ndev: ann\r\n', ['ops', 'new'], 'ops: bob ann # note\r\ndev:\r\nnew: ann\r\n'],
  ['ops:\n', ['ops'], 'ops: ann\n'],
  ['ops:# nobody\n', ['ops'], 'ops: ann # nobody\n'],
  ['ops: bob \\\n  cy\n', ['ops'], 'ops: bob \\\n  cy ann\n'],
  ['ops: bob\\\n # note\n', ['ops'], 'ops: bob ann\\\n # note\n'],
  ['ops: "bob\n', ['ops'], 'ops: "bob\nops: ann\n'],
  ['dev: bob \\\n', ['ops'], 'dev: bob \\\n\nops: ann\n'],
  ['dev: bob', ['ops'], 'dev: bob\nops: ann\n'],
])('in %j, gives ann the groups %j', (before, groups, after) => {
  expect(edit(before, 'ann', groups)).toBe(after);
});

it.each([
  ['Cy Roe', '"Cy Roe"'],
  ["o'neil", "o'neil"],
  ['Roe, Cy', '"Roe, Cy"'],
  ['Cy "C" Roe', `'Cy "C" Roe'`],
  ['CORP\\cy', 'CORP\\cy'],
  ['zoë', 'zoë'],
])('writes %s as %s, and removes it again', (user, word) => {
  const added = edit('ops: ann\n', user, ['ops']);
  expect([added, groupsOf(Buffer.from(added), user)]).toEqual([`ops: ann ${word}\n`, ['ops']]);
  expect(edit(added, user, [])).toBe('ops: ann\n');
});

it.each(['cy\\', `a" 'b' "c`])('refuses the name %s, which would be read as others', (user) => {
  expect(() => edit('ops: ann\nadmins: bob\n', user, ['ops'])).toThrow('cannot hold this user name');
});

it('refuses an edit that would change the groups of others', () => {
  expect(() => edit('ops: bob \\\nann !cy\n', 'ann', [])).toThrow('how the rest of a line is read');
});

it('begins a new line for a group whose line is long', () => {
  const long = `ops:${' someone'.repeat(600)}\n`;
  expect(edit(long, 'ann', ['ops'])).toBe(`${long}ops: ann\n`);
});

it.each([
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['Latin-1', (text) => Buffer.from(text, 'latin1')],
])('keeps %s', (_, encode) => {
  const edited = setGroups(encode('# café\r\nbüro: zoë\r\nops: rené\r\n'), 'rené', ['büro']);
  expect(edited).toEqual(encode('# café\r\nbüro: zoë rené\r\nops:\r\n'));
});
