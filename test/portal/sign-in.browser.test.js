import request from 'supertest';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { issueTicket } from '../../src/index.ts';
import { launchBrowser } from '../support/browser.js';
import { echo, startSite, startUpstream } from '../support/gateway.js';
import { describeWith } from '../support/programs.js';
import { fillLogin, KEY, ticketSite } from '../support/tickets.js';

describeWith(['chromium'], 'in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());
  async function newPage() {
    const context = await browser.newContext();
    onTestFinished(() => context.close());
    return context.newPage();
  }
  const shownUser = async (page) => JSON.parse(await page.textContent('pre')).headers['remote-user'];

  it('one sign-in opens two applications, and one sign-out closes both', async () => {
    const routes = ['one', 'two'].map((name) => ({ host: `${name}.example.test`, auth: { ticket: 'site' } }));
    const site = await startSite(routes, {
      tickets: { site: { login: 'users', cookieOptions: 'domain=example.test' } },
    });
    const [one, two] = routes.map(({ host }) => `http://${host}:${site.port}`);
    const page = await newPage();
    await page.goto(`${one}/a?b`);
    await fillLogin(page, 'ann', 'wrong');
    expect(await page.getByRole('alert').textContent()).toContain('Wrong');
    await fillLogin(page);
    expect([page.url(), await shownUser(page)]).toEqual([`${one}/a?b`, 'ann']);
    await page.goto(two);
    expect(await shownUser(page)).toBe('ann');
    await page.goto(`${two}/_gate/account`);
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByText('You are signed out').waitFor();
    await page.goto(one);
    expect(await page.title()).toBe('Sign in');
  });

  it('a tab that polls gets 401, and does not disturb the tab that signs in', async () => {
    const site = await startSite([{ path: '/open', auth: 'none' }, { auth: { ticket: 'site' } }], {
      tickets: { site: { login: 'users' } },
    });
    const origin = `http://app.test:${site.port}`;
    const polling = await newPage();
    await polling.goto(`${origin}/open`);
    const poll = () => polling.evaluate(async () => (await fetch('/data', { redirect: 'error' })).status);
    const signing = await polling.context().newPage();
    await signing.goto(origin);
    for (let round = 0; round < 10; round++) expect(await poll()).toBe(401);
    await fillLogin(signing);
    expect([await shownUser(signing), await poll()]).toEqual(['ann', 200]);
  });

  it.each(['utf-8', 'windows-1252'])('a rescued form in %s arrives with the same bytes', async (charset) => {
    const form = `<form method=post action="/save?x=1"><textarea name=text></textarea><input name=submit value=""><input name=text value=2><button>Go</button></form>`;
    const handler = (req, res) =>
      req.method === 'GET' ? res.setHeader('Content-Type', `text/html; charset=${charset}`).end(form) : echo(req, res);
    const site = await ticketSite({ login: 'users', timeout: '1h' }, {}, { handler });
    const page = await newPage();
    await page.goto(`http://app.test:${site.port}`);
    await fillLogin(page);
    await page.fill('textarea', '\n</textarea> "é€" & +%20\n\nend\n');
    site.clock.advance(2 * 3_600_000);
    const [first] = await Promise.all([page.waitForRequest('**/save?x=1'), page.click('button')]);
    const [tab] = await Promise.all([page.context().waitForEvent('page'), page.getByRole('link').click()]);
    await fillLogin(tab);
    expect(await tab.title()).toBe('You are signed in');
    await page.getByRole('button', { name: 'Send the form again' }).click();
    expect(JSON.parse(await page.textContent('pre'))).toMatchObject({
      method: 'POST',
      url: '/save?x=1',
      body: first.postData(),
    });
  });

  describe('a loop', () => {
    it.each([
      ['a wrong key', { key: `other ${KEY}` }, '', 'another key'],
      ['a clock that is off', { skew: -3_600_000 }, '', 'clock'],
      ['a wrong cookie domain', { attributes: '' }, '', 'without a domain that covers app.example.test'],
      ['a Secure cookie over HTTP', { attributes: 'domain=example.test; secure' }, 'secure', 'marked Secure'],
    ])(
      'from %s is named',
      async (_, { key = KEY, skew = 0, attributes = 'domain=example.test' }, cookieOptions, cause) => {
        const login = await startUpstream(async (req, res) => {
          const value = await issueTicket({ key, user: 'ann', now: Date.now() + skew });
          res
            .writeHead(302, {
              'Set-Cookie': `ticketgate=${value}; ${attributes}`,
              Location: new URL(req.url, 'http://a').searchParams.get('url'),
            })
            .end();
        });
        const site = await ticketSite({
          authUrl: login.url.replace('127.0.0.1', 'login.example.test'),
          keys: KEY,
          cookieOptions,
        });
        const page = await newPage();
        await page.goto(`http://app.example.test:${site.port}/`);
        expect(await page.textContent('.notice')).toContain(cause);
        expect(site.log.lines.find(({ reason }) => reason === 'login-loop').detail).toContain(cause);
      },
    );

    it('on the built-in page is named after two sign-ins, and never after mere visits', async () => {
      const site = await ticketSite({ login: 'users', cookieOptions: 'domain=other.test' });
      const page = await newPage();
      for (let visit = 0; visit < 5; visit++) await page.goto(`http://app.test:${site.port}/`);
      await fillLogin(page);
      await fillLogin(page);
      expect(await page.textContent('.notice')).toContain('other.test, which does not cover app.test');
    });
  });
});

it('a browser that returns no cookies is told so', async () => {
  const site = await ticketSite({ authUrl: 'http://login.test/', keys: KEY });
  const load = () => request(site.url).get('/').set({ accept: 'text/html', 'upgrade-insecure-requests': '1' });
  for (let round = 0; round < 7; round++) await load().expect(307);
  await load().expect(/sends back no cookies/);
});
