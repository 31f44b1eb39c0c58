import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { BackendChain } from '../../src/backends/chain.ts';
import { OutageError } from '../../src/errors.ts';
import { digestLine, openText, REALM } from '../backends/support.js';
import { digestStatus } from '../support/digest.js';
import { BASIC, startSite } from '../support/gateway.js';
import { cookieOf, postLogin } from '../support/tickets.js';

const lines = (names, password = 'pw') => names.map((name) => `${name}:${password}\n`).join('');

/** A site whose ticket has two files. `signIn` gives the name that the upstream is told, or else the status. */
async function siteWith(first, second = ['zed'], throttle = { failures: 100, addressFailures: 100 }) {
  const site = await startSite(
    { auth: { ticket: 'site' } },
    {
      backends: { users: { type: 'plain', file: 'first' }, guests: { type: 'plain', file: 'second' } },
      tickets: { site: { login: ['users', 'guests'] } },
      files: { first: lines(first), second: lines(second, 'guest') },
      throttle,
    },
  );
  async function signIn(username, password = 'pw') {
    const response = await postLogin(site.url, { username, password });
    if (response.status !== 303) return response.status;
    const { headers } = (await request(site.url).get('/').set('Cookie', cookieOf(response))).body;
    return Buffer.from(headers['remote-user'], 'latin1').toString();
  }
  return { ...site, signIn };
}

describe('a name on the login form', () => {
  it("may be in another letter case, in any script, and signs in under the file's spelling", async () => {
    const names = { Ann: 'ann', mcroe: 'McRoe', ИВАН: 'Иван', ΟΔΟΣ: 'οδος', IŞIK: 'ışık', STRAẞE: 'straße' };
    const { signIn } = await siteWith(Object.values(names));
    for (const [typed, name] of Object.entries(names)) expect(await signIn(typed)).toBe(name);
    expect([await signIn('Ann', 'PW'), await signIn('Änn'), await signIn('ZED', 'guest')]).toEqual([401, 401, 'zed']);
  });

  it('is nobody if two accounts differ from it in case, in one file or in two', async () => {
    const { signIn } = await siteWith(['Kim', 'kim', 'lee'], ['Lee']);
    expect([await signIn('Kim'), await signIn('kim'), await signIn('KIM')]).toEqual(['Kim', 'kim', 401]);
    expect([await signIn('Lee'), await signIn('Lee', 'guest')]).toEqual([401, 'Lee']);
    expect([await signIn('LEE'), await signIn('LEE', 'guest')]).toEqual([401, 401]);
  });

  it('is no way around the first backend that has the account', async () => {
    const { signIn } = await siteWith(['ann'], ['ann']);
    expect([await signIn('Ann', 'guest'), await signIn('Ann')]).toEqual([401, 'ann']);
  });

  it('does not become another account in the minute after its own has vanished', async () => {
    const { signIn, dir, clock } = await siteWith(['Kim', 'kim', 'ann', 'bob', 'cy', 'dee'], ['ann']);
    writeFileSync(join(dir, 'first'), lines(['kim', 'bob', 'cy', 'dee']));
    await expect.poll(() => signIn('ann')).toBe(401);
    const attempts = async () => [await signIn('Kim'), await signIn('KIM'), await signIn('Ann', 'guest')];
    expect(await attempts()).toEqual([401, 401, 401]);
    clock.advance(61_000);
    expect(await attempts()).toEqual(['kim', 'kim', 'ann']);
  });

  it('may have invisible characters around it, which a password may not', async () => {
    const { signIn } = await siteWith(['ann', 'അവന്\u200d']);
    for (const typed of ['ann\u200b', '\u202a Ann\u202c \u2060']) expect(await signIn(typed)).toBe('ann');
    expect([await signIn('a\u200bnn'), await signIn('ann', 'pw\u200b')]).toEqual([401, 401]);
    expect(await signIn('അവന്\u200d')).toBe('അവന്\u200d');
  });

  it('has one count in the throttle for all its spellings', async () => {
    const { signIn } = await siteWith(['straße'], undefined, { failures: 3, addressFailures: 100 });
    for (const typed of ['STRASSE', 'Straße\ufe0f', 'straße\u200b']) expect(await signIn(typed, typed)).toBe(401);
    expect([await signIn('straße'), await signIn('STRAẞE')]).toEqual([429, 429]);
  });

  it('is looked for in the realm of the ticket alone', async () => {
    const text = `${digestLine('ann', 'pw')}\n${digestLine('ANN', 'pw', 'md5', 'other')}\n`;
    const chain = new BackendChain([(await openText('htdigest', text)).backend]);
    expect([await chain.intendedName('Ann', REALM), await chain.intendedName('Ann', 'other')]).toEqual(['ann', 'ANN']);
  });

  it.each([
    ['lacks it', async () => false, 'ann'],
    ['has it', async () => true, 'Ann'],
    ['is down', () => Promise.reject(new OutageError('backend-unavailable', 'down')), 'Ann'],
  ])('is respelled only if no directory may have it: one %s', async (_, knows, name) => {
    const chain = new BackendChain([(await openText('plain', 'ann:pw\n')).backend, { knows, lostLately: () => false }]);
    expect(await chain.intendedName('Ann', REALM)).toBe(name);
  });
});

it.each([
  ['basic', async (site, user) => (await request(site.url).get('/').auth(user, 'ann-secret')).status],
  ['digest', (site, user) => digestStatus(site, user, 'ann-secret')],
])('a name in %s stays exact', async (method, statusOf) => {
  const site = await startSite({ auth: { ...BASIC, method } });
  expect([await statusOf(site, 'ann'), await statusOf(site, 'Ann')]).toEqual([200, 401]);
});
