import { writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { BASIC, startSite } from '../support/gateway.js';
import {
  cookieOf,
  EXTERNAL,
  FORM,
  fieldOf,
  handOff,
  PAGE,
  postLogin,
  setCookieOf,
  signIn,
  ticketSite,
  withCookie,
} from '../support/tickets.js';

const loginSite = (route, options) => ticketSite({ login: 'users' }, route, options);
const get = (site, path, cookie) =>
  request(site.url)
    .get(path)
    .set(cookie ? { cookie } : {});
const post = (site, path, cookie) =>
  request(site.url)
    .post(path)
    .set(cookie ? { cookie } : {});
const statusOf = async (site, cookie) => (await get(site, '/', cookie)).status;
const ANN = { username: 'ann', password: 'ann-secret' };

describe('the login form', () => {
  it('signs in with the right password, and returns to the address', async () => {
    const site = await loginSite();
    const { location } = (await get(site, '/a?b=1').set(PAGE)).headers;
    const url = new URL(location).searchParams.get('url');
    const response = await postLogin(site.url, { ...ANN, url });
    expect([response.status, response.headers.location, response.headers['cache-control']]).toEqual([
      303,
      `${site.url}/a?b=1`,
      'no-store',
    ]);
    expect((await get(site, '/_gate/whoami', cookieOf(response))).body).toEqual({
      user: 'ann',
      groups: ['ops'],
      factors: 1,
    });
  });

  it('says the same for a wrong password and an unknown user, and keeps the name as text', async () => {
    const site = await loginSite();
    for (const username of ['ann', '"><b>']) {
      const response = await postLogin(site.url, { username, password: 'hunter2' });
      expect([response.status, setCookieOf(response)]).toEqual([401, undefined]);
      expect(response.text).toContain('Wrong user name or password.');
      expect(response.text + JSON.stringify(site.log.lines)).not.toMatch(/hunter2|"><b>/);
    }
  });

  it('refuses a post without its token, or from another site', async () => {
    const site = await loginSite();
    const responses = [
      await post(site, '/_gate/login').type('form').send(ANN),
      await post(site, '/_gate/login')
        .type('form')
        .send({ ...ANN, csrf: 'x'.repeat(43) }),
      await postLogin(site.url, { ...ANN, csrf: 'x'.repeat(43) }),
      await postLogin(site.url, ANN, { headers: { origin: 'http://evil.test' } }),
      await postLogin(site.url, ANN, { headers: { 'sec-fetch-site': 'same-site' } }),
    ];
    for (const response of responses) expect([response.status, setCookieOf(response)]).toEqual([403, undefined]);
    expect((await postLogin(site.url, ANN, { headers: { origin: site.url } })).status).toBe(303);
    expect((await postLogin(site.url, { ...ANN, url: 'x'.repeat(70_000) })).status).toBe(413);
  });

  it('gives a new token at every sign-in, and ends the one that came along', async () => {
    const site = await loginSite();
    const first = await signIn(site.url);
    const second = await signIn(site.url, 'bob', withCookie(first));
    expect([await statusOf(site, first), await statusOf(site, second)]).toEqual([307, 200]);
  });

  it('returns only to hosts that the configuration serves', async () => {
    const routes = [{ host: ['example.test', '*.apps.test'], auth: 'none' }, { auth: { ticket: 'site' } }];
    const site = await startSite(routes, { tickets: { site: { login: 'users' } } });
    const landing = async (url) => (await postLogin(site.url, { ...ANN, url })).headers.location;
    for (const url of ['https://example.test/a', 'http://x.apps.test/', `${site.url}/a?b=\\`])
      expect(await landing(url)).toBe(url);
    expect(await landing('/.//evil.test')).toBe(`${site.url}//evil.test`);
    for (const url of [
      ...[
        '//evil.test',
        '/\\evil.test',
        '/\t/evil.test',
        'https://example.test.evil.test',
        'https://evil.test/',
        'https:evil.test',
      ],
      ...[
        'https://example.test@evil.test',
        'https://u@example.test/',
        'https://example.test:9/',
        'javascript:alert(1)',
        ' //evil.test',
        '',
      ],
    ]) {
      expect([url, await landing(url)]).toEqual([url, `${site.url}/`]);
    }
  });
});

describe('signing out', () => {
  it('takes a post from this site, and ends the session on the server', async () => {
    const site = await loginSite();
    const cookie = await signIn(site.url);
    await get(site, '/_gate/logout', cookie);
    await post(site, '/_gate/logout', cookie).set('Origin', 'http://evil.test').expect(403);
    await get(site, '/', cookie).expect(200);
    expect(setCookieOf(await post(site, '/_gate/logout', cookie))).toMatch(/^ticketgate=; Max-Age=0/);
    await get(site, '/', cookie).expect(307);
    await get(site, '/_gate/whoami', cookie).expect(401);
  });
});

it('whoami also knows the credentials that open the front page', async () => {
  const site = await loginSite({ auth: { ...BASIC, override: 1 } });
  await get(site, '/_gate/whoami').auth('bob', 'bob-secret').expect(200, { user: 'bob', groups: [], factors: 1 });
  await get(site, '/_gate/whoami').auth('eve', 'eve-secret').expect(401);
});

describe('the account page', () => {
  it("lists and ends one's own sessions, and nobody else's", async () => {
    const site = await loginSite();
    const [here, there, bob, bob2] = [
      await signIn(site.url),
      await signIn(site.url, 'ann', { headers: { 'user-agent': '<Old>' } }),
      await signIn(site.url, 'bob'),
      await signIn(site.url, 'bob'),
    ];
    const [page, bobs] = [await get(site, '/_gate/account', here), await get(site, '/_gate/account', bob2)];
    const idsIn = ({ text }) => [...text.matchAll(/name="end" value="([\da-f]{32})"/g)].map(([, id]) => id);
    expect([idsIn(page).length, page.text.includes('&lt;Old&gt;')]).toEqual([1, true]);
    const csrf = cookieOf(page, 'ticketgate.csrf');
    const end = async (id, token = csrf.split('=')[1]) =>
      (await post(site, '/_gate/account', `${here}; ${csrf}`).type('form').send({ csrf: token, end: id })).status;
    const statuses = () => Promise.all([here, there, bob].map((cookie) => statusOf(site, cookie)));
    expect([await end(idsIn(page)[0], 'wrong'), await end(idsIn(bobs)[0])]).toEqual([403, 303]);
    expect(await statuses()).toEqual([200, 200, 200]);
    await end(idsIn(page)[0]);
    expect(await statuses()).toEqual([200, 307, 200]);
    const third = await signIn(site.url);
    await end('others');
    expect([...(await statuses()), await statusOf(site, third)]).toEqual([200, 307, 200, 307]);
  });

  it('sends others to sign in, and takes a hand-off like any address', async () => {
    const site = await ticketSite(EXTERNAL);
    await get(site, '/_gate/account').set(PAGE).expect(307);
    const response = await get(site, '/_gate/account', await handOff());
    await get(site, '/', cookieOf(response)).expect(200);
  });
});

describe('a change in the backend', () => {
  it('of the password ends the sessions of that user alone, also while the gateway is down', async () => {
    const site = await loginSite();
    const [ann, bob] = [await signIn(site.url), await signIn(site.url, 'bob')];
    writeFileSync(join(site.dir, 'users.txt'), 'ann:new\nbob:bob-secret\n');
    await expect.poll(() => statusOf(site, ann)).toBe(307);
    await get(site, '/', bob).expect(200);
    await site.close();
    writeFileSync(join(site.dir, 'users.txt'), 'bob:new\n');
    await get(await loginSite({}, { dir: site.dir }), '/', bob).expect(307);
  });

  it('of the groups applies to sessions that exist', async () => {
    const site = await loginSite({ auth: { require: 'group=ops' } });
    const sessions = [await signIn(site.url), await signIn(site.url, 'bob')];
    const statuses = () => Promise.all(sessions.map((session) => statusOf(site, session)));
    expect(await statuses()).toEqual([200, 403]);
    writeFileSync(join(site.dir, 'groups'), 'ops: bob\n');
    await expect.poll(statuses).toEqual([403, 200]);
  });

  it("from an external page to the built-in one leaves none of the former's sessions", async () => {
    const before = await ticketSite(EXTERNAL);
    const cookie = cookieOf(await get(before, '/', await handOff()));
    await before.close();
    await get(await loginSite({}, { dir: before.dir }), '/', cookie).expect(307);
  });
});

describe('form rescue', () => {
  it('holds a form of up to 4 MiB from this origin, and no other', async () => {
    const site = await loginSite();
    const full = `text=${'precious'.padEnd(4 * 1024 * 1024 - 5, 'x')}`;
    const held = async (body, headers) => {
      const { text } = await post(site, '/save')
        .set({ ...PAGE, ...FORM, ...headers })
        .send(body)
        .expect(401);
      return text.includes('precious');
    };
    expect(await held(full, { origin: site.url })).toBe(true);
    expect(await held(`${full}x`, { origin: site.url })).toBe(false);
    const chunked = post(site, '/save').set({ ...PAGE, ...FORM, origin: site.url });
    chunked.write(`${full}x`);
    expect((await chunked.expect(401)).text).not.toContain('precious');
    for (const headers of [
      {},
      { origin: 'http://evil.test' },
      { origin: 'null' },
      { 'sec-fetch-site': 'same-site', origin: site.url },
    ]) {
      expect(await held('text=precious', headers)).toBe(false);
    }
    expect(site.upstream.requests).toEqual([]);
  });
});

describe('what a sign-out or a new sign-in leaves behind', () => {
  it('is no hand-off that could still be used', async () => {
    const [site, cookie] = [await ticketSite(EXTERNAL), await handOff()];
    await post(site, '/_gate/logout', cookie);
    await get(site, '/', cookie).expect(307);
  });

  it('is no session that a hand-off replaced', async () => {
    const site = await ticketSite(EXTERNAL);
    const ann = cookieOf(await get(site, '/', await handOff()));
    await get(site, '/', `${ann}; ${await handOff({ user: 'bob' })}`).expect(200);
    await get(site, '/', ann).expect(307);
  });

  it('is said, where the cookie cannot reach the page', async () => {
    const site = await ticketSite({ login: 'users', cookieOptions: 'path=/app' });
    expect((await get(site, '/_gate/logout')).text).toContain('may still be signed in');
  });

  it('is a question, where the browser hides the origin of the post', async () => {
    await post(await loginSite(), '/_gate/logout')
      .set({ origin: 'null', ...PAGE })
      .expect(403, /action="\/_gate\/logout"/);
  });
});

it('a sign-in over HTTPS never returns to HTTP', async () => {
  const site = await loginSite({ host: '*.example.test' }, { trustedProxies: '127.0.0.1' });
  const headers = { host: 'a.example.test', 'x-forwarded-proto': 'https' };
  const after = async (url) => (await postLogin(site.url, { ...ANN, url }, { headers })).headers.location;
  expect(await after('https://b.example.test/')).toBe('https://b.example.test/');
  expect(await after('http://b.example.test/')).toBe('https://a.example.test/');
});

it('one address cannot take up every place for rescuing forms', async () => {
  const site = await loginSite();
  const headers = { ...FORM, ...PAGE, 'sec-fetch-site': 'same-origin' };
  const slow = Array.from({ length: 8 }, () => http.request(site.url, { method: 'POST', headers, agent: false }));
  for (const upload of slow) upload.on('error', () => {}).write('a=');
  await expect.poll(() => site.log.lines.filter(({ msg }) => msg === 'refused').length).toBe(6);
  const elsewhere = new http.Agent({ localAddress: '127.0.0.2' });
  const response = await post(site, '/').agent(elsewhere).set(headers).send('a=kept');
  expect(response.text).toContain('kept</textarea>');
  for (const upload of slow) upload.destroy();
});

it.each([
  ['/_gate/account/factors', '/_gate/account'],
  ['/_gate/account/totp?url=/a', '/_gate/account/totp?url=/a'],
])('a form that is sent to %s after its session has ended leads through sign-in to %s', async (path, next) => {
  const site = await loginSite();
  const { text } = await post(site, path).set(PAGE).type('form').send('remove=x').redirects(3).expect(200);
  expect(fieldOf({ text }, 'url')).toBe(site.url + next);
});
