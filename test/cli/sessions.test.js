import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { expect, it } from 'vitest';
import { createSqliteState } from '../../src/state/sqlite/state.ts';
import { serve, ticketgate } from '../support/cli.js';
import { commandInProcess } from '../support/command-in-process.js';
import { movableClock, recordingLogger } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';
import { BACKENDS, startUpstream, USERS } from '../support/gateway.js';
import { send } from '../support/http.js';
import { signIn, withCookie } from '../support/tickets.js';

it('sessions survive kill -9, and are listed and revoked beside the running gateway', async () => {
  const routes = { auth: { ticket: 'site' }, proxy: (await startUpstream()).url };
  const config = { listen: '127.0.0.1:0', backends: BACKENDS, tickets: { site: { login: 'users' } }, routes };
  const file = join(tempFolder({ ...USERS, 'gate.json': JSON.stringify(config) }), 'gate.json');
  const sessions = (...args) => commandInProcess(['sessions', ...args, '-c', file]);
  expect(await sessions('list')).toMatchObject({ code: 0, stdout: '' });

  const first = await serve(file);
  const cookies = [await signIn(first.url), await signIn(first.url), await signIn(first.url, 'bob')];
  await first.stop('SIGKILL');
  const { url } = await serve(file);
  const statuses = () => Promise.all(cookies.map(async (cookie) => (await send(url, '/', withCookie(cookie))).status));
  expect(await statuses()).toEqual([200, 200, 200]);

  const listed = JSON.parse((await sessions('list', '--user', 'ann', '--json')).stdout);
  expect(listed).toMatchObject([{ user: 'ann', ticket: 'site' }, { user: 'ann' }]);
  expect((await sessions('list')).stdout).toMatch(/^ID +USER.*\n(\w{32} +(ann|bob) .*\n){3}$/);
  expect((await send(url, '/', withCookie(`ticketgate=token:${listed[0].id}`))).status).toBe(307);
  for (const args of [[], ['--id', 'none']]) expect((await sessions('revoke', ...args)).code).toBe(1);

  await ticketgate(['sessions', 'revoke', '--id', listed[0].id, '-c', file]);
  await expect.poll(statuses).toEqual([307, 200, 200]);
  expect((await sessions('revoke', '--user', 'bob')).stderr).toBe('Revoked 1 session.\n');
  await expect.poll(statuses).toEqual([307, 200, 307]);
  expect((await sessions('revoke', '--ticket', 'other')).stderr).toBe('Revoked 0 sessions.\n');
  await sessions('revoke', '--ticket', 'site');
  await expect.poll(statuses).toEqual([307, 307, 307]);
});

it('a store that cannot be looked at is an error, not an empty list', async () => {
  const dir = tempFolder({ 'gate.json': JSON.stringify({ routes: { auth: 'none' } }) });
  mkdirSync(join(dir, 'state'));
  symlinkSync('state.db', join(dir, 'state/state.db'));
  const result = await ticketgate(['sessions', 'revoke', '--user', 'ann', '-c', join(dir, 'gate.json')]);
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('Cannot open') });
});

it('expired sessions and spent hand-offs are swept from the file', async () => {
  const [dir, clock] = [tempFolder(), movableClock()];
  const state = createSqliteState(dir, { clock, log: recordingLogger() });
  for (const lifetime of [1000, 3_600_000]) {
    await state.sessions.add({ id: `${lifetime}`, user: 'ann', created: clock(), expires: clock() + lifetime });
    await state.spend({ id: `${lifetime}`, validFrom: clock(), validUntil: clock() + lifetime });
  }
  clock.advance(600_000);
  await state.open();
  const db = new Database(join(dir, 'state.db'));
  const ids = db.prepare('SELECT id FROM records UNION ALL SELECT id FROM spent').pluck();
  await expect.poll(() => ids.all()).toEqual(['3600000', '3600000']);
  db.close();
  await state.close();
});
