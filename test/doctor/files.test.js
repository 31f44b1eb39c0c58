import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { expect, it } from 'vitest';
import { loadConfig } from '#dist/gateway/load-config.js';
import { BACKENDS } from '../config/support.js';
import { createAuthority } from '../support/certificates.js';
import { tempFolder } from '../support/files.js';
import { describeWith, run } from '../support/programs.js';
import { diagnose, linesOf } from './support.js';

const SIGN_IN = { tickets: { site: { login: 'plain' } }, routes: { auth: { ticket: 'site' } } };
const folderFor = (state) => diagnose('sqlite', { ...SIGN_IN, state });

it('doctor tries the state folder without creating it', async () => {
  const dir = tempFolder({ file: '' });
  expect(await folderFor(dir)).toBe('ok: can be written');
  expect(await folderFor(join(dir, 'a/b'))).toMatch(/^ok: does not exist yet/);
  expect(await folderFor(join(dir, 'file/b'))).toMatch(/^failure: .*file is not a folder/);
  expect(readdirSync(dir)).toEqual(['file']);
});

it('doctor reads the database, in use or not, and leaves its folder as it was', async () => {
  const dir = tempFolder();
  const db = new Database(join(dir, 'state.db'));
  db.exec('PRAGMA journal_mode = WAL; PRAGMA user_version = 1; CREATE TABLE a (b)');
  expect(await folderFor(dir)).toBe('ok: can be written, and its database is sound');
  db.pragma('user_version = 99');
  expect(await folderFor(dir)).toMatch(/^failure: .*schema version 99.*; upgrade ticketgate$/);
  db.pragma('user_version = 1');
  db.close();
  const bytes = readFileSync(join(dir, 'state.db'));
  expect(await folderFor(dir)).toMatch(/^ok: .*sound$/);
  expect([readdirSync(dir), readFileSync(join(dir, 'state.db'))]).toEqual([['state.db'], bytes]);
  for (const content of ['no database, but a longer text', bytes.fill(0xff, 4096)])
    expect(await folderFor(tempFolder({ 'state.db': content }))).toMatch(/^failure: .*; restore it from a backup/);
});

it('doctor fails on a database that cannot be written', async () => {
  const dir = tempFolder({ 'state.db': '', users: '' });
  chmodSync(dir, 0o777);
  chmodSync(join(dir, 'state.db'), 0o400);
  const input = { ...SIGN_IN, backends: { plain: BACKENDS.plain }, state: dir };
  // Root may write to every file, so it becomes another user once it has loaded the code.
  const script = `
    import { sqliteProbes } from '#dist/doctor/sqlite.js';
    import { parseConfig } from '#dist/gateway/load-config.js';
    import { assertBinding } from '#dist/sqlite/binding.js';
    const [probe] = sqliteProbes(parseConfig(${JSON.stringify(input)}, { baseDir: process.argv[1] }).config);
    assertBinding();
    if (process.getuid() === 0) process.setuid(65534);
    for (const { status, message } of probe.run()) console.log(status + ': ' + message);`;
  const { stdout, stderr } = await run(process.execPath, ['--input-type=module', '-e', script, dir]);
  expect(stdout, stderr).toMatch(/^failure: cannot write to .*state.db \(EACCES\)/);
});

it.each([
  ['gate.yaml', 0o644, 'redis://:sample@127.0.0.1', /^warning: mode 644 lets every user read it; run chmod/],
  ['gate.yaml', 0o644, `redis://:\${PASSWORD}@127.0.0.1`, /^ok: mode 644, and no secret/],
  ['gate.yaml', 0o644, { url: 'redis://m', sentinels: '127.0.0.1:1', sentinelPassword: 'sample' }, /^warning/],
  ['gate.yaml', 0o666, 'data', /^failure: mode 666 lets every user change it/],
  ['users', 0o644, 'data', /^ok.*\nwarning.*\nok.*$/],
  ['data/state.db', 0o644, 'data', /^ok.*\nok.*\nwarning.*$/],
  ['data', 0o777, 'data', /\nfailure: every user can replace it/],
  ['.', 0o700, 'data', /^(ok: .*closed to other users\n?){3}$/],
])('doctor judges the mode of %s (%#)', async (file, mode, state, lines) => {
  const config = { state, backends: { plain: { type: 'plain', file: 'users' } }, ...SIGN_IN };
  const files = { 'gate.yaml': JSON.stringify(config), users: '', 'data/state.db': '' };
  const dir = tempFolder(files);
  for (const name of Object.keys(files)) chmodSync(join(dir, name), 0o640);
  for (const name of ['.', 'data']) chmodSync(join(dir, name), 0o755);
  chmodSync(join(dir, file), mode);
  const loaded = loadConfig(join(dir, 'gate.yaml'), { env: { PASSWORD: 'sample' } });
  expect((await linesOf('file', loaded.config)).join('\n')).toMatch(lines);
});

describeWith(['openssl'], 'doctor on certificates', () => {
  it("judges their dates, and whether they cover the routes' hosts", async () => {
    const { issue } = await createAuthority(tempFolder());
    const { certFile: cert, keyFile: key } = await issue(['a.test', '*.b.example.test', '127.0.0.1']);
    const secure = { address: '127.0.0.1:8443', tls: { cert, key } };
    const tried = (route, { hours = 0, listen = [secure] } = {}) =>
      diagnose('certificate', { listen, routes: { auth: 'none', ...route } }, () => Date.now() + hours * 3_600_000);
    expect(await tried({})).toMatch(/^ok: is valid until \S+$/);
    expect(await tried({}, { hours: 40 })).toMatch(/^warning: expires soon/);
    expect(await tried({}, { hours: 49 })).toMatch(/^failure: expired/);
    expect(await tried({}, { hours: -1 })).toMatch(/^failure: is not valid before/);
    const host = ['a.test', 'x.b.example.test', '*.b.example.test', '127.0.0.1'];
    expect(await tried({ host })).toMatch(/\nok: every host/);
    expect(await tried({ host: [...host, 'c.test'] })).toMatch(/\nfailure: no certificate covers c.test;/);
    const listen = [secure, '127.0.0.1:8080'];
    expect(await tried({ host: 'c.test' }, { listen })).toMatch(/\nwarning: no certificate covers c.test;/);
    expect(await tried({ host: 'c.test', port: 8080 }, { listen })).not.toContain('c.test');
  });
});
