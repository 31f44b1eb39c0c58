import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FactorSweeper } from '../../../src/accounts/factors/factor-sweeper.ts';
import { softwarePasskey } from '../../support/authenticator.js';
import { BACKENDS, startSite } from '../../support/gateway.js';
import { CONFIRM, enrol, LOGIN, PASSKEYS, SECOND_STEP, visitor } from '../../support/passkeys.js';
import { describeWith } from '../../support/programs.js';
import { startRedis } from '../../support/redis.js';
import { startRenewingProvider } from '../../support/renewing-provider.js';
import { recoveryCodesOn } from '../../support/second-factor.js';
import { EXTERNAL, handOff, ticketSite } from '../../support/tickets.js';

const MINUTE = 60_000;
const STRICT = { auth: { secondFactor: true } };
const start = (ticket = {}, route = STRICT, options = {}) =>
  ticketSite({ login: 'users', ...ticket }, route, { trustedProxies: ['127.0.0.1'], ...options });

/** The refusal is logged once, with a cause and a cure, and the browser has no access. */
async function expectRefusal(site, browser, response, reason, cause) {
  const lines = site.log.lines.filter(({ id }) => id && id === response.headers['x-request-id']);
  expect(lines).toMatchObject([{ reason, detail: expect.stringMatching(cause) }]);
  expect(lines[0].detail).toMatch(/; \w/);
  expect(response.text).toContain('role="alert"');
  expect(await browser.seen()).toBeUndefined();
}

describe('a passkey as the only step', () => {
  it.each(['ES256', 'EdDSA', 'RS256'])('signs in with two factors and the groups, with %s', async (algorithm) => {
    const site = await start();
    const { passkey } = await enrol(site, { passkey: softwarePasskey({ algorithm }) });
    const browser = visitor(site);
    expect(await browser.options(LOGIN)).toMatchObject({ allowCredentials: [], userVerification: 'required' });
    const response = await browser.use(LOGIN, passkey, {}, { url: '/app?a=1' });
    expect([response.status, response.headers.location]).toEqual([303, 'http://localhost/app?a=1']);
    expect(await browser.seen()).toMatchObject({ 'remote-user': 'ann', 'remote-groups': 'ops' });
  });

  it('refuses each answer that is not sound, and says why', async () => {
    const site = await start();
    const { passkey } = await enrol(site);
    const bob = await enrol(site, { user: 'bob' });
    const { id: bobsHandle } = (await bob.browser.options(PASSKEYS)).user;
    const browser = visitor(site);
    const challengeOf = async (who, path) => ({ clientData: { challenge: (await who.options(path)).challenge } });
    const otherKey = softwarePasskey().get(await browser.options(LOGIN), browser.origin).response.signature;
    for (const [changes, reason, cause] of [
      [{ clientData: { origin: 'http://localhost:81' } }, 'passkey-refused', /browser was at http:\/\/localhost:81/],
      [{ clientData: { crossOrigin: true } }, 'passkey-refused', /frame/],
      [{ clientData: { type: 'webauthn.create' } }, 'passkey-refused', /type/],
      [{ clientData: { challenge: 'A'.repeat(64) } }, 'passkey-challenge', /not for this browser/],
      [await challengeOf(visitor(site), LOGIN), 'passkey-challenge', /not for this browser/],
      [{ rpId: 'other.test' }, 'passkey-refused', /RP ID/],
      [{ present: false }, 'passkey-refused', /not present/],
      [{ verified: false }, 'passkey-second-step-only', /asked for no PIN/],
      [{ counter: 1 }, 'passkey-refused', /counter .* has not risen/],
      [{ counter: 0 }, 'passkey-refused', /counter .* has not risen/],
      [{ response: { signature: otherKey } }, 'passkey-refused', /signature is wrong/],
      [{ response: { signature: 'AAAA' } }, 'passkey-refused', /not valid/],
      [{ response: { authenticatorData: 'AAAA' } }, 'passkey-refused', /not valid/],
      [{ response: { userHandle: null } }, 'passkey-second-step-only', /not discoverable/],
      [{ response: { userHandle: 'AAAA' } }, 'passkey-refused', /no account has this passkey/],
      [{ response: { userHandle: bobsHandle } }, 'passkey-refused', /no such passkey/],
      [{ response: { userHandle: 'A'.repeat(100) } }, 'bad-form', /no WebAuthn answer/],
      [{ response: { clientDataJSON: 'bnVsbA' } }, 'bad-form', /no WebAuthn answer/],
    ])
      await expectRefusal(site, browser, await browser.use(LOGIN, passkey, changes), reason, cause);
    for (const text of ['', '{', 'null', '[]'])
      await expectRefusal(site, browser, await browser.post(LOGIN, { passkey: text }), 'bad-form', /no WebAuthn/);
    const forged = await browser.answer(LOGIN, {}, { csrf: 'A'.repeat(43) });
    await expectRefusal(site, browser, forged, 'csrf-token', /not this browser's/);
    expect((await browser.use(LOGIN, passkey)).status).toBe(303);
  });

  it('takes a challenge for ten minutes', async () => {
    const site = await start();
    const { passkey } = await enrol(site);
    const browser = visitor(site);
    const answer = passkey.get(await browser.options(LOGIN), browser.origin);
    site.clock.advance(10 * MINUTE);
    await expectRefusal(site, browser, await browser.answer(LOGIN, answer), 'passkey-challenge', /ten minutes/);
  });

  it('writes nothing to the store for visitors without a passkey', async () => {
    const site = await start();
    const { browser: ann } = await enrol(site);
    const stranger = softwarePasskey();
    stranger.create(await ann.options(PASSKEYS), ann.origin);
    const db = new Database(join(site.dir, 'state/state.db'), { readonly: true });
    onTestFinished(() => db.close());
    const tables = db.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").pluck().all();
    const rows = () => tables.map((table) => db.prepare(`SELECT count(*) FROM ${table}`).pluck().get());
    const before = rows();
    for (let round = 0; round < 3; round++) expect((await visitor(site).use(LOGIN, stranger)).status).toBe(401);
    expect(rows()).toEqual(before);
  });

  it('lets a key that was added without a PIN stand alone only after the password has come with the PIN', async () => {
    const site = await start();
    const { passkey } = await enrol(site, { changes: { verified: false } });
    const browser = visitor(site);
    await expectRefusal(site, browser, await browser.use(LOGIN, passkey), 'passkey-second-step-only', /had no PIN/);
    await browser.password();
    await browser.use(SECOND_STEP, passkey);
    expect((await visitor(site).use(LOGIN, passkey)).status).toBe(303);
  });
});

async function expectOneUse(first, second) {
  const { passkey } = await enrol(first, { passkey: softwarePasskey({ counts: false }) });
  const browser = visitor(first);
  const answer = passkey.get(await browser.options(LOGIN), browser.origin);
  const copies = [first, second, first, second].map((site) => visitor(site, undefined, new Map(browser.cookies)));
  const responses = await Promise.all(copies.map((copy) => copy.answer(LOGIN, answer)));
  expect(responses.map(({ status }) => status).sort()).toEqual([303, 401, 401, 401]);
  const elsewhere = visitor(second, undefined, browser.cookies);
  await expectRefusal(second, elsewhere, await elsewhere.answer(LOGIN, answer), 'passkey-challenge', /used already/);
  const fresh = passkey.get(await browser.options(LOGIN), browser.origin);
  expect((await elsewhere.answer(LOGIN, fresh)).status).toBe(303);
}

it('takes an answer once among the gateways of one SQLite store', async () => {
  const first = await start();
  await expectOneUse(first, await start({}, STRICT, { dir: first.dir }));
});

describeWith(['redis-server'], 'on Redis', () => {
  it('takes an answer once among all nodes', async () => {
    const redis = await startRedis();
    onTestFinished(() => redis.close());
    const state = { url: redis.url };
    const first = await start({}, STRICT, { state });
    await expectOneUse(first, await start({}, STRICT, { state, dir: first.dir }));
  });
});

describe('the account behind a passkey, in a file', () => {
  const rewrite = (site, text) => writeFileSync(join(site.dir, 'users.txt'), `${text}bob:bob-secret\n`);
  const until = (check) => vi.waitFor(check, { timeout: 10_000, interval: 50 });
  const takesPassword = (site, password) =>
    until(async () => expect((await visitor(site).password('ann', password)).status).toBe(303));

  it('loses its sessions with a new password, and keeps the passkey', async () => {
    const site = await start({}, STRICT, { throttle: 'off' });
    const { passkey } = await enrol(site);
    const browser = visitor(site);
    await browser.use(LOGIN, passkey);
    rewrite(site, 'ann:new-secret\n');
    await until(async () => expect(await browser.seen()).toBeUndefined());
    await browser.use(LOGIN, passkey);
    expect(await browser.seen()).toMatchObject({ 'remote-user': 'ann' });
  });

  it("is refused once it is removed, and a namesake's account is not opened", async () => {
    const site = await start({}, STRICT, { throttle: 'off' });
    const { passkey, browser: earlier } = await enrol(site);
    const browser = visitor(site);
    rewrite(site, '');
    await until(async () => expect(await earlier.seen()).toBeUndefined());
    await expectRefusal(site, browser, await browser.use(LOGIN, passkey), 'passkey-refused', /is removed/);
    rewrite(site, 'ann:another-person\n');
    await takesPassword(site, 'another-person');
    await expectRefusal(site, browser, await browser.use(LOGIN, passkey), 'passkey-second-step-only', /someone else/);
    await browser.password('ann', 'another-person');
    await browser.use(SECOND_STEP, passkey);
    expect((await visitor(site).use(LOGIN, passkey)).status).toBe(303);
  });

  it('is refused alone when the name was removed and given away between two sweeps, also after a restart', async () => {
    const site = await start({}, STRICT, { throttle: 'off' });
    const { passkey, browser: earlier } = await enrol(site);
    const paused = vi.spyOn(FactorSweeper.prototype, 'sweep').mockRejectedValue(new Error('not now'));
    onTestFinished(() => paused.mockRestore());
    const expectSecondStepOnly = async (at) => {
      const browser = visitor(at);
      await expectRefusal(at, browser, await browser.use(LOGIN, passkey), 'passkey-second-step-only', /someone else/);
    };
    rewrite(site, '');
    await until(async () => expect(await earlier.seen()).toBeUndefined());
    rewrite(site, 'ann:another-person\n');
    await takesPassword(site, 'another-person');
    await expectSecondStepOnly(site);

    paused.mockRestore();
    const db = new Database(join(site.dir, 'state/state.db'), { readonly: true });
    onTestFinished(() => db.close());
    await until(() => expect(db.prepare('SELECT * FROM factors').raw().all().join()).toContain('needsPassword'));
    await site.close();
    await expectSecondStepOnly(await start({}, STRICT, { dir: site.dir }));
  });

  it('is refused by a ticket that does not use its source, or that has the name in an earlier backend', async () => {
    const backends = { ...BACKENDS, other: { type: 'plain', file: 'other.txt' } };
    const tickets = {
      site: { login: 'users' },
      apart: { login: 'other', cookie: 'apart' },
      chained: { login: ['other', 'users'], cookie: 'chained' },
    };
    const routes = ['apart', 'chained', 'site'].map((ticket) => ({
      path: ticket === 'site' ? '/' : `/${ticket}/`,
      auth: { ticket },
    }));
    const site = await startSite(routes, { backends, tickets, files: { 'other.txt': 'ann:namesake\n' } });
    const { passkey } = await enrol(site);
    const browser = visitor(site);
    for (const [ticket, cause] of [
      ['apart', /source that this ticket does not use/],
      ['chained', /earlier backend/],
    ]) {
      await expectRefusal(site, browser, await browser.use(LOGIN, passkey, {}, { ticket }), 'passkey-refused', cause);
      expect(await browser.seen(`/${ticket}/`)).toBeUndefined();
    }
  });
});

describe('a passkey as the second step', () => {
  it("takes the account's own, also without a PIN or a user handle, and no other", async () => {
    const site = await start();
    const { passkey } = await enrol(site);
    const bob = await enrol(site, { user: 'bob' });
    const browser = visitor(site);
    const forLogin = { clientData: { challenge: (await browser.options(LOGIN)).challenge } };
    await browser.password();
    expect((await browser.get(SECOND_STEP)).text).toContain('Use a passkey');
    const earlier = await browser.options(SECOND_STEP);
    expect(earlier.allowCredentials).toEqual([{ type: 'public-key', id: passkey.id, transports: ['usb'] }]);
    await browser.password();
    for (const [key, changes, reason, cause] of [
      [bob.passkey, {}, 'passkey-refused', /no such passkey/],
      [passkey, { response: { userHandle: 'AAAA' } }, 'passkey-refused', /another account's user handle/],
      [passkey, forLogin, 'passkey-challenge', /purpose/],
      [passkey, { clientData: { challenge: earlier.challenge } }, 'passkey-challenge', /session/],
      [passkey, { counter: 1 }, 'passkey-refused', /counter/],
    ])
      await expectRefusal(site, browser, await browser.use(SECOND_STEP, key, changes), reason, cause);
    await browser.use(SECOND_STEP, passkey, { verified: false, response: { userHandle: '' } });
    expect(await browser.seen()).toMatchObject({ 'remote-user': 'ann' });
  });

  it('is all that it can be for someone from an external page', async () => {
    const site = await ticketSite(EXTERNAL, STRICT);
    const arrive = async () => {
      const browser = visitor(site, undefined, new Map([['ticketgate', await handOff({ user: 'eve' })]]));
      expect((await browser.get(PASSKEYS)).text).toContain('It is your second step');
      return browser;
    };
    const passkey = softwarePasskey();
    await (await arrive()).add(passkey);
    const browser = await arrive();
    expect((await browser.post(LOGIN, { 'passkey-options': '1' })).status).toBe(404);
    expect(await browser.seen()).toBeUndefined();
    await browser.use(SECOND_STEP, passkey);
    expect(await browser.seen()).toMatchObject({ 'remote-user': 'eve' });
  });
});

it("a provider's account has its passkey as a second step, which never opens a namesake's in the file", async () => {
  const provider = await startRenewingProvider();
  const site = await start({ oidc: { ...provider.oidc, name: 'company' } });
  const arrive = async () => {
    const cookie = await provider.signIn(site.url, 'ann', { query: { provider: 'company' } });
    return visitor(site, undefined, new Map([['ticketgate', cookie]]));
  };
  const passkey = softwarePasskey();
  await (await arrive()).add(passkey);
  const { passkey: namesakes } = await enrol(site);

  const alone = visitor(site);
  await expectRefusal(site, alone, await alone.use(LOGIN, passkey), 'passkey-second-step-only', /sign in there/);
  await alone.password();
  await expectRefusal(site, alone, await alone.use(SECOND_STEP, passkey), 'passkey-refused', /no such passkey/);
  const browser = await arrive();
  await expectRefusal(site, browser, await browser.use(SECOND_STEP, namesakes), 'passkey-refused', /no such passkey/);
  await browser.use(SECOND_STEP, passkey);
  expect(await browser.seen()).toMatchObject({ 'remote-user': 'ann' });
});

it.each([
  ['a verified passkey', 200, (browser, { passkey }) => browser.use(SECOND_STEP, passkey)],
  ['a passkey without its PIN', 303, (browser, { passkey }) => browser.use(SECOND_STEP, passkey, { verified: false })],
  ['a code', 303, (browser, { response }) => browser.post(SECOND_STEP, { code: recoveryCodesOn(response)[0] })],
])('an old session that steps up with %s gets %i for a change, as after /_gate/confirm', async (_, status, stepUp) => {
  const site = await start();
  const browser = visitor(site);
  await browser.password();
  const enrolled = await enrol(site);
  site.clock.advance(6 * MINUTE);
  await stepUp(browser, enrolled);
  expect(await browser.seen()).toMatchObject({ 'remote-user': 'ann' });
  expect((await browser.post(PASSKEYS, { 'passkey-options': '1' })).status).toBe(status);
});

describe('a passkey at /_gate/confirm', () => {
  it.each([
    ['is enough with a PIN', {}, {}, 303],
    ['is not enough without one', { verified: false }, {}, 401],
    ['does not make up for a wrong password', { verified: false }, { password: 'wrong' }, 401],
    ['takes the place of the code', { verified: false }, { password: 'ann-secret' }, 303],
  ])('%s', async (_, changes, fields, status) => {
    const site = await start();
    const { browser, passkey } = await enrol(site);
    site.clock.advance(6 * MINUTE);
    expect((await browser.use(CONFIRM, passkey, changes, fields)).status).toBe(status);
    expect((await browser.post(PASSKEYS, { 'passkey-options': '1' })).status).toBe(status === 303 ? 200 : 303);
  });
});

describe('/_gate/account/passkeys', () => {
  it('adds, names and removes passkeys, and shows the last use of each', async () => {
    const site = await start();
    const { browser, passkey, response } = await enrol(site);
    expect(response.text).toContain('id="recovery-codes"');
    expect((await browser.options(PASSKEYS)).excludeCredentials).toMatchObject([{ id: passkey.id }]);
    const second = softwarePasskey();
    expect((await browser.add(second, {}, { name: ' <b>Work\nkey ' })).text).not.toContain('id="recovery-codes"');
    await visitor(site).use(LOGIN, second);
    site.clock.advance(2 * MINUTE);
    const list = async () => (await browser.get(PASSKEYS)).text;
    expect(await list()).toMatch(/>Passkey 1<.*never used.*&lt;b&gt;Work key.*last used .*2 minutes ago/s);

    for (const name of [' ', 'x'.repeat(65)])
      expect((await browser.post(PASSKEYS, { rename: passkey.id, name })).status).toBe(400);
    await browser.post(PASSKEYS, { rename: passkey.id, name: 'Phone' });
    await browser.post(PASSKEYS, { remove: second.id });
    expect(await list()).toContain('>Phone<');
    expect(await list()).not.toContain('Work key');
    expect((await visitor(site).use(LOGIN, second)).status).toBe(401);
  });

  it("changes nothing for an old session, a forged form or another person's passkey", async () => {
    const site = await start();
    const { browser, passkey } = await enrol(site);
    const bob = await enrol(site, { user: 'bob' });
    const made = JSON.stringify(softwarePasskey().create(await browser.options(PASSKEYS), browser.origin));
    const changes = [{ remove: passkey.id }, { rename: passkey.id, name: 'Changed' }, { passkey: made }];
    for (const fields of changes) await bob.browser.post(PASSKEYS, fields);
    for (const fields of changes) expect((await browser.post(PASSKEYS, { ...fields, csrf: '' })).status).toBe(403);
    site.clock.advance(6 * MINUTE);
    for (const fields of changes)
      expect((await browser.post(PASSKEYS, fields)).headers.location).toMatch(/^\/_gate\/confirm\?/);
    for (const one of [browser, bob.browser])
      expect((await one.get(PASSKEYS)).text.match(/(?<=<bdi id="passkey-\d+">)[^<]+/g)).toEqual(['Passkey 1']);
  });

  it('refuses a new passkey that is not sound, and reads no attestation statement', async () => {
    const site = await start();
    const { browser, passkey } = await enrol(site);
    const { challenge } = await browser.options(CONFIRM);
    for (const [key, changes, cause] of [
      [passkey, {}, /has this passkey already/],
      [softwarePasskey(), { rpId: 'other.test' }, /RP ID/],
      [softwarePasskey(), { present: false }, /not present/],
      [softwarePasskey(), { clientData: { origin: 'https://other.test' } }, /browser was at/],
      [softwarePasskey(), { clientData: { challenge } }, /purpose/],
    ])
      expect(site.logged(await browser.add(key, changes)).detail).toMatch(cause);
    const renamed = { ...softwarePasskey().create(await browser.options(PASSKEYS), browser.origin), id: 'AAAA' };
    expect(site.logged(await browser.answer(PASSKEYS, renamed)).detail).toMatch(/another id/);
    const statement = { fmt: 'packed', attStmt: { alg: -7, sig: Buffer.of(1), x5c: [Buffer.of(1)] } };
    expect((await browser.add(softwarePasskey(), statement)).status).toBe(200);
  });
});

describe('the relying party', () => {
  const HOSTS = { ...STRICT, host: ['a.example.test', 'b.example.test'] };
  const DOMAIN = { cookieOptions: 'domain=example.test' };
  const [A, B] = HOSTS.host.map((host) => `https://${host}`);

  it('is the cookie domain, so that one passkey serves its hosts', async () => {
    const site = await start(DOMAIN, HOSTS);
    const { passkey, browser } = await enrol(site, { origin: A });
    expect((await browser.options(PASSKEYS)).rp.id).toBe('example.test');
    expect((await visitor(site, B).use(LOGIN, passkey)).status).toBe(303);
  });

  it('is the host without one, and stays a second step there when a cookie domain comes', async () => {
    const site = await start({}, HOSTS);
    const { passkey } = await enrol(site, { origin: A });
    const other = visitor(site, B);
    const response = await other.use(LOGIN, passkey, { rpId: 'a.example.test' });
    await expectRefusal(site, other, response, 'passkey-refused', /made for a.example.test/);
    await other.password();
    expect((await other.get(SECOND_STEP)).text).toContain('were made for a.example.test');
    await site.close();
    const browser = visitor(await start(DOMAIN, HOSTS, { dir: site.dir }), A);
    await browser.password();
    await browser.use(SECOND_STEP, passkey);
    expect(await browser.seen()).toMatchObject({ 'remote-user': 'ann' });
  });

  it.each([
    ['http://127.0.0.1', {}, STRICT, /at an IP address/, /IP address/],
    ['https://[::1]', {}, STRICT, /at an IP address/, /IP address/],
    ['http://a.example.test', {}, STRICT, /plain HTTP/, /plain HTTP/],
    ['http://notlocalhost', {}, STRICT, /plain HTTP/, /plain HTTP/],
    ['https://c.example.test', DOMAIN, HOSTS, /not work at this host/, /no route with this ticket/],
    ['https://notexample.test', DOMAIN, STRICT, /not work at this host/, /outside the cookie domain/],
  ])('does not exist at %s, and the pages say so', async (origin, ticket, route, text, cause) => {
    const site = await start(ticket, route);
    const browser = visitor(site, origin);
    for (const field of ['passkey-options', 'passkey'])
      await expectRefusal(site, browser, await browser.post(LOGIN, { [field]: '1' }), 'passkey-unavailable', cause);
    const login = await browser.get(LOGIN);
    await browser.password();
    for (const page of [login, await browser.get(PASSKEYS)]) {
      expect(page.text).toMatch(text);
      expect(page.text).not.toMatch(/data-passkey|passkeys\.js|webauthn/);
    }
  });
});
