import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { pageOf, rowsOn } from '../../support/admin.js';
import { commandInProcess } from '../../support/command-in-process.js';
import { describeWith } from '../../support/programs.js';
import { startRedis } from '../../support/redis.js';
import { codeAt, keyOn } from '../../support/second-factor.js';
import { useIsStored } from '../../support/session-use.js';
import { Browser, ORIGIN, onBothHosts, originSite, SHOP, userAt, WIKI } from './support.js';

const ALL = [ORIGIN, WIKI, SHOP];
const NOBODY = [undefined, undefined, undefined];
const STRONG = 'four unrelated words in a row';

describe('on SQLite', () => onStore(() => undefined));

describeWith(['redis-server'], 'on Redis', () => {
  let redis;
  let sites = 0;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis.close());
  onStore(() => ({ url: redis.url, prefix: `site${++sites}:` }));
});

function onStore(stateOf) {
  const start = (options) => originSite({ state: stateOf(), ...options });

  it('one form at the origin opens two domains, each at its exact address', async () => {
    const site = await start();
    const browser = new Browser(site);
    const address = `${WIKI}/a%20b/c?x=1&y=%2F%26+z`;
    const form = await browser.open(address);
    expect(form.address).toMatch(`${ORIGIN}/_gate/login?`);
    const first = await browser.submit(form, { username: 'ann', password: 'ann-secret' });
    expect([first.address, userAt(first)]).toEqual([address, 'ann']);
    const long = `${SHOP}/?q=${randomBytes(6000).toString('base64url')}`;
    const second = await browser.open(long);
    expect([second.address, userAt(second)]).toEqual([long, 'ann']);

    expect(site.upstream.requests.map(({ headers }) => headers.cookie ?? '')).toEqual(['', '']);
    const codes = browser.trail.flatMap((visited) => new URL(visited).searchParams.get('code') ?? []);
    const secrets = [...codes, ...browser.cookies.map(({ value }) => value).filter(({ length }) => length > 20)];
    expect(codes).toHaveLength(2);
    expect(secrets.filter((secret) => JSON.stringify(site.log.lines).includes(secret))).toEqual([]);
  });

  it('tabs that start at once all arrive', async () => {
    const browser = new Browser(await start());
    const tabs = [1, 2, 3].map((tab) => `${WIKI}/${tab}`);
    // None of them has seen another's cookie.
    const asks = tabs.map((tab) => browser.step(`${WIKI}/_gate/login?url=${tab}`, { headers: { cookie: '' } }));
    const forms = await Promise.all((await Promise.all(asks)).map(({ next }) => browser.open(next)));
    for (const [tab, form] of forms.entries()) {
      const page = await browser.submit(form, { username: 'ann', password: 'ann-secret' });
      expect([page.address, userAt(page)]).toEqual([tabs[tab], 'ann']);
    }
    const more = [1, 2, 3, 4, 5, 6].map((tab) => `${SHOP}/${tab}`);
    const pages = await Promise.all(more.map((tab) => browser.open(tab)));
    expect(pages.map((page) => [page.address, userAt(page)])).toEqual(more.map((tab) => [tab, 'ann']));
  });

  describe('a code', () => {
    async function withCode() {
      const site = await start();
      const ann = new Browser(site);
      await ann.signIn(ORIGIN);
      return { site, ann, code: await ann.codeFor(`${WIKI}/page`) };
    }
    const givesSession = ({ headers }) => headers['set-cookie']?.some((line) => /^ticketgate=\w/.test(line)) ?? false;

    it('works once, when two gateways get it many times at once', async () => {
      const { site, ann, code } = await withCode();
      const nodes = [site, await site.another()];
      const answers = await Promise.all([0, 1, 0, 1, 0, 1].map((node) => ann.copy(nodes[node]).step(code)));
      expect(answers.filter(givesSession)).toHaveLength(1);
      expect(answers.map(({ status }) => status).sort()).toEqual([303, 400, 400, 400, 400, 400]);
    });

    it('leads on to the address after Back', async () => {
      const { ann, code } = await withCode();
      await ann.step(code);
      expect(userAt(await ann.open(code))).toBe('ann');
    });

    it('works for a minute, and its error page keeps it out of the Referer', async () => {
      const { site, ann, code } = await withCode();
      site.clock.advance(61_000);
      const late = await ann.step(code);
      expect([late.status, givesSession(late), late.headers['referrer-policy']]).toEqual([400, false, 'strict-origin']);
      expect(site.logged(late)).toMatchObject({ reason: 'hand-over-failed' });
      expect(JSON.stringify(site.log.lines) + late.text).not.toContain(new URL(code).searchParams.get('code'));
    });

    it('is refused anywhere else and in any other form, even with the cookie of the browser that asked', async () => {
      const { ann, code } = await withCode();
      const headers = { cookie: `${ann.cookieFor(code)}; ${ann.cookieFor(code).replaceAll('__Host-', '')}` };
      const changes = {
        host: code.replaceAll('wiki.one.test', 'shop.two.test'),
        scheme: code.replaceAll('https', 'http'),
        port: code.replace('.test/', '.test:8443/').replace('.test%2F', '.test%3A8443%2F'),
        address: code.replace('page', 'other'),
        damaged: code.replace('code=', 'code=AAAA'),
        empty: code.replace(/code=.*/, 'code='),
      };
      for (const [change, address] of Object.entries(changes))
        expect(givesSession(await ann.copy().step(address, { headers })), change).toBe(false);
      const asCookie = { cookie: `ticketgate=host:${new URL(code).searchParams.get('code')}` };
      expect((await ann.step(WIKI, { headers: asCookie })).status).toBe(307);
      expect(givesSession(await ann.step(code))).toBe(true);
    });

    it('signs in no other browser, whether it was stolen or planted', async () => {
      const { site, code } = await withCode();
      const [fresh, waiting, bob] = [new Browser(site), new Browser(site), new Browser(site)];
      await waiting.open(`${WIKI}/page`);
      await bob.signIn(ORIGIN, 'bob');
      for (const browser of [fresh, waiting, bob]) await browser.open(code);
      const users = await Promise.all([fresh, waiting, bob].map((browser) => browser.users(WIKI)));
      expect(users.flat()).toEqual([undefined, undefined, 'bob']);
    });

    it('for a challenge that was used, or is an hour old, signs nobody in', async () => {
      const { site, ann, code } = await withCode();
      const bob = new Browser(site);
      await bob.signIn(ORIGIN, 'bob');
      const seen = ann.trail.at(-1);
      await ann.step(code);
      expect(givesSession(await ann.step(await bob.codeFor(seen)))).toBe(false);
      const { next: unused } = await ann.step(`${WIKI}/_gate/login`);
      site.clock.advance(3_601_000);
      expect(givesSession(await ann.step(await bob.codeFor(unused)))).toBe(false);
    });

    it('is worth nothing once its session has ended', async () => {
      const { ann, code } = await withCode();
      await ann.open(`${ORIGIN}/_gate/logout`, { form: {} });
      expect((await ann.step(code)).status).toBe(400);
    });
  });

  it("a host's cookie opens no other place, and no page of the origin", async () => {
    const ann = await onBothHosts(await start());
    const headers = { cookie: ann.cookieFor(WIKI) };
    const statusAt = async (address) => (await ann.copy().step(address, { headers })).status;
    const others = [SHOP, `${WIKI}:8443`, 'http://wiki.one.test', `${ORIGIN}/_gate/account`, `${ORIGIN}/_gate/admin`];
    expect(await statusAt(WIKI)).toBe(200);
    for (const address of others) expect(await statusAt(address), address).toBe(307);
    expect(await statusAt(ann.trail.findLast((address) => address.includes('/hand-over?')))).toBe(307);
    for (const page of ['account', 'account/totp', 'admin']) expect(await statusAt(`${WIKI}/_gate/${page}`)).toBe(303);
  });

  async function asAdmin(site, fields) {
    const admin = new Browser(site);
    const page = await admin.signIn(ORIGIN + pageOf('bob'));
    return admin.submit(page, fields(page));
  }
  async function fromAnotherBrowser(site, page, fields) {
    const other = new Browser(site);
    return other.submit(await other.signIn(`${ORIGIN}/_gate/${page}`, 'bob'), fields);
  }
  const signOutAt = (host) => async (_site, bob) =>
    expect((await bob.open(`${host}/_gate/logout`, { form: {} })).text).toContain('You are signed out');

  it.each([
    ['a sign-out at the origin', signOutAt(ORIGIN)],
    ['a sign-out on another host', signOutAt(SHOP)],
    ['sessions revoke', ({ file }) => commandInProcess(['sessions', 'revoke', '-c', file, '--user', 'bob'])],
    ['the account page', (site) => fromAnotherBrowser(site, 'account', { end: 'others' })],
    [
      'a new password',
      (site) =>
        fromAnotherBrowser(site, 'account/password', { current: 'bob-secret', password: STRONG, confirm: STRONG }),
      { writable: true },
    ],
    ['the admin page', (site) => asAdmin(site, ({ text }) => ({ session: /"session" value="(\w+)/.exec(text)[1] }))],
    ['disabling', (site) => asAdmin(site, () => ({ action: 'disable' }))],
    ['the timeout', ({ clock }) => clock.advance(3_601_000)],
  ])('%s ends the session on every host', async (_how, end, options = {}) => {
    const site = await start({ ticket: { timeout: '1h' }, ...options });
    const bob = await onBothHosts(site, 'bob');
    const kept = bob.copy();
    expect(await kept.users(...ALL)).toEqual(['bob', 'bob', 'bob']);
    await end(site, bob);
    await expect.poll(() => kept.users(...ALL)).toEqual(NOBODY);
  });

  it("a sign-out through one gateway cuts another host's stream through another", async () => {
    const handler = (req, res) =>
      req.url === '/events' ? res.writeHead(200, { 'content-type': 'text/event-stream' }).write(':\n\n') : res.end();
    const site = await start({ handler });
    const ann = await onBothHosts(site);
    const headers = { host: 'wiki.one.test', 'x-forwarded-proto': 'https', cookie: ann.cookieFor(WIKI) };
    const [stream] = await once(get(`${(await site.another()).url}/events`, { agent: false, headers }), 'response');
    expect(stream.resume().on('error', () => {}).statusCode).toBe(200);
    await ann.step(`${SHOP}/_gate/logout`, { form: {} });
    await expect.poll(() => stream.closed).toBe(true);
  });

  it('counts as one session', async () => {
    const ann = await onBothHosts(await start({ maxSessions: 1 }));
    expect(await ann.users(...ALL)).toEqual(['ann', 'ann', 'ann']);
    expect(rowsOn(await ann.open(`${WIKI}/_gate/admin/sessions`))).toHaveLength(1);
  });

  it('a host follows a change of groups that the origin has seen first', async () => {
    const site = await start({
      routes: [{ host: 'wiki.one.test', auth: { ticket: 'site', require: 'group=admins' } }],
    });
    const ann = new Browser(site);
    await ann.signIn(WIKI, 'ann');
    expect((await ann.step(WIKI)).status).toBe(200);
    writeFileSync(join(site.dir, 'staff-groups'), 'admins: bob\n');
    await expect.poll(async () => (await ann.step(`${ORIGIN}/_gate/admin`)).status).toBe(403);
    expect((await ann.step(WIKI)).status).toBe(403);
  });

  it('use on one host keeps all from going idle', async () => {
    const site = await start({ ticket: { idle: '1h' } });
    const ann = await onBothHosts(site);
    for (let round = 0; round < 3; round++) {
      site.clock.advance(40 * 60_000);
      expect(userAt(await ann.step(SHOP))).toBe('ann');
      await useIsStored(site);
    }
    expect(await ann.users(...ALL)).toEqual(['ann', 'ann', 'ann']);
    site.clock.advance(61 * 60_000);
    expect(await ann.users(...ALL)).toEqual(NOBODY);
  });

  it('a remembered session has lasting cookies, which all end together', async () => {
    const site = await start({ ticket: { timeout: '1h', remember: '2d' } });
    const ann = new Browser(site);
    await ann.signIn(WIKI, 'ann', { fields: { remember: 'on' } });
    site.clock.advance(86_400_000);
    await ann.open(SHOP);
    const days = ann.cookies
      .filter(({ name }) => name === 'ticketgate')
      .map(({ line }) => Math.round(/Max-Age=(\d+)/.exec(line)[1] / 86_400));
    expect(days).toEqual([2, 2, 1]);
    site.clock.advance(86_401_000);
    expect(await ann.users(...ALL)).toEqual(NOBODY);
  });

  it('a step-up and a confirmation happen at the origin, and the other hosts go on as they were', async () => {
    const site = await start();
    const ann = await onBothHosts(site);
    const before = ann.copy();
    const enrol = await ann.open(`${WIKI}/careful?x=1`);
    expect(enrol.address).toMatch(`${ORIGIN}/_gate/account/totp?`);
    const key = keyOn(enrol);
    const url = new URL(enrol.address).searchParams.get('url');
    const added = await ann.submit(enrol, { code: codeAt(key, site.clock()), url });
    const back = await ann.open(/href="([^"]*hand-over[^"]*)"/.exec(added.text)[1].replaceAll('&amp;', '&'));
    expect([back.address, userAt(back)]).toEqual([`${WIKI}/careful?x=1`, 'ann']);

    expect(userAt(await ann.step(SHOP))).toBe('ann');
    expect(userAt(await ann.open(`${SHOP}/careful`))).toBe('ann');
    // Copies of the earlier cookies have gained nothing.
    expect(await before.users(ORIGIN, WIKI)).toEqual([undefined, 'ann']);
    expect(site.logged(await before.step(`${WIKI}/careful`)).reason).toBe('second-factor-required');

    site.clock.advance(30_000);
    const confirm = await ann.open(`${SHOP}/_gate/confirm?url=/basket`);
    expect(confirm.address).toMatch(`${ORIGIN}/_gate/confirm?`);
    const confirmed = await ann.submit(confirm, { password: 'ann-secret', code: codeAt(key, site.clock()) });
    expect([confirmed.address, userAt(await ann.step(`${WIKI}/careful`))]).toEqual([`${SHOP}/basket`, 'ann']);

    await before.step(`${WIKI}/_gate/logout`, { form: {} });
    expect(await ann.users(...ALL)).toEqual(NOBODY);

    site.clock.advance(30_000);
    const question = await ann.signIn(`${SHOP}/careful`);
    expect(question.address).toMatch(`${ORIGIN}/_gate/second-factor?`);
    expect(userAt(await ann.submit(question, { code: codeAt(key, site.clock()) }))).toBe('ann');
  });
}
