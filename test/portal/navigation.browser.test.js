import { createHash, randomBytes, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import request from 'supertest';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { createAuthority } from '../support/certificates.js';
import { makeFolder, removeFolder } from '../support/files.js';
import { BACKENDS, startSite, startUpstream } from '../support/gateway.js';
import { freePort, send } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { signInAtProvider, startProvider } from '../support/provider.js';
import { fillLogin } from '../support/tickets.js';

const WORKER = `self.addEventListener('activate', (event) => event.waitUntil(clients.claim()));
self.addEventListener('fetch', (event) => event.respondWith(fetch(event.request, { cache: 'no-cache' })));`;

function application(req, res) {
  if (req.url === '/worker.js') return res.setHeader('Content-Type', 'text/javascript').end(WORKER);
  if (req.url === '/cached') res.setHeader('Cache-Control', 'private, max-age=600');
  res.setHeader('Content-Type', 'text/html').end(`<!doctype html><title>For ${req.headers['remote-user']}</title>
<script>addEventListener('pageshow', (event) => { window.restored = event.persisted; });</script>
<form method="post" action="/_gate/logout"><button>Sign out</button></form>`);
}

const TICKET = { auth: { ticket: 'site' } };
const FILTERS = `/search?${'f=a:100,b:/x/,c:1&'.repeat(310)}`;
/** As long as an address may be, and next to impossible to compress. */
const NOISE = `/search?${Array.from(randomBytes(8184), (byte) => '!$&()*+,/:;=?@[]^`{|}abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789'[byte % 83]).join('')}`;

describeWith(['chromium', 'openssl'], 'in Chromium', () => {
  let browser;
  let certificate;
  let folder;
  beforeAll(async () => {
    folder = makeFolder();
    certificate = await (await createAuthority(folder)).issue(['app.test']);
    const key = new X509Certificate(certificate.cert).publicKey.export({ type: 'spki', format: 'der' });
    // Chromium caches nothing from a server whose certificate error is merely ignored.
    browser = await launchBrowser({
      args: [`--ignore-certificate-errors-spki-list=${createHash('sha256').update(key).digest('base64')}`],
      ignoreDefaultArgs: ['--disable-back-forward-cache'],
    });
  });
  afterAll(async () => {
    await browser.close();
    removeFolder(folder);
  });

  async function start({ routes = TICKET, scheme = 'https', port = 0, javaScriptEnabled, ...config } = {}) {
    const tls = scheme === 'https' ? { cert: certificate.certFile, key: certificate.keyFile } : undefined;
    const site = await startSite(routes, {
      listen: { address: `127.0.0.1:${port}`, tls },
      tickets: { site: { login: 'users', timeout: '1h' } },
      handler: application,
      ...config,
    });
    const context = await browser.newContext({ javaScriptEnabled });
    onTestFinished(() => context.close());
    const at = (path, host = 'app.test') => `${scheme}://${host}:${site.port}${path}`;
    return { site, context, at, page: await context.newPage() };
  }

  async function startWithProvider(ticket) {
    const port = await freePort();
    const provider = await startProvider([`https://app.test:${port}`]);
    const oidc = { ...provider.oidc, allow: 'anyone', name: 'company', label: 'Company' };
    return start({ port, tickets: { site: { oidc, ...ticket } } });
  }

  /** Playwright loses track of a page that comes from the back/forward cache, so the browser itself is asked. */
  async function shown(page) {
    const session = await page.context().newCDPSession(page);
    const { result } = await session.send('Runtime.evaluate', {
      expression: '[document.title, location.href, window.restored === true]',
      returnByValue: true,
    });
    await session.detach();
    return result.value;
  }
  const expectAt = (page, title, address, restored = false) =>
    expect.poll(() => shown(page), { timeout: 15_000 }).toEqual([title, address, restored]);
  const anyLoginPage = expect.stringContaining('/_gate/login?');
  const go = (page, steps) => page.evaluate((by) => void setTimeout(() => history.go(by)), steps);
  const click = (page, name, role = 'button') =>
    Promise.all([page.waitForEvent('load'), page.getByRole(role, { name }).click()]);
  async function signInAt(page, address, user) {
    await page.goto(address);
    await fillLogin(page, user);
  }

  describe('after a sign-out', () => {
    it('Back shows no page that it showed before the sign-out', async () => {
      const { page, context, at } = await start();
      await signInAt(page, at('/salaries'));
      await page.goto(at('/other'));
      await go(page, -1);
      await expectAt(page, 'For ann', at('/salaries'), true);

      const tab = await context.newPage();
      await tab.goto(at('/salaries'));
      await click(tab, 'Sign out');
      await go(tab, -1);
      await expectAt(tab, 'Sign in', anyLoginPage);
    });

    it("on the account page, nothing comes from the caches of the ticket's hosts", async () => {
      const hosts = ['one.example.test', 'two.example.test'];
      const { page, context, site, at } = await start({
        routes: { host: hosts, ...TICKET },
        tickets: { site: { login: 'users', cookieOptions: 'domain=example.test' } },
      });
      const addresses = hosts.map((host) => at('/cached', host));
      await signInAt(page, addresses[0]);
      const loads = () => site.upstream.requests.filter(({ url }) => url === '/cached').length;
      for (const address of [addresses[1], ...addresses]) await page.goto(address);
      const before = loads();
      for (const address of addresses) await page.goto(address);
      expect(loads()).toBe(before);
      await page.goto(at('/salaries', hosts[1]));
      await page.goto(at('/_gate/account', hosts[0]));
      await click(page, 'Sign out');
      const tab = await context.newPage();
      for (const address of addresses) {
        await tab.goto(address);
        expect(await tab.title()).toBe('Sign in');
      }
      await go(page, -2);
      await expectAt(page, 'Sign in', anyLoginPage);
    });

    it('that leads on to the provider, Back shows nothing either', async () => {
      const { page, at } = await startWithProvider();
      await page.goto(at('/cached'));
      await signInAtProvider(page, 'ann');
      await page.getByRole('button', { name: 'Sign out' }).click();
      await click(page, 'Leave');
      expect(await page.title()).toBe('You are signed out');
      const session = await page.context().newCDPSession(page);
      const { entries } = await session.send('Page.getNavigationHistory');
      await session.send('Page.navigateToHistoryEntry', {
        entryId: entries.find(({ url }) => url === at('/cached')).id,
      });
      await expectAt(page, 'Provider', expect.stringContaining('/interaction/'));
    });
  });

  it.each([true, false])(
    'a reload makes no second token, and the form does (scripts: %s)',
    async (javaScriptEnabled) => {
      const { page, site, at } = await start({ routes: { auth: { ticket: 'site', tokens: true } }, javaScriptEnabled });
      async function create() {
        await page.getByLabel('Name of a new token').fill('backup');
        await click(page, 'Create token');
        return page.textContent('#token');
      }
      await signInAt(page, at('/_gate/account'), 'bob');
      const token = await create();
      await page.reload();
      expect(await page.content()).not.toContain('tgt_');
      await page.goto(at('/_gate/account'));
      expect(await page.getByRole('button', { name: 'Revoke' }).count()).toBe(1);
      const headers = { authorization: `Bearer ${token}` };
      await request(site.url).get('/').disableTLSCerts().set(headers).expect(200);
      expect(await create()).not.toBe(token);
      await page.goBack({ waitUntil: 'commit' });
      expect(await create()).toMatch(/^tgt_/);
    },
  );

  it.each([
    ['a fragment', '/board?team=1#/card/7', false],
    ['a query that escaping doubles', `${FILTERS}#top`, true],
    ['the longest query', `${NOISE}#top`, true],
  ])('an address with %s survives a wrong password and 20 KB of cookies', async (_, path, javaScriptEnabled) => {
    const { url } = await startUpstream(application, { maxHeaderSize: 64 * 1024 });
    const { page, context, at } = await start({ routes: { ...TICKET, proxy: url }, javaScriptEnabled });
    await context.addCookies([...'abcde'].map((name) => ({ name, value: 'x'.repeat(4000), url: at('/') })));
    await page.goto(at(path));
    await fillLogin(page, 'ann', 'wrong');
    await fillLogin(page);
    expect([await page.title(), page.url()]).toEqual(['For ann', at(path)]);
  });

  it('Back after a sign-in, also past a wrong password, ends at the address', async () => {
    const { page, site, at } = await start();
    const address = at('/board?team=1#/card/7');
    await page.goto(address);
    await fillLogin(page, 'ann', 'wrong');
    await fillLogin(page);
    const loads = () => site.upstream.requests.filter(({ url }) => url.startsWith('/board')).length;
    await go(page, -1);
    await expect.poll(loads, { timeout: 15_000 }).toBe(2);
    await expectAt(page, 'For ann', address);
  });

  it('tabs that wait at the login page go on when they are reloaded after a sign-in elsewhere', async () => {
    const { page, context, at } = await start();
    const [failed, other] = [await context.newPage(), await context.newPage()];
    await page.goto(at('/first?a=1#x'));
    await failed.goto(at('/second#y'));
    await fillLogin(failed, 'ann', 'wrong');
    await signInAt(other, at('/third'));
    await Promise.all([page.reload(), failed.reload()]);
    expect([page.url(), failed.url()]).toEqual([at('/first?a=1#x'), at('/second#y')]);
  });

  it('a session that reaches the login page but not the address ends on the diagnosis', async () => {
    const { page, at } = await start({ tickets: { site: { login: 'users', cookieOptions: 'path=/_gate/' } } });
    await signInAt(page, at('/a'));
    expect(await page.textContent('.notice')).toContain('for the path /_gate/');
  });

  it('the address at which Office stops opens the link, or the refusal, without a click', async () => {
    const routes = [{ path: '/ops', auth: { ticket: 'site', require: 'group=ops' } }, TICKET];
    const { page, site, at } = await start({ routes });
    await signInAt(page, at('/'), 'bob');
    async function followLikeOffice(path) {
      const headers = { host: new URL(at('/')).host, accept: '*/*', 'user-agent': 'Microsoft Office Word 2014' };
      await page.goto((await request(site.url).get(path).disableTLSCerts().set(headers)).headers.location);
      return [await page.title(), page.url()];
    }
    expect(await followLikeOffice('/minutes/march?id=4')).toEqual(['For bob', at('/minutes/march?id=4')]);
    expect(await followLikeOffice('/ops')).toEqual(['No access', at('/ops')]);
    await click(page, 'Use another account', 'link');
    await fillLogin(page);
    expect([await page.title(), page.url()]).toEqual(['For ann', at('/ops')]);
  });

  it.each(['https', 'http'])('three tabs that are restored at once each sign in, over %s', async (scheme) => {
    const { page, context, site } = await start({ scheme: 'http', trustedProxies: '127.0.0.1' });
    const waiting = [];
    // No tab gets its login page before all have asked.
    async function relay(req, res) {
      if (req.method === 'GET' && req.url.startsWith('/_gate/login'))
        await new Promise((resolve) => waiting.push(resolve) >= 3 && waiting.map((release) => release()));
      const headers = { ...req.headers, 'x-forwarded-proto': scheme };
      const answer = await send(site.url, req.url, { method: req.method, headers, body: await buffer(req) });
      res.writeHead(answer.status, answer.headers).end(answer.bytes);
    }
    const proxy = (scheme === 'https' ? https.createServer(certificate) : http.createServer()).on('request', relay);
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => proxy.close().closeAllConnections());
    const at = (path) => `${scheme}://app.test:${proxy.address().port}${path}`;
    const tabs = [page, await context.newPage(), await context.newPage()];
    await Promise.all(tabs.map((tab, index) => tab.goto(at(`/tab/${index}`))));
    expect(new Set(await Promise.all(tabs.map((tab) => tab.inputValue('[name=csrf]')))).size).toBe(3);
    for (const [index, tab] of tabs.entries()) {
      await fillLogin(tab);
      expect([await tab.title(), tab.url()]).toEqual(['For ann', at(`/tab/${index}`)]);
    }
  });

  it('a copy of the form on another site signs nobody in, even with the right token', async () => {
    const { page, at } = await start({ scheme: 'http' });
    await page.goto(at('/'));
    const form = await page.locator('form').evaluate(({ outerHTML }) => outerHTML);
    const copy = form.replace('<form', `<form action="${at('/_gate/login')}"`);
    const other = await startUpstream((_req, res) => res.setHeader('Content-Type', 'text/html').end(copy));
    await signInAt(page, other.url.replace('127.0.0.1', 'other.test'));
    expect(await page.title()).toBe('Forbidden');
    await page.goto(at('/'));
    expect(await page.title()).toBe('Sign in');
  });

  it('a navigation that a service worker passes on leads to the form, and then to the address', async () => {
    const { page, site, at } = await start();
    await signInAt(page, at('/'));
    await page.evaluate(async () => {
      await navigator.serviceWorker.register('/worker.js');
      await navigator.serviceWorker.ready;
    });
    site.clock.advance(2 * 3_600_000);
    expect(await page.evaluate(async () => (await fetch('/api')).status)).toBe(401);
    expect((await page.goto(at('/inbox?page=2#last'))).fromServiceWorker()).toBe(true);
    await click(page, 'Sign in', 'link');
    await fillLogin(page);
    expect([await page.title(), page.url()]).toEqual(['For ann', at('/inbox?page=2#last')]);
  });

  it("the account page signs in with the host's own ticket", async () => {
    const { page, at } = await start({
      routes: ['one', 'two'].map((ticket) => ({ host: `app.${ticket}.test`, auth: { ticket } })),
      backends: { ...BACKENDS, guests: { type: 'plain', file: 'guests.txt' } },
      files: { 'guests.txt': 'gus:gus-secret\n' },
      tickets: {
        one: { login: 'users', cookie: 'one', cookieOptions: 'domain=one.test' },
        two: { login: 'guests', cookie: 'two', cookieOptions: 'domain=two.test' },
      },
    });
    await signInAt(page, at('/_gate/account', 'app.two.test'), 'gus');
    expect(await page.title()).toBe('Your account');
    await page.goto(at('/', 'app.two.test'));
    expect(await page.title()).toBe('For gus');
  });

  it('a balancer that is not trusted is named in the log', async () => {
    const { page, site } = await start({ scheme: 'http' });
    const balancer = await startUpstream(async (req, res) => {
      const { status, headers, bytes } = await send(site.url, req.url, {
        headers: { ...req.headers, 'x-forwarded-proto': 'https' },
      });
      res.writeHead(status, headers).end(bytes);
    });
    await page.goto(balancer.url);
    expect(page.url()).toContain(`${balancer.url}/_gate/login`);
    expect(site.log.lines.filter(({ level, msg }) => level === 'warn' && /trustedProxies/.test(msg))).toHaveLength(1);
  });

  it.each([
    ['a fragment', '/board?team=1#/card/7'],
    ['the longest query and a fragment', `${NOISE}#top`],
  ])("an address with %s survives a wrong password and a provider's button", async (_, path) => {
    const { page, at } = await startWithProvider({ login: 'users' });
    await page.goto(at(path));
    await fillLogin(page, 'ann', 'wrong');
    await page.getByText('Company').click();
    await signInAtProvider(page, 'ann');
    expect([await page.title(), page.url()]).toEqual(['For id-ann', at(path)]);
  });

  it("with a provider alone, a long address survives, and Office's last address opens the link", async () => {
    const { page, site, at } = await startWithProvider();
    await page.goto(at(NOISE));
    await signInAtProvider(page, 'ann');
    expect(page.url()).toBe(at(NOISE));
    const { host } = new URL(at('/'));
    const redirectOf = async (path) =>
      (await request(site.url).get(path).disableTLSCerts().set({ host })).headers.location;
    const login = new URL(await redirectOf('/minutes?id=4'));
    await page.goto(await redirectOf(login.pathname + login.search));
    expect([await page.title(), page.url()]).toEqual(['For id-ann', at('/minutes?id=4')]);
  });
});
