import { deflateRawSync } from 'node:zlib';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { BACKENDS, startSite } from '../support/gateway.js';
import { freePort } from '../support/http.js';
import { cookieOf, EXTERNAL, fieldOf, handOff, PAGE, postLogin, signIn, ticketSite } from '../support/tickets.js';

const loginSite = (route, options) => ticketSite({ login: 'users' }, route, options);
const ANN = { username: 'ann', password: 'ann-secret' };
const cookiesOf = ({ headers }) => (headers['set-cookie'] ?? []).map((line) => line.split(';')[0]);
const pathOf = (address) => address.replace(/^https?:\/\/[^/]+/, '');

describe('the login page, with a session,', () => {
  it('goes on only to addresses of this site', async () => {
    const site = await loginSite();
    const cookie = await signIn(site.url);
    const packed = (text) => `~${deflateRawSync(text).toString('base64url')}`;
    for (const path of ['/_gate/login', '/_gate/return']) {
      const after = async (url) =>
        (await request(site.url).get(path).query({ url }).set('Cookie', cookie).expect(303)).headers.location;
      expect([await after('/a?b'), await after(`${packed('/a?b')}#c`)]).toEqual([
        `${site.url}/a?b`,
        `${site.url}/a?b#c`,
      ]);
      const foreign = ['//evil.test', 'https://evil.test/', '/\\evil.test', '/a\r\nX: y'];
      for (const url of [...foreign, ...foreign.map(packed), '~', '~damaged', packed(`/${'a'.repeat(40_000)}`)])
        expect(await after(url)).toBe(`${site.url}/`);
    }
  });

  it("shows the form without url=, with prompt=login, and for another ticket's session", async () => {
    const tickets = { site: { login: 'users' }, other: { login: 'users', cookie: 'other' } };
    const site = await startSite({ auth: { ticket: 'site' } }, { tickets });
    const cookie = await signIn(site.url);
    for (const query of ['', 'url=/&prompt=login', 'url=/&ticket=other'])
      await request(site.url)
        .get(`/_gate/login?${query}`)
        .set('Cookie', cookie)
        .expect(200, /name="password"/);
  });

  it("keeps the session that an external page's hand-off begins", async () => {
    const site = await ticketSite(EXTERNAL);
    const response = await request(site.url)
      .get('/_gate/login?url=/a')
      .set('Cookie', await handOff());
    expect(response.headers.location).toBe(`${site.url}/a`);
    await request(site.url).get('/a').set('Cookie', cookieOf(response)).expect(200);
  });
});

describe("a form's token", () => {
  it('works with the cookies that came with it, also once another tab has replaced one', async () => {
    const site = await loginSite();
    const [first, second] = await Promise.all([1, 2].map(() => request(site.url).get('/_gate/login')));
    const post = (cookies) =>
      request(site.url)
        .post('/_gate/login?url=/a')
        .set('Cookie', cookies.join('; '))
        .type('form')
        .send({ ...ANN, csrf: fieldOf(first, 'csrf') });
    await post(cookiesOf(first)).expect(303).expect('Location', `${site.url}/a`);
    await post([...cookiesOf(first).slice(1), ...cookiesOf(second)]).expect(303);
    await post(cookiesOf(second)).set('Origin', site.url).expect(403);
  });

  it('makes one API token, however many copies of the post arrive at once', async () => {
    const site = await loginSite({ auth: { tokens: true } });
    const session = await signIn(site.url);
    const page = await request(site.url).get('/_gate/account').set('Cookie', session);
    async function create(name) {
      const { text } = await request(site.url)
        .post('/_gate/account')
        .set('Cookie', [session, ...cookiesOf(page)].join('; '))
        .type('form')
        .send({ csrf: fieldOf(page, 'csrf'), once: fieldOf(page, 'once'), create: 'token', name });
      return text.includes('tgt_');
    }
    expect((await Promise.all(['a', 'a', 'a'].map(create))).filter(Boolean)).toHaveLength(1);
    expect(await create('b')).toBe(true);
  });
});

describe('a long address', () => {
  const path = `/search?${'&'.repeat(8184)}`;

  it('may come escaped to the pages of a sign-in, and to no other', async () => {
    const site = await loginSite();
    const query = `?url=${encodeURIComponent(path)}`;
    await request(site.url).get(`/_gate/login${query}`).expect(200);
    for (const later of ['/_gate/forgot', '/_gate/account/password'])
      expect((await request(site.url).get(later + query)).status).not.toBe(414);
    for (const other of ['/', '/_gate/account'])
      await request(site.url)
        .get(other + query)
        .expect(414);
    // Only the raw client sends dot segments as they are.
    expect(await site.status(`/_gate/login/../../a${query}`)).toBe(414);
  });

  it('reaches an external page in a short form that leads back to it', async () => {
    const site = await ticketSite(EXTERNAL);
    const { location } = (await request(site.url).get(path).set(PAGE).expect(307)).headers;
    expect(location.length).toBeLessThan(8000);
    const back = pathOf(new URL(location).searchParams.get('url'));
    await request(site.url)
      .get(back)
      .expect(303)
      .expect('Location', site.url + path);
  });
});

it.each(['same-origin', 'cors', 'no-cors'])('a GET for HTML in the mode %s gets a link to sign in', async (mode) => {
  const site = await ticketSite(EXTERNAL);
  const headers = { 'sec-fetch-mode': mode, 'sec-fetch-site': 'same-origin', referer: `${site.url}/worker.js` };
  const { text } = await request(site.url).get('/a?b').set(headers).set(PAGE).expect(401);
  expect(text).toContain(`href="/_gate/login?ticket=site&amp;url=${encodeURIComponent(`${site.url}/a?b`)}"`);
  await request(site.url).get('/a?b').set(headers).expect(401).expect('Content-Type', /json/);
});

it('without ticket=, the pages pick the ticket that serves the host or the address', async () => {
  const names = ['dropped', 'unused', 'fallback', 'named', 'pattern', 'admin'];
  const tickets = Object.fromEntries(names.map((name) => [name, { login: 'users', cookie: name }]));
  tickets.dropped.cookieOptions = 'domain=elsewhere.test';
  const routes = [
    { path: '/dropped', auth: { ticket: 'dropped' } },
    { host: '*.named.test', path: '/admin/', auth: { ticket: 'admin' } },
    { host: '*.named.test', auth: { ticket: 'named' } },
    { hostRegex: '^p\\d+\\.test$', path: '/app/', auth: { ticket: 'pattern' } },
    { auth: { ticket: 'fallback' } },
  ];
  const site = await startSite(routes, { tickets });
  const get = (host, path) => request(site.url).get(path).set('Host', host).set(PAGE);
  const expected = {
    'a.elsewhere.test': 'dropped',
    'a.test': 'fallback',
    'a.named.test': 'named',
    'p1.test': 'pattern',
  };
  for (const [host, ticket] of Object.entries(expected)) {
    expect(fieldOf(await get(host, '/_gate/login'), 'ticket')).toBe(ticket);
    expect((await get(host, '/_gate/account')).headers.location).toContain(`ticket=${ticket}&`);
    expect(cookieOf(await postLogin(site.url, ANN, { headers: { host } }), ticket)).toBeDefined();
  }
  expect(fieldOf(await get('a.named.test', '/_gate/login?url=/admin/x'), 'ticket')).toBe('admin');
});

describe('X-Forwarded headers', () => {
  const warnings = (site) => site.log.lines.filter(({ code }) => code === 'ignored-forwarded');
  const visit = (site) => request(site.url).get('/').set(PAGE).set('X-Forwarded-Proto', 'https');

  it('of an untrusted peer are ignored, with one warning a minute', async () => {
    const site = await loginSite();
    await request(site.url).get('/');
    expect(warnings(site)).toEqual([]);
    for (const [pause, count] of [
      [0, 1],
      [50_000, 1],
      [11_000, 2],
    ]) {
      site.clock.advance(pause);
      await visit(site).expect('Location', /^http:/);
      expect(warnings(site)).toHaveLength(count);
    }
    expect(warnings(site)[0]).toMatchObject({
      level: 'warn',
      address: '127.0.0.1',
      msg: expect.stringContaining('trustedProxies'),
    });
  });

  it('of a trusted peer bring no warning', async () => {
    const site = await loginSite({}, { trustedProxies: '127.0.0.1' });
    await visit(site).expect('Location', /^https:/);
    expect(warnings(site)).toEqual([]);
  });
});

it('the page after a sign-out names the other hosts only to a browser that had a session', async () => {
  const site = await startSite(
    { host: ['a.example.test', 'hidden.example.test'], auth: { ticket: 'site' } },
    { tickets: { site: { login: 'users', cookieOptions: 'domain=example.test' } }, trustedProxies: '127.0.0.1' },
  );
  const headers = { host: 'a.example.test', 'x-forwarded-proto': 'https' };
  const pageWith = async (cookie) =>
    (await request(site.url).get('/_gate/logout').set(headers).set('Cookie', cookie)).text;
  async function signOut(cookie) {
    const response = await request(site.url).post('/_gate/logout').set(headers).set('Cookie', cookie);
    expect(response.headers['clear-site-data']).toBe('"cache"');
    return pageWith(cookiesOf(response).join('; '));
  }
  expect(await signOut(await signIn(site.url, 'ann', { headers }))).toContain(
    'https://hidden.example.test/_gate/clear-cache',
  );
  expect(await signOut('ticketgate=token:unknown')).not.toContain('hidden.example');
  expect(await pageWith('ticketgate.signed-out=evil.test')).not.toContain('evil');
  const foreign = await request(site.url).get('/_gate/clear-cache').set('Sec-Fetch-Site', 'cross-site');
  expect(foreign.headers['clear-site-data']).toBeUndefined();
});

describe('a failed sign-in', () => {
  const password = 'hunter2';

  it('has one log line with the cause and the cure, and no password', async () => {
    const site = await loginSite({}, { throttle: { failures: 1 } });
    for (const [fields, headers, reason, detail] of [
      [{}, {}, 'wrong-password', /does not match.*set a new one/],
      [{}, {}, 'throttled', /too many wrong passwords.*throttle\.window/],
      [{ username: password }, {}, 'unknown-user', /none of the backends users.*add the account/],
      [{ username: 'a\tb' }, {}, 'malformed-credentials', /control character; type it/],
      [{ username: 'a'.repeat(256) }, {}, 'credentials-too-long', /255 bytes.*check/],
      [{ csrf: '' }, {}, 'csrf-token', /no csrf token; load the page/],
      [{ csrf: 'x'.repeat(43) }, {}, 'csrf-token', /not this browser's; load the page again/],
      [{ ticket: 'gone' }, {}, 'no-route', /no such ticket.*check the name/],
      [{}, { origin: 'https://app.test' }, 'cross-site', /from https:\/\/app\.test to http:.*trustedProxies/],
    ]) {
      const before = site.log.lines.length;
      await postLogin(site.url, { username: 'ann', password, ...fields }, { headers });
      expect(site.log.lines.slice(before)).toMatchObject([{ reason, detail: expect.stringMatching(detail) }]);
    }
    expect(JSON.stringify(site.log.lines)).not.toContain(password);
  });

  it('in an outage keeps the form and the address', async () => {
    const directory = {
      type: 'ldap',
      url: `ldap://127.0.0.1:${await freePort()}`,
      baseDn: 'dc=test',
      filter: '(uid=$)',
    };
    const site = await ticketSite({ login: 'directory' }, {}, { backends: { ...BACKENDS, directory } });
    const response = await postLogin(site.url, { ...ANN, url: '/a' });
    expect([response.status, fieldOf(response, 'url')]).toEqual([503, `${site.url}/a`]);
    expect(site.logged(response)).toMatchObject({
      reason: 'backend-unavailable',
      detail: expect.stringContaining('doctor'),
    });
  });
});
