import fs from 'node:fs';
import { describe, expect, it } from 'vitest';
import { algorithmsFor, routeAlgorithms } from '../../../src/backends/editing/digest-choice.ts';
import { openLocked } from '../../../src/backends/editing/lock.ts';
import { runChange } from '../../../src/backends/editing/run-change.ts';
import { digestLine, openFiles, openText, REALM, sha1 } from '../support.js';

const LINES = {
  htpasswd: (user, password) => `${user}:${sha1(password)}:a comment`,
  htdigest: (user, password) => `${digestLine(user, password)}\n${digestLine(user, password, 'sha256')}`,
  plain: (user, password) => `${user}:${password}`,
};
const NEW = 'a new pässword: long';

async function open(type, users, groups) {
  const site = await openText(type, users, { groups });
  const read = (file) => () => fs.readFileSync(file, 'utf8');
  return { ...site, editor: site.backend.editor, users: read(site.file), groups: read(site.groupFile) };
}
const refusal = (code) => ({ code });

describe.each(Object.entries(LINES))('the editor of a %s file', (type, line) => {
  const USERS = `# staff\n${line('ann', 'old')}\n${line('bob', 'his')}\n`;

  it('sets a password that is in force at once, and changes no other line', async () => {
    const { editor, kind, users } = await open(type, USERS);
    await editor.setPassword('ann', REALM, NEW, 'old');
    expect([await kind('ann', NEW), await kind('ann', 'old')]).toEqual(['accepted', 'wrong-password']);
    expect(users().replace(/^ann:.*\n/gm, '')).toBe(`# staff\n${line('bob', 'his')}\n`);
  });

  it('refuses a wrong present password, and one that was right until a moment ago', async () => {
    const { editor, file, users } = await open(type, USERS);
    await expect(editor.setPassword('ann', REALM, NEW, 'his')).rejects.toMatchObject(refusal('wrong-password'));
    const reset = `${line('ann', 'reset')}\n`;
    const change = editor.setPassword('ann', REALM, NEW, 'old');
    fs.writeFileSync(file, reset);
    await expect(change).rejects.toMatchObject(refusal('wrong-password'));
    expect(users()).toBe(reset);
  });

  it('locks without a warning, keeps the name, and unlocks to the very same bytes', async () => {
    const { editor, backend, kind, users, warnings } = await open(type, USERS, 'ops: ann\n');
    await editor.lock('ann', REALM);
    const locked = users();
    await editor.lock('ann', REALM);
    expect(users()).toBe(locked);
    const stored = /^ann:(.*)/m.exec(locked)[1];
    for (const password of ['old', '!old', stored]) expect(await kind('ann', password)).toBe('wrong-password');
    expect([await backend.knows('ann', REALM), await backend.lookup('ann', REALM)]).toEqual([true, undefined]);
    expect([...backend.realms()]).toHaveLength(1);
    expect(editor.entry('ann', REALM)).toEqual({ state: 'locked', groups: ['ops'] });
    await editor.unlock('ann', REALM);
    expect(users()).toBe(USERS);
    expect(warnings()).toEqual([]);
  });

  it('invites, and keeps a lock in place when the password arrives', async () => {
    const { editor, kind, users, warnings } = await open(type, USERS);
    const state = () => editor.entry('Cy Roe', REALM)?.state;
    await editor.add('Cy Roe', REALM, undefined, []);
    expect([state(), await kind('Cy Roe', /!invited-\w+/.exec(users())[0])]).toEqual(['invited', 'wrong-password']);
    await editor.lock('Cy Roe', REALM);
    await editor.unlock('Cy Roe', REALM);
    expect(state()).toBe('invited');
    await editor.lock('Cy Roe', REALM);
    await editor.setPassword('Cy Roe', REALM, NEW);
    expect([state(), await kind('Cy Roe', NEW)]).toEqual(['locked', 'wrong-password']);
    await editor.unlock('Cy Roe', REALM);
    expect([state(), await kind('Cy Roe', NEW)]).toEqual(['active', 'accepted']);
    expect(warnings()).toEqual([]);
  });

  it('removes a user with their groups, and gives a new user no leftover group', async () => {
    const { editor, kind, groups, account } = await open(type, USERS, 'ops: ann bob\nadmins: cy ann\n');
    await editor.remove('ann', REALM);
    expect([await kind('ann', 'old'), editor.entry('ann', REALM)]).toEqual(['unknown-user', undefined]);
    await editor.add('cy', REALM, NEW, ['ops']);
    expect((await account('cy', NEW)).groups).toEqual(['ops']);
    expect(groups()).toBe('ops: bob cy\nadmins:\n');
  });

  it('refuses what it cannot do, and changes nothing', async () => {
    const { editor, users, groups } = await open(type, USERS, 'ops: ann\n');
    const attempts = [
      ['user-exists', () => editor.add('ann', REALM, undefined, ['admins'])],
      ['unknown-user', () => editor.setGroups('cy', REALM, ['ops'])],
      ['unknown-user', () => editor.lock('cy', REALM)],
      ['unknown-user', () => editor.remove('cy', REALM)],
      ['too-long', () => editor.add('x'.repeat(256), REALM, undefined, [])],
      ...['a:b', 'a\nb', '#a', ' a', ';a', ''].flatMap((name) => [
        ['illegal-name', () => editor.add(name, REALM, undefined, [])],
        ['illegal-name', () => editor.setGroups('ann', REALM, [name])],
      ]),
      ...['', 'a\0b', 'x'.repeat(1025), 'a\ud800'].map((bad) => [
        'bad-password',
        () => editor.setPassword('ann', REALM, bad),
      ]),
    ];
    for (const [code, attempt] of attempts) await expect(attempt()).rejects.toMatchObject({ code });
    expect([users(), groups()]).toEqual([USERS, 'ops: ann\n']);
  });
});

describe('a new password in an htpasswd file', () => {
  it.each([
    [71, '$2y$10$'],
    [72, '$6$rounds=20000$'],
  ])('of %i bytes is stored whole, as %s', async (length, prefix) => {
    const { editor, kind, users } = await open('htpasswd', `ann:${sha1('old')}:Ann Roe\n`);
    const password = `${'é'.repeat(30)}`.normalize('NFC') + 'x'.repeat(length - 60);
    await editor.setPassword('ann', '', password);
    expect([users().startsWith(`ann:${prefix}`), users().endsWith(':Ann Roe\n')]).toEqual([true, true]);
    expect([await kind('ann', password), await kind('ann', `${password}y`)]).toEqual(['accepted', 'wrong-password']);
  });

  it.each([
    ['bob', 11, 11],
    ['bob', 15, 12],
    ['ann', 15, 15],
    ['ann', '05', 10],
  ])("follows %s's cost of %s with %i", async (user, cost, expected) => {
    const { editor, verifier } = await open('htpasswd', `${user}:$2y$${cost}$${'a'.repeat(53)}\nann:x\n`);
    const costs = [];
    verifier.create = async (task) => costs.push(task.cost) && sha1(task.password);
    await editor.setPassword('ann', '', NEW);
    expect(costs).toEqual([expected]);
  });

  it('stays behind a lock that was made by hand', async () => {
    const { editor, kind } = await open('htpasswd', 'ann:*\n');
    await editor.setPassword('ann', '', NEW);
    expect(await kind('ann', NEW)).toBe('wrong-password');
    await editor.unlock('ann', '');
    expect(await kind('ann', NEW)).toBe('accepted');
  });
});

describe('a plain file', () => {
  it.each([
    ['x\nroot:secret', 'line break'],
    ['x\ry', 'line break'],
    [sha1('x'), 'looks like a hash'],
    [`!locked-${'0'.repeat(32)}:x`, 'locked account'],
  ])('cannot hold the password %j', async (password, cause) => {
    const { editor, users } = await open('plain', 'ann:old\n');
    const error = await editor.setPassword('ann', '', password).catch((thrown) => thrown);
    expect([error.code, error.message, users()]).toEqual(['bad-password', expect.stringContaining(cause), 'ann:old\n']);
  });

  it('takes no password that would turn the lines above it into a comment', async () => {
    const { editor, users } = await open('plain', '/* staff\nann:a\nbob:b\n');
    await expect(editor.setPassword('bob', REALM, `${NEW}*/`)).rejects.toThrow('would close a comment');
    expect(users()).toBe('/* staff\nann:a\nbob:b\n');
  });

  it('takes the beginning of the old password in a last line without a line end', async () => {
    const { editor, kind } = await open('plain', 'ann:correct horse battery');
    await editor.setPassword('ann', '', 'correct horse');
    expect(await kind('ann', 'correct horse')).toBe('accepted');
  });

  it('has no groups without a group file', async () => {
    const { editor } = await open('plain', 'ann:old\n');
    await expect(editor.setGroups('ann', '', ['ops'])).rejects.toMatchObject(refusal('no-group-file'));
  });
});

describe('an htdigest file', () => {
  const lines = (user, password, algorithms, realm) =>
    algorithms.map((algorithm) => `${digestLine(user, password, algorithm, realm)}\n`).join('');
  const ALL = ['md5', 'sha256', 'sha512-256'];

  it.each([[ALL], [['md5']], [['sha256']], [['md5', 'sha512-256']]])(
    'gets a new hash for %j, in one realm',
    async (own) => {
      const other = lines('ann', 'guest', ALL, 'a:b');
      const { editor, users } = await open('htdigest', other + lines('ann', 'old', own));
      await editor.setPassword('ann', REALM, NEW, 'old');
      expect(users()).toBe(other + lines('ann', NEW, own));
    },
  );

  it('locks in one realm, whose name may hold a colon', async () => {
    const { editor, kind } = await open('htdigest', lines('ann', 'guest', ALL, 'a:b') + lines('ann', 'old', ALL));
    await editor.lock('ann', 'a:b');
    expect([await kind('ann', 'guest', 'a:b'), await kind('ann', 'old')]).toEqual(['wrong-password', 'accepted']);
    expect(editor.entry('ann', 'a:b').state).toBe('locked');
  });

  it('leaves the groups of a namesake in another realm alone', async () => {
    const { editor, groups } = await open('htdigest', lines('ann', 'old', ALL), 'admins: ann\n');
    await expect(editor.add('ann', 'guests', NEW, [])).rejects.toMatchObject(refusal('shared-groups'));
    await editor.add('ann', 'guests', NEW, ['admins']);
    await editor.remove('ann', 'guests');
    expect(groups()).toBe('admins: ann\n');
  });

  const route = (hashes, realm = REALM, backend = 'staff') => ({
    auth: { methods: ['digest'], backends: [backend], realm, algorithms: hashes?.map((hash) => ({ hash })) },
  });
  it.each([
    [[], [], ['MD5']],
    [[], [route()], ['MD5', 'SHA-256']],
    [[], [route(['SHA-512-256']), route(['MD5'], 'other'), route(['MD5'], REALM, 'other')], ['SHA-512-256']],
    [['md5'], [route()], ['MD5']],
    [['sha256'], [route()], ['SHA-256']],
    [['md5'], [route(), route(['SHA-256'])], ['MD5', 'SHA-256']],
    [['md5', 'sha512-256'], [route(['SHA-512-256'])], ['MD5', 'SHA-512-256']],
  ])('gives a new user beside %j what the routes offer (%#)', (others, routes, expected) => {
    const offered = routeAlgorithms([{ auth: 'none' }, ...routes], 'staff', REALM);
    const bytes = Buffer.from(lines('bob', 'his', others));
    expect(algorithmsFor(bytes, { user: 'ann', realm: REALM }, offered).sort()).toEqual(expected);
  });
});

it('does not take an invited newcomer for the return of a locked account that was removed', async () => {
  const { editor, backend } = await open('htpasswd', `ann:!${sha1('old')}\nbob:${sha1('his')}\n`);
  await editor.remove('ann', '');
  await editor.add('ann', '', undefined, []);
  expect(backend.history.of('ann:').map(({ type, undoneAt }) => [type, undoneAt])).toEqual([['removed', undefined]]);
});

describe('changes at the same time', () => {
  it('lose nothing between two backends on the same files', async () => {
    const one = await open('plain', 'ann:old\n', '');
    const two = await openFiles({ type: 'plain', file: one.file, groupFile: one.groupFile });
    const names = Array.from({ length: 12 }, (_, n) => `user${n}`);
    await Promise.all(names.map((name, n) => [one, two][n % 2].backend.editor.add(name, '', NEW, ['ops'])));
    for (const text of [one.users(), one.groups()]) expect(text.match(/user\d+/g).sort()).toEqual(names.toSorted());
  });

  it('wait for the lock only for a time', async () => {
    const { file, users } = await open('plain', 'ann:old\n');
    const held = await openLocked(file, false, 0);
    const change = {
      file,
      account: { type: 'plain', user: 'ann', realm: '' },
      action: { kind: 'remove' },
      patience: 30,
    };
    await expect(runChange(change)).rejects.toThrow('kept it locked');
    await held.close();
    expect(users()).toBe('ann:old\n');
  });
});

it('changes large files in a thread, which reports refusals like any other', async () => {
  const many = Array.from({ length: 5000 }, (_, n) => `user${n}:password\n`).join('');
  const { editor, account, users } = await open('plain', many, 'ops: user1\n');
  await editor.add('ann', '', NEW, ['ops']);
  expect([users(), (await account('ann', NEW)).groups]).toEqual([`${many}ann:${NEW}\n`, ['ops']]);
  await expect(editor.lock('bob', '')).rejects.toMatchObject({ name: 'TicketgateError', code: 'unknown-user' });
});
