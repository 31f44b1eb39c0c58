import { expect, it } from 'vitest';
import { ticketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';

const bcrypt = (cost) => `$2y$${cost}$${'a'.repeat(53)}`;
const MIXED = `# staff\nann:${bcrypt(10)}\nbob:${bcrypt('05')}\ncy:{PLAIN}hidden\nann:${bcrypt(12)}\nhidden\ndee:hidden\n`;
const users = (content, ...args) => ticketgate(['users', ...args, 'file'], { cwd: tempFolder({ file: content }) });

it('lists names and formats, and no secret', async () => {
  const { code, stdout } = await users(MIXED, 'list');
  expect(code).toBe(0);
  expect(stdout).toMatch(/^2 +ann +bcrypt +10 +ok$/m);
  expect(stdout).not.toMatch(/hidden|aaaa/);
});

it('finds weak hashes, duplicates and broken lines', async () => {
  const { code, stdout } = await users(MIXED, 'audit', '--json');
  expect(code).toBe(1);
  expect(JSON.parse(stdout).map(({ line, status }) => `${line} ${status}`)).toEqual([
    '3 weak',
    '4 weak',
    '5 duplicate',
    '6 broken',
    '7 broken',
  ]);
  expect(stdout).not.toMatch(/hidden|aaaa/);
});

it('tells locked and invited accounts from broken lines', async () => {
  const { stdout } = await users(`ann:!${bcrypt(10)}\nbob:!invited-${'0'.repeat(32)}\ncy:!\n`, 'list', '--json');
  expect(JSON.parse(stdout).map(({ status }) => status)).toEqual(['locked', 'invited', 'broken']);
});

it('shows a line that works as such, even with a warning, and one that is commented out as broken', async () => {
  const seed = 'JBSWY3DPEHPK3PXP'.repeat(2);
  const { stdout, stderr } = await users(`ann:${bcrypt(10)}:${seed}\n;bob:${bcrypt(10)}\n`, 'list', '--json');
  expect(JSON.parse(stdout).map(({ user, status }) => `${user} ${status}`)).toEqual(['ann ok', 'undefined broken']);
  expect(stderr).toMatch(/^file:1: warning: .* \[unused-second-factor\]\n$/);
});

it('passes a sound file', async () => {
  expect(await users(`ann:${bcrypt(10)}\n`, 'audit')).toMatchObject({ code: 0, stdout: '' });
});

it('recognises a digest file, where another realm or algorithm is no duplicate', async () => {
  const [md5, sha] = ['1'.repeat(32), '2'.repeat(64)];
  const { stdout } = await users(`ann:a:${md5}\nann:a:${sha}\nann:b:${sha}\nann:a:${md5}\n`, 'list', '--json');
  expect(JSON.parse(stdout).map(({ realm, status }) => `${realm} ${status}`)).toEqual([
    'a weak',
    'a ok',
    'b ok',
    'a duplicate',
  ]);
});

it('reads a plain file when told to', async () => {
  expect((await users('ann:secret\n', 'list')).stderr).toContain('--type plain');
  expect((await users('ann:secret\n', 'list', '--type', 'plain')).stdout).toMatch(/ann +plain/);
});

it('names a file that it cannot read', async () => {
  const result = await ticketgate(['users', 'audit', 'missing'], { cwd: tempFolder() });
  expect(result).toMatchObject({ code: 1, stderr: 'Cannot read missing: it does not exist.\n' });
});
