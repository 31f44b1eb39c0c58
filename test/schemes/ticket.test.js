import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Ticket } from '../../src/schemes/ticket/ticket.ts';
import { as, BASIC, echo, startSite } from '../support/gateway.js';
import { basic } from '../support/http.js';
import { withPassword } from '../support/second-factor.js';
import { cookieOf, EXTERNAL, handOff, KEY, PAGE, setCookieOf, ticketSite, withCookie } from '../support/tickets.js';

const exchange = async (site, options) =>
  cookieOf(await site.send('/', withCookie(await handOff(options))), options?.cookie);
const userOf = (response) => (response.status === 200 ? response.json().headers['remote-user'] : response.status);

describe('a request without a ticket', () => {
  it.each([
    ['https://login.example.test/in', '?'],
    ['https://login.example.test/in?app=1', '&'],
  ])('is sent to %s with its address', async (authUrl, mark) => {
    const site = await ticketSite({ ...EXTERNAL, authUrl });
    const { status, headers } = await site.send('/a%20b?c=d&e', { headers: { host: 'app.test', ...PAGE } });
    expect([status, headers.location]).toEqual([
      307,
      `${authUrl}${mark}url=http%3A%2F%2Fapp.test%2Fa%2520b%3Fc%3Dd%26e`,
    ]);
  });

  const FETCH = { 'sec-fetch-mode': 'cors', 'sec-fetch-site': 'same-origin' };
  const OLD_FETCH = { 'user-agent': 'Mozilla/5.0', referer: 'http://app.test/' };
  it.each([
    ['a page load', 'GET', PAGE, [307], [307]],
    ['a program', 'GET', { accept: '*/*' }, [307], [401, 'Basic']],
    ['a program that wants JSON', 'GET', { accept: 'application/json' }, [401, 'Ticket'], [401, 'Basic']],
    ["a program's post", 'POST', {}, [401, 'Ticket'], [401, 'Basic']],
    ['fetch', 'GET', { ...FETCH, ...PAGE }, [401, 'Ticket'], [401, 'Ticket']],
    ['fetch over plain HTTP', 'GET', OLD_FETCH, [401, 'Ticket'], [401, 'Ticket']],
    ['XHR', 'GET', { 'x-requested-with': 'XMLHttpRequest', ...PAGE }, [401, 'Ticket'], [401, 'Ticket']],
    ["a browser's post", 'POST', PAGE, [401, 'Ticket'], [401, 'Ticket']],
  ])('gets the answer for %s', async (_, method, headers, alone, besideBasic) => {
    for (const [auth, expected] of [
      [{}, alone],
      [{ ...BASIC, override: 1 }, besideBasic],
    ]) {
      const response = await (await ticketSite(EXTERNAL, { auth })).send('/', { method, headers });
      const scheme = response.headers['www-authenticate']?.split(' ')[0];
      expect([response.status, scheme].filter(Boolean)).toEqual(expected);
      if (!headers.accept?.includes('html')) expect(response.json().login).toContain(EXTERNAL.authUrl);
    }
  });
});

describe.each(['jwt', 'crypt'])('a %s hand-off', (format) => {
  it('serves its own request, and becomes a token', async () => {
    const site = await ticketSite(EXTERNAL);
    const response = await site.send(
      '/',
      withCookie(`a=1; ${(await handOff({ format })).replaceAll(':', '%3A')}; b="2"`),
    );
    expect(response.json().headers).toMatchObject({ 'remote-user': 'ann', cookie: 'a=1; b="2"' });
    expect(setCookieOf(response)).toMatch(/^ticketgate=token:[\w-]{43}; Path=\/; HttpOnly; SameSite=Lax$/);
    const next = await site.send('/', withCookie(cookieOf(response)));
    expect([userOf(next), next.json().headers.cookie, next.headers['set-cookie']]).toEqual([
      'ann',
      undefined,
      undefined,
    ]);
  });

  it('is good once, also in a race and across a restart, and its refusal clears no cookie', async () => {
    const site = await ticketSite(EXTERNAL);
    const request = withCookie(await handOff({ format }));
    const racing = await Promise.all(Array.from({ length: 20 }, () => site.send('/', request)));
    expect(racing.filter(({ status }) => status === 200)).toHaveLength(1);
    expect(racing.filter((response) => setCookieOf(response))).toHaveLength(1);
    await site.close();
    const restarted = await ticketSite(EXTERNAL, {}, { dir: site.dir });
    expect(restarted.logged(await restarted.send('/', request)).reason).toBe('hand-off-used');
  });

  it('is refused under another key, or when its format is off', async () => {
    const site = await ticketSite(EXTERNAL);
    expect(await site.status('/', withCookie(await handOff({ format, key: `${KEY}!` })))).toBe(307);
    const other = await ticketSite({ ...EXTERNAL, formats: format === 'jwt' ? 'crypt' : 'jwt' });
    expect(await other.status('/', withCookie(await handOff({ format })))).toBe(307);
  });
});

describe('a session', () => {
  it('ends at its time-out, and cannot be made up', async () => {
    const site = await ticketSite({ ...EXTERNAL, timeout: '1h' });
    const request = withCookie(await exchange(site));
    site.clock.advance(59 * 60_000);
    expect(await site.status('/', request)).toBe(200);
    for (const cookie of ['ticketgate=token:', 'ticketgate=token:abc', 'ticketgate=%', `x${request.headers.cookie}`]) {
      expect(await site.status('/', withCookie(cookie))).toBe(307);
    }
    site.clock.advance(61_000);
    expect(await site.status('/', request)).toBe(307);
  });

  it('outlives the rotation of its key', async () => {
    const [before, fresh] = [await ticketSite(EXTERNAL), `new ${KEY}`];
    const request = withCookie(await exchange(before));
    await before.close();
    const after = await ticketSite({ ...EXTERNAL, keys: [`other ${KEY}`, fresh] }, {}, { dir: before.dir });
    expect([await after.status('/', request), await exchange(after)]).toEqual([200, undefined]);
    expect(await exchange(after, { key: fresh })).toBeDefined();
  });

  it('is worthless to another ticket, whose application never sees it', async () => {
    const tickets = { one: { ...EXTERNAL, cookie: 'one' }, two: { ...EXTERNAL, cookie: 'two' } };
    const routes = [
      { path: '/two', auth: { ticket: 'two' } },
      { path: '/open', auth: 'none' },
      { auth: { ticket: 'one' } },
    ];
    const site = await startSite(routes, { tickets });
    const cookie = await exchange(site, { cookie: 'one' });
    for (const stolen of [cookie, await handOff({ cookie: 'one' })]) {
      expect(await site.status('/two', withCookie(stolen.replace('one=', 'two=')))).toBe(307);
    }
    expect((await site.send('/open', withCookie(cookie))).json().headers).not.toHaveProperty('cookie');
  });

  it('is found beside a spent hand-off of the same name, and gives way to a new one', async () => {
    const site = await ticketSite(EXTERNAL);
    const spent = await handOff();
    const token = cookieOf(await site.send('/', withCookie(spent)));
    expect(userOf(await site.send('/', withCookie(`${spent}; ${token}`)))).toBe('ann');
    expect(userOf(await site.send('/', withCookie(`${token}; ${await handOff({ user: 'bob' })}`)))).toBe('bob');
  });

  it('is the one that a confirmation renews, when another token comes first', async () => {
    const site = await ticketSite({ login: 'users' });
    const ann = await withPassword(site);
    const before = ann.copy();
    ann.cookies.set('ticketgate', `token:${'A'.repeat(43)}; ticketgate=${ann.cookies.get('ticketgate')}`);
    await ann.post('/_gate/confirm', { password: 'ann-secret' });
    expect([await ann.factors(), await before.factors()]).toEqual([1, undefined]);
  });

  it('ends with a sign-out on another host, even if the origin renews it meanwhile', async () => {
    const ended = [];
    const tokens = [['old'], ['renewed', 'old']];
    const accounts = {
      hostTokens: { sessionTokensOf: async () => tokens.shift() },
      sessions: {
        async signOut(some) {
          ended.push(...some);
          return [];
        },
      },
    };
    const ticket = new Ticket({ cookie: 'ticketgate', cookieOptions: {} }, undefined, { accounts });
    await ticket.signOut({ scheme: 'https', headers: { cookie: 'ticketgate=host:sealed' } });
    expect(ended).toContain('renewed');
  });

  it('carries groups for require, and gets 403 where they do not do', async () => {
    const site = await ticketSite(EXTERNAL, { auth: { require: 'group=g499' } });
    const groups = Array.from({ length: 500 }, (_, n) => `g${n}`);
    const cookie = await exchange(site, { groups, name: 'Ann Roe', email: 'ann@example.test' });
    expect(cookie.length).toBeLessThan(80);
    const { headers } = (await site.send('/', withCookie(cookie))).json();
    expect(headers).toMatchObject({ 'remote-name': 'Ann Roe', 'remote-email': 'ann@example.test' });
    expect(await site.status('/', withCookie(await exchange(site, { user: 'bob' })))).toBe(403);
  });

  it('leaves nothing in the store that signs anyone in, and keeps the store private', async () => {
    const site = await ticketSite(EXTERNAL);
    const cookie = await exchange(site, { format: 'crypt', password: 'hunter2' });
    for (const name of readdirSync(join(site.dir, 'state'))) {
      const file = join(site.dir, 'state', name);
      expect(statSync(file).mode & 0o077).toBe(0);
      for (const secret of [cookie.split(':')[1], 'hunter2', btoa('ann:hunter2')])
        expect(readFileSync(file).includes(secret)).toBe(false);
    }
  });
});

describe('the cookie', () => {
  it('keeps its response out of shared caches, and goes out even when the upstream fails', async () => {
    const handler = (req, res) => {
      if (req.url === '/fail') return req.socket.destroy();
      res
        .setHeader('Cache-Control', 'public, max-age=60')
        .setHeader('CDN-Cache-Control', 'max-age=60')
        .setHeader('Set-Cookie', 'app=1');
      return echo(req, res);
    };
    const site = await ticketSite(EXTERNAL, {}, { handler });
    const response = await site.send('/', withCookie(await handOff()));
    expect([
      response.headers['cache-control'],
      response.headers['cdn-cache-control'],
      cookieOf(response, 'app'),
    ]).toEqual(['no-store', undefined, 'app=1']);
    expect((await site.send('/', withCookie(cookieOf(response)))).headers['cache-control']).toBe('public, max-age=60');
    const failed = await site.send('/fail', withCookie(await handOff()));
    expect([failed.status, await site.status('/', withCookie(cookieOf(failed)))]).toEqual([502, 200]);
  });

  it.each([
    ['', 'Path=/; HttpOnly; Secure; SameSite=Lax'],
    [
      'Domain=.Example.test; secure=false; httponly=false; SameSite=Strict; max-age=1h;',
      'Max-Age=3600; Domain=example.test; Path=/; SameSite=Strict',
    ],
  ])('over HTTPS with the options "%s" has %s', async (cookieOptions, attributes) => {
    const site = await ticketSite({ ...EXTERNAL, cookieOptions }, {}, { trustedProxies: '127.0.0.1' });
    const response = await site.send('/', withCookie(await handOff(), { 'x-forwarded-proto': 'https' }));
    expect(setCookieOf(response).replace(/^.*?; /, '')).toBe(attributes);
  });
});

describe('the Authorization header beside a ticket', () => {
  it.each([
    [0, ['bob', 401, 'bob', 'ann']],
    [1, ['ann', 'ann', 'bob', 'ann']],
    [2, ['ann', 'ann', 307, 'ann']],
  ])('with override %i', async (override, expected) => {
    const site = await ticketSite(EXTERNAL, { auth: { ...BASIC, override } });
    const cookie = await exchange(site);
    const requests = [as('bob', { cookie }), as('eve', { cookie }), as('bob'), withCookie(cookie)];
    expect(await Promise.all(requests.map(async (request) => userOf(await site.send('/', request))))).toEqual(expected);
    expect(site.upstream.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
    const own = (await site.send('/', withCookie(cookie, { authorization: 'Bearer app' }))).json().headers
      .authorization;
    expect(own).toBe(override === 2 ? undefined : 'Bearer app');
  });

  it("is the hand-off's with passAuthorization, also after a restart", async () => {
    const before = await ticketSite(EXTERNAL);
    const [crypt, jwt, colon] = [
      await exchange(before, { format: 'crypt', password: 'pä:ss' }),
      await exchange(before),
      await exchange(before, { user: 'root:x' }),
    ];
    await before.close();
    const site = await ticketSite(EXTERNAL, { passAuthorization: true }, { dir: before.dir });
    const passed = async (cookie) => (await site.send('/', as('root', { cookie }))).json().headers.authorization;
    expect([await passed(crypt), await passed(jwt), await passed(colon)]).toEqual([
      basic('ann', 'pä:ss'),
      basic('ann', ''),
      undefined,
    ]);
  });
});

it('anonymous lets visitors in without an identity, and still knows who has one', async () => {
  const site = await ticketSite({ keys: KEY }, { auth: { anonymous: true }, passAuthorization: true });
  for (const request of [as('root', { 'remote-user': 'root' }), withCookie('ticketgate=token:x')]) {
    expect(
      Object.keys((await site.send('/', request)).json().headers).filter((name) => /^remote|^auth/.test(name)),
    ).toEqual([]);
  }
  expect(userOf(await site.send('/', withCookie(await exchange(site))))).toBe('ann');
});
