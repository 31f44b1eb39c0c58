import { cpSync, readFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { tempFolder } from '../support/files.js';
import { formBytes, pasteIds, readPaste, toHeader } from './pages.js';
import { clockAt, programIn, TODAY } from './program.js';

const stored = (name) => readFileSync(new URL(`0.1.0/${name}`, import.meta.url));
const { at, pastes, deleted, recent } = JSON.parse(stored('contents.json')).pastebin;

const newFolder = () => tempFolder({ 'pastes.db': stored('pastes.db') });
const start = (cwd = newFolder(), later = 0) =>
  programIn(TODAY, { cwd, clock: clockAt(Date.parse(at) + later), atEnd: onTestFinished }).pastebin('--trust-headers');

const as = (user, source) => ({ 'Remote-User': toHeader(user), ...(source && { 'Remote-Source': source }) });
const listOf = async (pastebin, path, headers) => pasteIds(await pastebin.http.get(path).set(headers).expect(200));
const idsBy = (user) =>
  Object.values(pastes)
    .filter(({ author }) => author === user)
    .map(({ id }) => id)
    .reverse();

async function expectWhole(pastebin) {
  for (const [name, { id, read }] of Object.entries(pastes))
    expect(await readPaste(pastebin, id), name).toEqual({ ...read, facts: expect.arrayContaining(read.facts) });
  expect(await listOf(pastebin, '/recent_pastes', as('cat'))).toEqual(recent);
  for (const user of ['ann', 'bob', 'renée', 'cat'])
    expect(await listOf(pastebin, '/my_pastes', as(user)), user).toEqual(idsBy(user));
  await pastebin.http.get('/raw').query({ id: deleted }).set(as('ann')).expect(404);
}

describe('the pastes.db of 0.1.0', () => {
  it('gives every paste and list as before, also after a restart and in a copy of its folder', async () => {
    const [cwd, elsewhere] = [newFolder(), tempFolder()];
    for (const signal of ['SIGKILL', 'SIGTERM']) {
      const pastebin = await start(cwd);
      await expectWhole(pastebin);
      await pastebin.stop(signal);
    }
    cpSync(cwd, elsewhere, { recursive: true });
    await expectWhole(await start(elsewhere));
  });

  it.each([undefined, 'staff'])("leaves each paste with its author's name, when the source is %s", async (source) => {
    const pastebin = await start();
    const remove = (user, { id }) =>
      pastebin.http.post('/delete_paste').set(as(user, source)).type('form').serialize(formBytes).send({ id });
    expect(await listOf(pastebin, '/my_pastes', as('ann', source))).toEqual(idsBy('ann'));
    await remove('bob', pastes.unlisted).expect(403);
    await remove('ann', pastes.numbered).expect(403);
    await remove('ann', pastes.unlisted).expect(303);
    await remove('renée', pastes.fromForm).expect(303);
    expect(await listOf(pastebin, '/my_pastes', as('ann', source))).toEqual([pastes.expiring.id, pastes.listed.id]);
  });

  it('takes a new paste, and lists it before the old ones', async () => {
    const pastebin = await start();
    const { text } = await pastebin.http.post('/raw').set(as('ann', 'staff')).type('text').send('new').expect(201);
    const id = new URL(text).searchParams.get('id');
    expect(await listOf(pastebin, '/my_pastes', as('ann', 'staff'))).toEqual([id, ...idsBy('ann')]);
  });

  it('has lost only the expiring paste ten years later', async () => {
    const pastebin = await start(newFolder(), 3650 * 86_400_000);
    for (const [name, { id }] of Object.entries(pastes)) {
      const { status } = await pastebin.http.get('/raw').query({ id }).set(as('cat'));
      expect(status, name).toBe(name === 'expiring' ? 404 : 200);
    }
  });
});
