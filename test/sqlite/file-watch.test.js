import { cpSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { expect, it } from 'vitest';
import { session, testState } from '../state/stores.js';
import { startGateway } from '../support/gateway.js';
import { signIn } from '../support/tickets.js';

async function startSignedIn() {
  const routes = [{ auth: { ticket: 'site' }, respond: 200 }];
  const site = await startGateway({ tickets: { site: { login: 'users' } }, routes });
  const cookie = await signIn(site.url);
  const status = async () => (await request(site.url).get('/').set({ cookie })).status;
  expect(await status()).toBe(200);
  const errors = () => site.log.lines.filter(({ msg }) => msg === 'cannot use the database');
  return { site, folder: join(site.dir, 'state'), status, errors };
}

function replaceByCopy(folder) {
  renameSync(folder, `${folder}.old`);
  cpSync(`${folder}.old`, folder, { recursive: true });
}

it.each([
  ['the state folder is removed', (folder) => rmSync(folder, { recursive: true }), 'state.db'],
  ['the state folder is replaced by a copy', replaceByCopy, 'state.db'],
  ['the write-ahead log is removed', (folder) => rmSync(join(folder, 'state.db-wal')), 'state.db-wal'],
  ["the log's index is removed", (folder) => rmSync(join(folder, 'state.db-shm')), 'state.db-shm'],
])('when %s, the gateway says so unasked, and admits nobody by the old file', async (_, change, name) => {
  const { folder, status, errors } = await startSignedIn();
  change(folder);
  await expect.poll(errors).toMatchObject([{ detail: expect.stringContaining(`${name} was removed`) }]);
  await expect.poll(status).toBe(503);
});

it('the gateway goes on when the folder is moved back', async () => {
  const { folder, status } = await startSignedIn();
  renameSync(folder, `${folder}.away`);
  await expect.poll(status).toBe(503);
  renameSync(`${folder}.away`, folder);
  await expect.poll(status).toBe(200);
});

it('closing the old file does no harm to a new one at its path', async () => {
  const { site, folder } = await startSignedIn();
  rmSync(folder, { recursive: true });
  await (await testState({ type: 'sqlite', folder })).sessions.add(session('new'));
  await site.close();
  expect(await (await testState({ type: 'sqlite', folder })).sessions.list()).toMatchObject([{ id: 'new' }]);
});
