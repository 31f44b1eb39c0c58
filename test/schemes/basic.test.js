import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { as, BACKENDS, BASIC, startSite } from '../support/gateway.js';
import { basic } from '../support/http.js';

const sending = (authorization) => ({ headers: { authorization } });
const vectors = JSON.parse(readFileSync(new URL('../vectors/password-hashes.json', import.meta.url)));

it('challenges, then admits the right password and withholds it from the upstream', async () => {
  const site = await startSite({ auth: { ...BASIC, realm: 'The "A" team' } });
  expect((await site.send()).headers['www-authenticate']).toBe('Basic realm="The \\"A\\" team", charset="UTF-8"');
  const { headers } = (await site.send('/', as('ann'))).json();
  expect(headers).toMatchObject({ 'remote-user': 'ann', 'remote-groups': 'ops' });
  expect(headers).not.toHaveProperty('authorization');
});

it('signs in with every hash that the real tools made, and not with the hash itself', async () => {
  const files = { ht: vectors.map(({ hash }, index) => `u${index}:${hash}\n`).join('') };
  const site = await startSite({ auth: BASIC }, { files, backends: { users: { type: 'htpasswd', file: 'ht' } } });
  for (const [index, { password, hash }] of vectors.entries()) {
    expect([hash, await site.status('/', sending(basic(`u${index}`, password)))]).toEqual([hash, 200]);
  }
  expect(await site.status('/', sending(basic('u0', vectors[0].hash)))).toBe(401);
});

it('answers an unknown user and a wrong password alike', async () => {
  const site = await startSite({ auth: BASIC });
  expect(await site.status('/', as('ann'))).toBe(200);
  const responses = [await site.send('/', sending(basic('ann', 'x'))), await site.send('/', as('eve'))];
  const [wrong, unknown] = responses.map(({ status, headers, json }) => [
    status,
    { ...headers, date: '', 'x-request-id': '' },
    { ...json(), requestId: '' },
  ]);
  expect(wrong).toEqual(unknown);
  expect(responses.map((response) => site.logged(response).reason)).toEqual(['wrong-password', 'unknown-user']);
});

it('refuses a header that holds more than the right credentials', async () => {
  const site = await startSite({ auth: BASIC });
  const [right, other] = [basic('ann', 'ann-secret'), basic('bob', 'wrong')];
  for (const header of [`${right}, ${other}`, `${other}, ${right}`])
    expect(await site.status('/', sending(header))).toBe(400);
});

it('reads UTF-8 and Latin-1, composed and decomposed', async () => {
  const site = await startSite({ auth: BASIC }, { files: { 'users.txt': 'rené:pä:ss\n' } });
  for (const header of [
    basic('rené', 'pä:ss'),
    basic('rené', 'pä:ss', 'latin1'),
    basic('rené'.normalize('NFD'), 'pä:ss'.normalize('NFD')).replace('Basic ', 'bASIC  '),
  ]) {
    expect(await site.status('/', sending(header))).toBe(200);
  }
});

it.each([
  ['Basic', 400],
  ['Basic !!!', 400],
  [`Basic ${btoa('no colon')}`, 400],
  [basic('ann\n', 'ann-secret'), 400],
  [basic('ann', 'ann-secret\0'), 400],
  [basic('a'.repeat(256), 'x'), 400],
  [basic('ann', 'x'.repeat(1025)), 400],
  [basic('a'.repeat(255), 'x'.repeat(1024)), 401],
  [basic('', ''), 401],
  [basic('ann', ''), 401],
  ['Bearer abc', 401],
  ['', 401],
])('refuses the header of row %#', async (header, status) => {
  const site = await startSite({ auth: BASIC });
  expect(await site.status('/', sending(header))).toBe(status);
});

it('ends a cached sign-in when the password changes, and answers 503 while the file is gone', async () => {
  const site = await startSite({ auth: BASIC });
  const file = join(site.dir, 'users.txt');
  expect(await site.status('/', as('ann'))).toBe(200);
  writeFileSync(file, 'ann:changed\nbob:bob-secret\n');
  await expect.poll(() => site.status('/', as('ann'))).toBe(401);
  expect(await site.status('/', as('bob'))).toBe(200);
  rmSync(file);
  await expect.poll(() => site.status('/', as('bob'))).toBe(503);
  expect(site.logged(await site.send('/', as('bob'))).detail).toContain(file);
});

it('does not carry a sign-in over to a route with another backend', async () => {
  const backends = { ...BACKENDS, other: { type: 'plain', file: 'other' } };
  const routes = [{ path: '/other/', auth: { ...BASIC, backend: 'other' } }, { auth: BASIC }];
  const site = await startSite(routes, { backends, files: { other: 'ann:different\n' } });
  expect([await site.status('/', as('ann')), await site.status('/other/', as('ann'))]).toEqual([200, 401]);
});

it('lets the first backend that knows a name decide, and no later one while it is down', async () => {
  const backends = { ...BACKENDS, first: { type: 'plain', file: 'first' } };
  const auth = { ...BASIC, backend: ['first', 'users'] };
  const site = await startSite({ auth }, { backends, files: { first: 'ann:local\n' } });
  expect(await site.status('/', sending(basic('ann', 'local')))).toBe(200);
  expect(await site.status('/', as('ann'))).toBe(401);
  expect(await site.status('/', as('bob'))).toBe(200);
  rmSync(join(site.dir, 'first'));
  await expect.poll(() => site.status('/', as('ann'))).toBe(503);
});
