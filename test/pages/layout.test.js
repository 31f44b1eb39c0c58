import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { renderRefusal } from '../../src/gateway/refusal-response.ts';
import { pageHeaders, renderPage } from '../../src/pages/layout.ts';
import { timeAgo } from '../../src/pages/time.ts';
import { clientName } from '../../src/portal/account/client-name.ts';
import { REASONS, refusal } from '../../src/reasons.ts';
import { startGateway } from '../support/gateway.js';
import { postLogin } from '../support/tickets.js';

const policyIn = (headers) => headers[headers.indexOf('Content-Security-Policy') + 1];
const cardOf = (page) => /<main>(.*)<\/main>/s.exec(page)[1];
const refusalPage = (reason, method = 'GET') => renderRefusal(refusal(reason), 'id-1', 'text/html', undefined, method);
const start = () =>
  startGateway({ tickets: { site: { login: 'users' } }, routes: [{ auth: { ticket: 'site' }, respond: 200 }] });

describe('an error page', () => {
  it('has a next step, its status in small print and styles that its policy allows, for every reason', () => {
    for (const [reason, [status]] of Object.entries(REASONS)) {
      const { body, headers } = refusalPage(reason);
      const page = body.toString();
      expect(cardOf(page), reason).toContain('<a class="button"');
      expect(cardOf(page), reason).not.toContain('id-1');
      expect(page, reason).toContain(`<small>Status ${status}, request <code>id-1</code></small>`);
      const [, css] = /<style>(.*)<\/style>/s.exec(page);
      expect(policyIn(headers), reason).toContain(`style-src 'self' 'sha256-${hash('sha256', css, 'base64')}';`);
      expect(policyIn(headers), reason).not.toMatch(/unsafe|\*/);
    }
  });

  it('offers to try again only where a link repeats the request, and that can help', () => {
    const offers = (reason, method) => refusalPage(reason, method).body.includes('href="">Try again');
    expect([offers('upstream-failed'), offers('upstream-failed', 'POST'), offers('no-route')]).toEqual([
      true,
      false,
      false,
    ]);
  });

  it('for a wrong password says just that', async () => {
    const { text } = await postLogin((await start()).url, { username: 'ann', password: 'no' });
    expect(cardOf(text)).toContain('role="alert">Wrong user name or password.</p>');
    expect(cardOf(text)).not.toMatch(/Status|Unauthorized|request/);
    expect(text).toContain('<small>Status 401, request');
  });
});

describe('the assets', () => {
  it('that a page names are served, under addresses that change with their content', async () => {
    const { url } = await start();
    const { text } = await request(url).get('/_gate/login');
    const addresses = [...text.matchAll(/"(\/_gate\/assets\/.*?\?v=(.*?))"/g)];
    expect(addresses).toHaveLength(4);
    for (const [, address, version] of addresses)
      expect((await request(url).get(address).expect(200)).headers.etag.slice(1, 9)).toBe(version);
  });

  it('have the base style sheet under its released name', async () => {
    const base = readFileSync(new URL('../../public/shared/base.css', import.meta.url), 'utf8');
    await request((await start()).url)
      .get('/_gate/assets/pico.css?x')
      .expect(200, base);
  });

  it("include a page's own scripts, and only such a page may fetch", () => {
    const page = { title: 'A', content: '', scripts: ['own.js'] };
    expect(renderPage(page)).toContain('<script type="module" src="/_gate/assets/own.js">');
    expect(policyIn(pageHeaders(page))).toContain("connect-src 'self'");
    expect(policyIn(pageHeaders({}))).not.toContain('connect-src');
  });
});

const WEBKIT = 'AppleWebKit/537.36 (KHTML, like Gecko)';
it.each([
  ['Firefox on Linux', 'Mozilla/5.0 (X11; Ubuntu; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0'],
  ['Edge on Windows', `Mozilla/5.0 (Windows NT 10.0; Win64; x64) ${WEBKIT} Chrome/140.0 Safari/537.36 Edg/140.0`],
  ['Chrome on Android', `Mozilla/5.0 (Linux; Android 10; K) ${WEBKIT} Chrome/140.0 Mobile Safari/537.36`],
  ['Chrome on ChromeOS', `Mozilla/5.0 (X11; CrOS x86_64 14541.0.0) ${WEBKIT} Chrome/140.0 Safari/537.36`],
  ['Safari on macOS', `Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) ${WEBKIT} Version/18.0 Safari/605.1.15`],
  ['Firefox on iPhone', `Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) ${WEBKIT} FxiOS/140.0 Safari/605.1`],
  ['A browser on iPad', `Mozilla/5.0 (iPad; CPU OS 18_0 like Mac OS X) ${WEBKIT} Mobile/15E148`],
  ['curl/8.5.0', 'curl/8.5.0'],
  [`${'x'.repeat(80)}…`, 'x'.repeat(200)],
  ['Unknown client', ''],
])('a client is called %s', (name, userAgent) => expect(String(clientName(userAgent))).toBe(name));

it.each([
  [-5, 'just now'],
  [59, 'just now'],
  [60, '1 minute ago'],
  [3599, '59 minutes ago'],
  [7200, '2 hours ago'],
  [86_400, '1 day ago'],
  [90 * 86_400, '3 months ago'],
  [366 * 86_400, '1 year ago'],
])('an age of %d seconds reads "%s"', (seconds, words) =>
  expect(timeAgo(0, seconds * 1000).markup).toContain(`>${words}</time>`),
);
