import { chmodSync, chownSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { problemsOf } from '../../config/support.js';
import { diagnose } from '../../doctor/support.js';
import { serve, ticketgate } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';
import { describeAsRoot } from '../../support/other-user.js';

const backends = (writable) => ({ staff: { type: 'htpasswd', file: 'users', groupFile: 'groups', writable } });
const REDIS = 'redis://127.0.0.1:6379';

describe('writable files', () => {
  it.each([REDIS, { url: REDIS }])('get a warning with the state in %j', (state) => {
    expect(problemsOf({ state, backends: backends(true) })).toEqual([
      expect.stringMatching(/backends\.staff\.writable: .*writable cannot work.*\[unshared-files\]/),
    ]);
  });

  it.each([
    { backends: backends(true) },
    { backends: backends(true), state: 'folder' },
    { backends: backends(false), state: REDIS },
    { backends: backends(true), state: REDIS, silence: ['unshared-files'] },
  ])('get none in %j', (config) => {
    expect(problemsOf(config)).toEqual([]);
  });

  it('are the only ones that doctor tries to write', async () => {
    expect(await diagnose('writable', { backends: backends(true) })).toBe(
      'ok: it can be written\nok: it can be written',
    );
    expect(await diagnose('writable', { backends: backends(false) })).toBe('');
  });
});

describeAsRoot('for a user other than root', (installed) => {
  const NOBODY = 65534;

  it('check, doctor and the start name a writable file that only root can write', async () => {
    const config = {
      user: NOBODY,
      group: NOBODY,
      listen: '127.0.0.1:0',
      backends: backends(true),
      routes: { auth: 'none', respond: 200 },
    };
    const cwd = tempFolder({ users: 'ann:{PLAIN}a\n', groups: 'ops: ann\n', 'gate.yaml': JSON.stringify(config) });
    chmodSync(cwd, 0o755);
    for (const name of ['users', 'gate.yaml']) chmodSync(join(cwd, name), 0o644);
    chownSync(join(cwd, 'groups'), NOBODY, NOBODY);
    const [check, doctor] = await Promise.all(
      ['check', 'doctor'].map((name) => ticketgate([name, '-c', 'gate.yaml'], { cwd, installed })),
    );
    expect(check.stderr.match(/\w+: warning: .*permission is denied.*\[not-writable\]/g)).toEqual([
      expect.stringMatching(/^users:/),
    ]);
    expect(doctor.stdout).toMatch(/^failure +writable .*users: .*permission is denied for the user 65534/m);
    expect(doctor.stdout).toMatch(/^ok +writable .*groups/m);
    expect((await serve('gate.yaml', { cwd, installed })).stderr).toMatch(/"code":"not-writable","file":"[^"]*users"/);
  });

  it.each([
    ['a folder that it cannot write', 0o755, NOBODY],
    ['an owner that it cannot give', 0o777, 0],
  ])('the command writes in place with %s', async (_, folderMode, owner) => {
    const cwd = tempFolder({ users: 'ann:{PLAIN}a\n' });
    const file = join(cwd, 'users');
    chmodSync(cwd, folderMode);
    chownSync(file, owner, NOBODY);
    chmodSync(file, 0o660);
    const { ino, uid, gid, mode } = statSync(file);
    await ticketgate(['htpasswd', '-bp', 'users', 'ann', 'longer'], { cwd, installed, uid: NOBODY, gid: NOBODY });
    expect([readFileSync(file, 'utf8'), readdirSync(cwd)]).toEqual(['ann:{PLAIN}longer\n', ['users']]);
    expect(statSync(file)).toMatchObject({ ino, uid, gid, mode });
  });
});
