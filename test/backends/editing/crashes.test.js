import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadLock } from '../../../src/backends/editing/lock.ts';
import { planWrite } from '../../../src/backends/file/write-journal.ts';
import { MAIN, ticketgate } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';
import { as, BASIC, startGateway } from '../../support/gateway.js';
import { describeWith, run, skipForLackOf } from '../../support/programs.js';
import { openFiles } from '../support.js';

const line = (user) => `${user}:{PLAIN}${user}-secret\n`;
const OLD = ['ann', 'bob', 'cy'].map(line).join('');
const NEW = ['bob', 'cy'].map(line).join('');
const read = (dir, file = 'users') => fs.readFileSync(join(dir, file), 'utf8');

/** A folder whose files can only be written in place. */
function linkedFolder(files) {
  const dir = tempFolder(files);
  for (const name of Object.keys(files)) fs.linkSync(join(dir, name), join(dir, `other-${name}`));
  return dir;
}

const start = (dir) =>
  startGateway(
    { backends: { users: { type: 'htpasswd', file: 'users' } }, routes: { auth: BASIC, respond: 200 } },
    { dir },
  );

/** Arguments for Node that make changes to `users` and `groups` as a worker does. */
const changing = (changes) => [
  '--input-type=module',
  '-e',
  `import { runChange } from ${JSON.stringify(join(MAIN, '../../backends/editing/run-change.js'))};
  for (const [user, action] of ${JSON.stringify(changes)}) {
    const account = { type: 'htpasswd', user, realm: '' };
    await runChange({ file: 'users', groupFile: 'groups', account, action, patience: 60000 });
  }`,
];
const adding = (user, groups) => [user, { kind: 'add', secret: { value: `{PLAIN}${user}-secret` }, groups }];

describeWith(['strace'], 'a writer that gets SIGKILL', () => {
  // strace counts the calls of each thread, so Node gets one for files.
  async function killAt(call, count, cwd, args) {
    const inject = ['-f', '-e', `trace=${call}`, '-e', `inject=${call}:signal=KILL:when=${count}`];
    const env = { UV_THREADPOOL_SIZE: '1', UV_USE_IO_URING: '0' };
    expect((await run('strace', [...inject, process.execPath, ...args], { cwd, env })).code).toBe('SIGKILL');
  }

  it.each([
    ['pwrite64', 1, OLD],
    ['fsync', 1, OLD],
    ['pwrite64', 2, OLD],
    ['fsync', 2, NEW],
    ['ftruncate', 1, NEW],
    ['fsync', 3, NEW],
  ])('at %s number %i of a write in place leaves what the next start recovers', async (call, count, expected) => {
    const dir = linkedFolder({ users: OLD });
    await killAt(call, count, dir, [MAIN, 'htpasswd', '-D', 'users', 'ann']);
    const site = await start(dir);
    expect(read(dir, 'other-users')).toBe(expected);
    expect(await site.status('/', as('ann'))).toBe(expected === OLD ? 200 : 401);
  });

  it.each([
    ['a new user does not inherit a leftover group', adding('dee', ['ops']), 'admins: ann\nops: dee\n'],
    ['a removed user leaves no group behind', ['ann', { kind: 'remove' }], 'admins: dee\n'],
  ])('between the two files: %s', async (_, change, groups) => {
    const dir = tempFolder({ users: OLD, groups: 'admins: ann dee\n' });
    await killAt('/^rename', 2, dir, changing([change]));
    expect([read(dir), read(dir, 'groups')]).toEqual([OLD, groups]);
    const site = await startGateway(
      { backends: { users: { type: 'htpasswd', file: 'users' } }, routes: { auth: 'none', static: '.' } },
      { dir },
    );
    expect(read(dir, 'users.ticketgate-new')).toContain('bob-secret');
    expect([403, 404]).toContain(await site.status('/users.ticketgate-new'));
  });
});

describe('a file that is half written', () => {
  const [old, next] = [OLD, NEW].map((text) => Buffer.from(text));
  const { journal, patch, position } = planWrite(old, next);
  const torn = Buffer.concat([old, journal]);
  // bob's name now stands before ann's password.
  patch.copy(torn, position, 0, 4);

  it('admits nobody by the torn line, in a backend that is running', async () => {
    const file = join(tempFolder({ users: OLD }), 'users');
    const { kind } = await openFiles({ type: 'htpasswd', file });
    fs.writeFileSync(file, torn);
    await expect.poll(() => kind('ann', 'ann-secret')).toBe('unknown-user');
    expect([await kind('bob', 'ann-secret'), await kind('bob', 'bob-secret')]).toEqual(['wrong-password', 'accepted']);
  });

  it('gets a warning from a command that only looks, and is recovered by the next edit', async () => {
    const dir = linkedFolder({ users: torn });
    const { warnings, backend } = await openFiles({ type: 'htpasswd', file: join(dir, 'users') });
    expect([warnings(), read(dir)]).toMatchObject([[{ code: 'interrupted-write' }], torn.toString()]);
    fs.appendFileSync(join(dir, 'users'), line('dee'));
    await backend.editor.remove('cy', '');
    expect(read(dir, 'other-users')).toBe(line('bob') + line('dee'));
  });
});

it.each([
  ['renamed over', tempFolder],
  ['written in place', linkedFolder],
])('loses no change of two workers and the command to files that are %s', async (_, folder) => {
  const cwd = folder({ users: OLD, groups: '' });
  const names = ['a', 'b'].map((worker) => Array.from({ length: 15 }, (_, n) => `user-${worker}${n}`));
  const results = await Promise.all([
    ...names.map((own) => run(process.execPath, changing(own.map((user) => adding(user, ['ops']))), { cwd })),
    ticketgate(['htpasswd', '-D', 'users', 'ann'], { cwd }),
  ]);
  expect(results.map(({ code }) => code)).toEqual([0, 0, 0]);
  expect(read(cwd).startsWith(NEW)).toBe(true);
  for (const file of ['users', 'groups'])
    expect(
      read(cwd, file)
        .match(/user-\w\d+(?!\d|-)/g)
        .sort(),
    ).toEqual(names.flat().sort());
});

it('takes the groups of a new user back when the password file cannot be written', async () => {
  const dir = tempFolder({ users: OLD, groups: 'ops: ann\n', 'users.ticketgate-new/in-the-way': '' });
  const { backend } = await openFiles({ type: 'htpasswd', file: join(dir, 'users'), groupFile: join(dir, 'groups') });
  await expect(backend.editor.add('dee', '', undefined, ['ops'])).rejects.toMatchObject({ code: 'cannot-write' });
  expect([read(dir), read(dir, 'groups')]).toEqual([OLD, 'ops: ann\n']);
});

it("keeps a file's ACL across a rename, and does not take on the folder's", async () => {
  const dir = tempFolder({ users: OLD, groups: 'ops: ann\n' });
  const { setAttrSync, getAttrSync, listAttrsSync } = loadLock();
  const withFile = (name, use) => {
    const fd = fs.openSync(join(dir, name), 'r');
    try {
      return use(fd);
    } finally {
      fs.closeSync(fd);
    }
  };
  // user::rw-, user:33:r--, group::---, mask::r--, other::---
  const acl = Buffer.from(
    '0200000001000600ffffffff020004002100000004000000ffffffff10000400ffffffff20000000ffffffff',
    'hex',
  );
  try {
    withFile('users', (fd) => setAttrSync(fd, 'system.posix_acl_access', acl));
    withFile('.', (fd) => setAttrSync(fd, 'system.posix_acl_default', acl));
  } catch {
    skipForLackOf(['acl']);
  }
  const { backend } = await openFiles({ type: 'htpasswd', file: join(dir, 'users'), groupFile: join(dir, 'groups') });
  const { ino } = fs.statSync(join(dir, 'users'));
  await backend.editor.remove('ann', '');
  expect(fs.statSync(join(dir, 'users')).ino).not.toBe(ino);
  expect(withFile('users', (fd) => getAttrSync(fd, 'system.posix_acl_access'))).toEqual(acl);
  expect(withFile('groups', listAttrsSync)).not.toContain('system.posix_acl_access');
});
