import { expect, it } from 'vitest';
import { RecentProof } from '../../src/portal/second-factor/recent-proof.ts';
import { lines, MINUTE, openSite, plain } from '../accounts/sites.js';
import { codeAt, withPassword } from '../support/second-factor.js';

const siteWith = (keys) =>
  openSite({
    files: { users: lines('ann bob') },
    backends: { b: plain('users', { writable: true }) },
    tickets: { t: { login: 'b', ...keys } },
  });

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

it("with confirmToEnd, a recent proof for one ticket does not count for another's sessions", async () => {
  const proof = new RecentProof({ list: async () => [] }, () => 6 * MINUTE);
  const session = (name, provedAt) => ({ ticket: { config: { name, confirmToEnd: true } }, identity: { provedAt } });
  const question = await proof.confirmToEnd([session('recent', 5 * MINUTE), session('old', 0)]);
  expect(question.headers.join()).toMatch(/\/_gate\/confirm\?.*ticket=old/);
});

it('gives recovery codes of 24 characters from an alphabet of 32', async () => {
  const { recovery } = await (await withPassword(await siteWith({}))).enrol();
  expect(recovery).toEqual(Array(10).fill(expect.stringMatching(/^[\da-z]{4}(?:-[\da-z]{4}){5}$/)));
  expect(new Set(recovery.join('').replaceAll('-', '')).size).toBeGreaterThan(26);
});

it('offers to sign out on every page that needs a session', async () => {
  const browser = await withPassword(await siteWith({}));
  for (const page of ['account', 'account/totp', 'account/passkeys', 'account/password', 'confirm', 'signed-in'])
    expect((await browser.get(`/_gate/${page}`)).text.match(/"\/_gate\/logout"/g), page).toHaveLength(1);
  expect((await browser.post('/_gate/confirm', { password: 'wrong' })).text).toContain('"/_gate/logout"');
  expect((await browser.get('/_gate/login')).text).not.toContain('"/_gate/logout"');
});

it('hides each password, and names it for password managers', async () => {
  const browser = await withPassword(await siteWith({}));
  const pages = await Promise.all(
    ['login', 'confirm', 'account/password'].map((page) => browser.get(`/_gate/${page}`)),
  );
  const fields = pages.flatMap(({ text }) => text.match(/<input [^>]*name="(?:password|current|confirm)"[^>]*>/g));
  expect(fields).toEqual(
    Array(5).fill(expect.stringMatching(/type="password" autocomplete="(?:current|new)-password"/)),
  );
});

it('gives each session its own key and codes, and a token of 256 bits', async () => {
  const site = await siteWith({});
  const browsers = [await withPassword(site), await withPassword(site, 'bob')];
  const tokens = browsers.map(({ cookies }) => cookies.get('ticketgate').slice('token:'.length));
  const apps = [await browsers[0].enrol(), await browsers[1].enrol()];
  expect(tokens.map((token) => Buffer.from(token, 'base64url').length)).toEqual([32, 32]);
  expect(new Set([...tokens, ...apps.flatMap(({ key, recovery }) => [key, ...recovery])]).size).toBe(24);
});

it('sessions revoke ends the sessions of one person, or of everyone', async () => {
  const site = await siteWith({});
  const browsers = [await withPassword(site), await withPassword(site, 'bob')];
  async function factorsAfter(...options) {
    await site.commandInProcess('sessions', 'revoke', ...options);
    site.clock.advance(1000);
    return Promise.all(browsers.map((browser) => browser.factors()));
  }
  expect(await factorsAfter('--user', 'ann')).toEqual([undefined, 1]);
  await browsers[0].password();
  expect(await factorsAfter('--ticket', 't')).toEqual([undefined, undefined]);
});
