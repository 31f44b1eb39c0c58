import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { MAIN, ticketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { basic, send } from '../support/http.js';
import { describeWith, run } from '../support/programs.js';
import { startQuickstart } from '../support/quickstart.js';

const FILES = { users: 'ann:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n', junk: 'no colon\n' };
const ours = (args, options) => ticketgate(['htpasswd', ...args], options);
const apache = (args, options) => run('htpasswd', args, options);

describeWith(['htpasswd'], "htpasswd beside Apache's", () => {
  it.each(['-b', '-bBC4', '-bm', '-b2', '-b5r1234', '-bs', '-bd'])(
    'shares the hashes of %s both ways',
    async (flags) => {
      const cwd = tempFolder(FILES);
      for (const [writer, reader, user] of [
        [ours, apache, 'zoë'],
        [apache, ours, 'bob'],
      ]) {
        expect((await writer([flags, 'users', user, '-pä: ss'], { cwd })).code).toBe(0);
        expect((await reader(['-vi', 'users', user], { cwd, input: '-pä: ss\r\n' })).code).toBe(0);
        expect((await reader(['-vb', 'users', user, 'wrong'], { cwd })).code).toBe(3);
      }
    },
  );

  it.each([
    ['-vb users ann secret', 0],
    ['-D users nobody', 0],
    ['-Db users ann x', 0],
    ['-nbms ann x', 0],
    ['-nbs -- ann --help', 0],
    ['-b missing ann x', 1],
    ['-cb no/folder ann x', 1],
    ['-b . ann x', 1],
    ['-b users ann', 2],
    ['-cn ann', 2],
    ['-nbi ann x', 2],
    ['-z users ann', 2],
    ['-nbB -C x ann x', 2],
    ['users ann -b x', 2],
    ['-nbB -C 3 ann x', 3],
    [`-nb ${'a'.repeat(256)} x`, 5],
    [`-nb ann ${'x'.repeat(1025)}`, 5],
    ['-b users a:b x', 6],
    ['-vb users nobody x', 6],
    ['-b junk ann x', 7],
  ])('ends as Apache does, case %#', async (line, code) => {
    for (const program of [ours, apache]) {
      const result = await program(line.split(' '), { cwd: tempFolder(FILES) });
      expect(result.code, line).toBe(code);
      if (line.startsWith('-nbms')) expect(result.stdout).toBe('ann:{SHA}EfatjsUqKYSrqv18O1FlA3hcIHI=\n\n');
    }
  });
});

it('writes bcrypt at cost 10, and warns of weak formats and of cut passwords', async () => {
  expect(await ours(['-nb', 'ann', 'x'])).toMatchObject({
    stdout: expect.stringMatching(/^ann:\$2y\$10\$/),
    stderr: '',
  });
  expect(await ours(['-nbp', 'ann', 'x'])).toMatchObject({
    stdout: 'ann:{PLAIN}x\n\n',
    stderr: expect.stringContaining('weak'),
  });
  expect((await ours(['-nb', 'ann', 'x'.repeat(80)])).stderr).toContain('72 bytes');
});

it.each([
  ['#bob', 'x', 6],
  [';bob', 'x', 6],
  ['bob', FILES.users.slice(4, -1), 3],
  ['bob\ncy', 'x', 6],
  [' bob', 'x', 6],
  ['bob', '', 3],
  ['bob', 'x\ncy', 3],
  ['bob', 'a:b', 3],
])('refuses %j with %j, which would not read back', async (user, password, code) => {
  const cwd = tempFolder(FILES);
  expect((await ours(['-bp', 'users', user, password], { cwd })).code).toBe(code);
  expect(readFileSync(join(cwd, 'users'), 'utf8')).toBe(FILES.users);
});

describeWith(['python3', 'htpasswd'], 'at a terminal', () => {
  const script = fileURLToPath(new URL('terminal.py', import.meta.url));
  const type = async (cwd, answers, ...args) =>
    JSON.parse(
      (await run('python3', [script, JSON.stringify(answers), process.execPath, MAIN, ...args], { cwd })).stdout,
    );

  it('asks twice without echo, and lets a typing error be corrected', async () => {
    const cwd = tempFolder(FILES);
    expect(await type(cwd, ['hiddäx\x7fn\r', 'hiddän\r'], 'htpasswd', 'users', 'bob')).toEqual({
      shown: 'New password: \r\nRe-type new password: \r\nAdding password for user bob\r\n',
      code: 0,
    });
    expect((await apache(['-vb', 'users', 'bob', 'hiddän'], { cwd })).code).toBe(0);
    expect((await type(cwd, ['hiddän\r'], 'htpasswd', '-v', 'users', 'bob')).code).toBe(0);
    const digest = await type(cwd, ['hidden\r', 'hidden\r'], 'htdigest', '-c', 'digests', 'area', 'bob');
    expect(digest).toEqual({ shown: expect.not.stringContaining('hidden'), code: 0 });
  });

  it.each([
    ['a mismatch', ['a\r', 'b\r'], 3],
    ['Ctrl-D', ['\x04'], 3],
    ['Ctrl-C', ['a\x03'], -2],
  ])('changes nothing after %s', async (_, answers, code) => {
    const cwd = tempFolder(FILES);
    expect((await type(cwd, answers, 'htpasswd', '-c', 'users', 'bob')).code).toBe(code);
    expect(readFileSync(join(cwd, 'users'), 'utf8')).toBe(FILES.users);
  });
});

it('lets a new user into the running quickstart, and shuts them out after -D', async () => {
  const { dir, url } = await startQuickstart();
  const status = async () => (await send(url, '/', { headers: { authorization: basic('bob', 'pw') } })).status;
  expect(await status()).toBe(401);
  await ours(['-b', 'users.htpasswd', 'bob', 'pw'], { cwd: dir });
  await expect.poll(status).toBe(200);
  await ours(['-D', 'users.htpasswd', 'bob'], { cwd: dir });
  await expect.poll(status).toBe(401);
});

describeWith(['strace'], 'the commands for password files', () => {
  it.each(['htpasswd -b users bob x', 'htdigest -ci digests area bob', 'users list users', 'users audit users'])(
    'load nothing of the server: %s',
    async (line) => {
      const trace = ['-f', '-e', 'trace=openat', process.execPath, MAIN, ...line.split(' ')];
      const { stderr } = await run('strace', trace, { cwd: tempFolder(FILES), input: 'x\n' });
      expect(stderr).toContain('dist/backends/editing/edit-file.js');
      expect(stderr).not.toMatch(/dist\/(server|gateway|config|schemes|portal|accounts|handlers|state|http|log)\//);
      expect(stderr).not.toMatch(/dist\/bundle\/(config|gateway)/);
      expect(stderr).not.toMatch(/node_modules\/(express|zod|yaml|ldapts|better-sqlite3|tinypool)\//);
    },
  );
});

it('leaves a group file alone', async () => {
  const file = join(tempFolder({ groups: 'staff: ann bob\n' }), 'groups');
  expect((await ticketgate(['htpasswd', '-D', file, 'staff'])).code).toBe(7);
  expect(readFileSync(file, 'utf8')).toBe('staff: ann bob\n');
});
