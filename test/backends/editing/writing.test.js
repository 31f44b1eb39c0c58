import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { changeFile } from '../../../src/backends/editing/change-file.ts';
import { MAIN, ticketgate } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';
import { describeUnlessMissing, describeWith, run } from '../../support/programs.js';

const OLD = '# staff\nann:{PLAIN}a\n';
const ADDED = `${OLD}bob:{PLAIN}b\n`;
const add = (cwd, file = 'users', user = 'bob') => ticketgate(['htpasswd', '-bp', file, user, 'b'], { cwd });
const read = (dir, file = 'users') => fs.readFileSync(join(dir, file), 'utf8');

it.each(['renamed over', 'written in place'])('loses none of twenty writers to a file that is %s', async (way) => {
  const dir = tempFolder({ users: OLD });
  if (way === 'written in place') fs.linkSync(join(dir, 'users'), join(dir, 'other'));
  const names = Array.from({ length: 20 }, (_, n) => `user${n}`);
  const results = await Promise.all(names.map((name) => add(dir, 'users', name)));
  expect(results.map(({ code }) => code)).toEqual(names.map(() => 0));
  expect(
    read(dir, way === 'renamed over' ? 'users' : 'other')
      .match(/^user\d+/gm)
      .sort(),
  ).toEqual(names.sort());
});

it('keeps mode, owner and symlink', async () => {
  const dir = tempFolder({ users: OLD });
  const path = join(dir, 'users');
  fs.chmodSync(path, 0o640);
  if (process.getuid() === 0) fs.chownSync(path, 1234, 4321);
  fs.symlinkSync('users', join(dir, 'link'));
  const { mode, uid, gid } = fs.statSync(path);
  await add(dir, 'link');
  expect(read(dir)).toBe(ADDED);
  expect(fs.statSync(path)).toMatchObject({ mode, uid, gid });
  expect(fs.readlinkSync(join(dir, 'link'))).toBe('users');
});

it('makes new files private, and keeps every file that -c replaces', async () => {
  const dir = tempFolder();
  const create = (user) => ticketgate(['htpasswd', '-cbp', 'users', user, 'x'], { cwd: dir });
  expect((await create('ann')).stderr).not.toContain('.bak');
  expect((await create('bob')).stderr).toContain('users.bak');
  await create('cy');
  const files = ['users.bak', 'users.bak1', 'users'];
  expect(files.map((file) => read(dir, file))).toEqual(['ann', 'bob', 'cy'].map((user) => `${user}:{PLAIN}x\n`));
  for (const file of files) expect(fs.statSync(join(dir, file)).mode & 0o077).toBe(0);
});

describeWith(['strace'], 'a writer that is killed', () => {
  it.each(['fchmod', 'fsync', '/^rename'])('at %s leaves the old file and no lock', async (call) => {
    const cwd = tempFolder({ users: OLD });
    const command = [process.execPath, MAIN, 'htpasswd', '-bp', 'users', 'cy', 'c'];
    const killed = await run('strace', ['-f', '-e', `trace=${call}`, '-e', `inject=${call}:signal=KILL`, ...command], {
      cwd,
    });
    expect(killed.code).toBe('SIGKILL');
    expect(read(cwd)).toBe(OLD);
    await add(cwd);
    expect(read(cwd)).toBe(ADDED);
    expect(fs.readdirSync(cwd)).toEqual(['users']);
  });
});

const hasNamespaces = spawnSync('unshare', ['-rm', 'true']).status === 0;
describeUnlessMissing(hasNamespaces ? [] : ['namespaces'], 'with mounts of its own', () => {
  const inNamespace = (cwd, script) =>
    run('unshare', ['-rm', 'sh', '-ec', `tg() { "$NODE" "$MAIN" htpasswd "$@"; }; ${script}`], {
      cwd,
      env: { NODE: process.execPath, MAIN },
    });

  it.each([
    ['writable', ''],
    ['read-only', 'mount --bind box box; mount -o remount,bind,ro box;'],
  ])('edits a file that is bind-mounted alone into a %s folder', async (_, prepare) => {
    const dir = tempFolder({ users: OLD, 'box/users': '' });
    const script = `${prepare} mount --bind users box/users; tg -bp box/users bob b; tg -D box/users ann`;
    expect(await inNamespace(dir, script)).toMatchObject({ code: 0 });
    expect(read(dir)).toBe('# staff\nbob:{PLAIN}b\n');
    expect(fs.readdirSync(join(dir, 'box'))).toEqual(['users']);
  });

  it.each([
    ['a file', 'disk/users'],
    ['a bind-mounted file', 'alone'],
  ])('leaves %s whole when the disk is full', async (_, target) => {
    const old = `${OLD.padEnd(4090, '#')}\n`;
    const dir = tempFolder({ users: old, alone: '', 'disk/.keep': '' });
    const prepare = 'mount -t tmpfs -o size=4k none disk; cp users disk; mount --bind disk/users alone';
    const result = await inNamespace(dir, `${prepare}; tg -bp ${target} bob b || echo $?; ls disk; cat disk/users`);
    expect(result.stderr).toContain('the disk is full');
    expect(result.stdout).toBe(`1\nusers\n${old}`);
  });
});

it('keeps what a program without the lock writes while the new content is being synced', async ({ onTestFinished }) => {
  const dir = tempFolder({ users: OLD });
  const handle = await fs.promises.open(join(dir, 'users'));
  await handle.close();
  const sync = vi.spyOn(Object.getPrototypeOf(handle), 'sync');
  onTestFinished(() => sync.mockRestore());
  sync.mockImplementationOnce(async () => fs.writeFileSync(join(dir, 'users'), ADDED));
  const change = changeFile(join(dir, 'users'), {}, () => ({ bytes: Buffer.from('cy:{PLAIN}c\n') }));
  await expect(change).rejects.toThrow('another program changed it');
  expect([read(dir), fs.readdirSync(dir)]).toEqual([ADDED, ['users']]);
});
