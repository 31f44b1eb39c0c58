import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { describe, expect, it } from 'vitest';
import { cleanDetails } from '../../../src/accounts/people/details.ts';
import { answer, challengesOf } from '../../support/digest.js';
import { startUpstream } from '../../support/gateway.js';
import { DAY, describeOnEachStore, lines, openSite, sweepsPass } from '../sites.js';
import { add, as, contentOf, find, users, whoIs } from './support.js';

const ANN = { name: 'Änn <b>Lee</b>', email: 'ann@example.test' };
const AUTH = { ticket: 't', backend: 'b', method: ['basic', 'digest'], realm: 'R', override: 1, tokens: true };
const OTHERS = lines('bob cat dan');

describeOnEachStore('a full name and an address', (newStore) => {
  it('reach upstreams by every scheme, also in what began before they were set', async () => {
    const upstream = await startUpstream();
    const site = await openSite({
      state: await newStore(),
      files: { users: lines('ann') },
      routes: [{ auth: AUTH, proxy: upstream.url, assertion: 'app' }],
    });
    const { cookie, token } = await site.enrol('ann');
    async function told() {
      const [challenge] = challengesOf((await site.get().set('accept', 'application/json')).res);
      upstream.requests.length = 0;
      for (const headers of [{ cookie }, as('ann'), as('ann', token), { authorization: answer(challenge) }])
        await site.get().set(headers).expect(200);
      return upstream.requests.map(({ headers }) => {
        const name = headers['remote-name'] && Buffer.from(headers['remote-name'], 'latin1').toString();
        const email = headers['remote-email'];
        const claims = decodeJwt(headers['remote-assertion']);
        return claims.name === name && claims.email === email ? { name, email } : claims;
      });
    }
    expect(await told()).toEqual(Array(4).fill({}));
    await users(site, 'set', 'ann', '--name', ANN.name, '--email', ANN.email);
    await expect.poll(told).toEqual(Array(4).fill(ANN));
    await users(site, 'set', 'ann', '--name', '');
    await expect.poll(told).toEqual(Array(4).fill({ email: ANN.email }));
  });
});

describe('the address of an account in a file', () => {
  async function start() {
    const routes = [{ auth: AUTH, respond: 200 }];
    const site = await openSite({ files: { users: lines('ann') + OTHERS }, routes });
    await users(site, 'set', 'ann', '--name', ANN.name, '--email', ANN.email);
    await expect.poll(() => whoIs(site, as('ann'))).toMatchObject(ANN);
    return Object.assign(site, { restart: () => openSite({ dir: site.dir, routes }) });
  }
  const emailOf = async (site, password) => {
    const { user, email } = await whoIs(site, as('ann', password));
    return user ? email : 'refused';
  };
  const setAside = (site) => expect.poll(() => site.logged(/are set aside/)).toHaveLength(1);

  it('outlasts a new password, and a slow write after that', async () => {
    const site = await start();
    await site.write('users', lines('ann', 'new') + OTHERS);
    expect(await emailOf(site, 'ann-new')).toBe(ANN.email);
    await site.write('users', '');
    await setAside(site);
    await site.write('users', lines('ann', 'new') + OTHERS);
    expect(await emailOf(site, 'ann-new')).toBe(ANN.email);
    await expect.poll(() => site.logged(/count again/)).toHaveLength(1);
    await site.write('users', lines('ann', 'third') + OTHERS);
    expect(await emailOf(site, 'ann-third')).toBe(ANN.email);
  });

  it('does not pass to the next holder of the name, and is deleted after 30 days', async () => {
    const site = await start();
    await site.write('users', OTHERS);
    await site.write('users', lines('ann', 'other') + OTHERS);
    expect(await emailOf(site, 'ann-other')).toBeUndefined();
    await setAside(site);
    expect(await find(site, 'ann')).toMatchObject({ state: 'active', name: undefined, email: undefined });
    site.clock.advance(31 * DAY);
    await expect.poll(() => site.logged(/address are deleted/)).toHaveLength(1);
  });

  it('is set aside by a gateway that starts without its owner, and gives nothing to a new profile', async () => {
    const first = await start();
    await first.close();
    writeFileSync(join(first.dir, 'users'), OTHERS);
    const site = await first.restart();
    await setAside(site);
    await site.write('users', lines('ann', 'other') + OTHERS);
    await users(site, 'set', 'ann', '--name', 'Ann Other');
    await expect.poll(() => whoIs(site, as('ann', 'ann-other'))).toMatchObject({ name: 'Ann Other' });
    expect(await emailOf(site, 'ann-other')).toBeUndefined();
  });

  it('stays with someone who is invited or disabled through a slow write', async () => {
    const site = await start();
    await add(site, 'eve', { password: undefined, email: 'eve@example.test' });
    await users(site, 'disable', 'ann');
    await sweepsPass();
    const whole = contentOf(site, 'users');
    await site.write('users', OTHERS);
    await expect.poll(() => site.logged(/are set aside/)).toHaveLength(2);
    await site.write('users', whole);
    await expect.poll(() => site.logged(/count again/)).toHaveLength(2);
    expect(await find(site, 'eve')).toMatchObject({ state: 'invited', email: 'eve@example.test' });
    expect(await find(site, 'ann')).toMatchObject({ state: 'disabled', ...ANN });
  });
});

it.each([
  [{ name: 'Ann\r\nRemote-User: root' }, 'bad-name'],
  [{ name: 'Ann\u202e' }, 'bad-name'],
  [{ name: 'Ann\ud800' }, 'bad-name'],
  [{ name: 'é'.repeat(128) }, 'bad-name'],
  [{ email: 'ann' }, 'bad-email'],
  [{ email: 'ann@example.test, bob@example.test' }, 'bad-email'],
  [{ email: 'Ann <ann@example.test>' }, 'bad-email'],
  [{ email: 'ann@example.test\nBcc: x' }, 'bad-email'],
  [{ email: `ann@${'a'.repeat(251)}` }, 'bad-email'],
])('%j is refused', (details, code) => {
  expect(() => cleanDetails(details)).toThrow(expect.objectContaining({ code }));
});
