import { expect, it } from 'vitest';
import { lines, MINUTE, openSite } from '../accounts/sites.js';
import { codeAt, withPassword } from '../support/second-factor.js';

const siteWith = (keys) => openSite({ files: { users: lines('ann') }, tickets: { t: { login: 'b', ...keys } } });

it.each([
  [false, [2, 2, 2]],
  [true, [undefined, 2, undefined]],
])('with exactCodes: %s, the codes before, of and after this moment give %j', async (exactCodes, factors) => {
  const site = await siteWith({ exactCodes });
  const { key } = await (await withPassword(site)).enrol();
  const seen = [];
  for (const offset of [-30_000, 0, 30_000]) {
    const browser = await withPassword(site);
    // To the start of a step, so that none ends during the request.
    site.clock.advance(2 * MINUTE - (site.clock() % 30_000));
    await browser.answer(codeAt(key, site.clock() + offset));
    seen.push(await browser.factors());
  }
  expect(seen).toEqual(factors);
});

it.each(['/_gate/account', '/_gate/account/factors'])(
  'with confirmToEnd, %s ends other sessions only after a recent proof',
  async (page) => {
    const site = await siteWith({ confirmToEnd: true });
    const [browser, other] = [await withPassword(site), await withPassword(site)];
    site.clock.advance(6 * MINUTE);
    expect((await browser.post(page, { end: 'others' })).headers.location).toContain('/_gate/confirm');
    expect(await other.factors()).toBe(1);
    await browser.post('/_gate/confirm', { password: 'ann-secret' });
    await browser.post(page, { end: 'others' });
    expect([await browser.factors(), await other.factors()]).toEqual([1, undefined]);
  },
);

it('gives recovery codes of 24 characters from an alphabet of 32', async () => {
  const { recovery } = await (await withPassword(await siteWith({}))).enrol();
  expect(recovery).toEqual(Array(10).fill(expect.stringMatching(/^[\da-z]{4}(?:-[\da-z]{4}){5}$/)));
  expect(new Set(recovery.join('').replaceAll('-', '')).size).toBeGreaterThan(26);
});

it('offers to sign out on every page that needs a session', async () => {
  const browser = await withPassword(await siteWith({}));
  for (const page of ['account', 'account/totp', 'account/passkeys', 'confirm', 'signed-in'])
    expect((await browser.get(`/_gate/${page}`)).text.match(/"\/_gate\/logout"/g), page).toHaveLength(1);
  expect((await browser.post('/_gate/confirm', { password: 'wrong' })).text).toContain('"/_gate/logout"');
  expect((await browser.get('/_gate/login')).text).not.toContain('"/_gate/logout"');
});
