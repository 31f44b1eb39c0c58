import { decodeJwt } from 'jose';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { problemsOf } from '../../config/support.js';
import { commandInProcess } from '../../support/command-in-process.js';
import { startRenewingProvider } from '../../support/renewing-provider.js';
import { EXTERNAL, handOff } from '../../support/tickets.js';
import { smallProvider } from '../oidc/support.js';
import { AUTH, Browser, ORIGIN, onBothHosts, originSite, SHOP, userAt, WIKI } from './support.js';

describe('the origin', () => {
  it('gives a code only to what the configuration names for the ticket', async () => {
    const site = await originSite({
      tickets: { other: { login: 'staff', cookie: 'other' } },
      routes: [
        { host: 'lent.wild.test', auth: 'none' },
        { host: 'other.test', auth: { ticket: 'other' } },
        { host: 'wiki.one.test', path: '/public', auth: 'none' },
        { host: 'wiki.one.test', auth: AUTH },
        { host: '*.wild.test', not: { host: 'blog.wild.test' }, auth: AUTH },
        { all: { host: 'inner.test' }, auth: AUTH },
        { host: 'plain.test', scheme: 'http', auth: AUTH },
        { hostRegex: '^app\\.', auth: AUTH },
        { host: '*.test', auth: AUTH },
        { auth: AUTH },
      ],
    });
    const ann = new Browser(site);
    await ann.signIn(`${ORIGIN}/_gate/account`);
    const asked = new URL((await ann.step(`${WIKI}/_gate/login`)).next);
    const given = [WIKI, 'https://a.b.wild.test', 'https://inner.test', 'http://plain.test'];
    const refused = [
      ...['https://wild.test', 'https://lent.wild.test', 'https://blog.wild.test', 'https://other.test'],
      ...['https://app.stranger.test', 'https://stranger.test', 'https://stranger.invalid', 'https://notwild.test'],
      ...['https://wiki.one.test.stranger.test', 'https://wiki.one.test@stranger.test', 'https://a@wiki.one.test'],
      ...['http://wiki.one.test', 'https://wiki.one.test:8443', `http://plain.test:${site.port}`],
      ...['ftp://wiki.one.test', '//wiki.one.test', 'javascript:wiki.one.test', '~damaged', ''],
    ];
    for (const url of [...given, ...refused]) {
      asked.searchParams.set('url', url);
      const { next, status } = await ann.step(asked);
      expect(next ? new URL(next).origin : [400, 403].includes(status), url).toBe(given.includes(url) ? url : true);
    }
  });

  it('alone gives codes and shows the account, even where its cookie covers another host', async () => {
    const ann = new Browser(await originSite({ ticket: { cookieOptions: 'domain=gate.test' } }));
    await ann.signIn(ORIGIN);
    const { next: asked } = await ann.step(`${WIKI}/_gate/login`);
    expect((await ann.step(asked.replace(ORIGIN, 'https://app.gate.test'))).status).toBe(404);
    expect((await ann.step('https://app.gate.test/_gate/account')).next).toBe(`${ORIGIN}/_gate/account`);
  });

  it('has its pages without a route, and they are asked for there', async () => {
    const ann = await onBothHosts(await originSite());
    const pages = ['account', 'account/passkeys', 'admin', 'admin/person?source=staff&user=bob'];
    for (const page of pages)
      expect(await ann.open(`${SHOP}/_gate/${page}`)).toMatchObject({
        status: 200,
        address: `${ORIGIN}/_gate/${page}`,
      });
    expect((await ann.open(ORIGIN)).address).toBe(`${ORIGIN}/_gate/account`);
    expect((await ann.open(`${ORIGIN}/else`)).status).toBe(404);
    expect((await ann.step(`${SHOP}/_gate/signed-in`)).status).toBe(200);
  });

  it('takes a browser on to a host that a link to its login page names', async () => {
    const ann = new Browser(await originSite());
    expect(userAt(await ann.signIn(`${ORIGIN}/_gate/login?url=${WIKI}/a`))).toBe('ann');
    const page = await ann.open(`${WIKI}/_gate/login?url=${SHOP}/b`);
    expect([page.address, userAt(page)]).toEqual([`${SHOP}/b`, 'ann']);
  });

  it('does not pass on the old session when someone asks to sign in anew', async () => {
    const browser = new Browser(await originSite());
    await browser.signIn(ORIGIN);
    const form = await browser.step(`${ORIGIN}/_gate/login?prompt=login&url=${WIKI}/`);
    expect(form.status).toBe(200);
    form.address = `${ORIGIN}/_gate/login?url=${WIKI}/`;
    expect(userAt(await browser.submit(form, { username: 'bob', password: 'bob-secret' }))).toBe('bob');
  });

  it('lets someone change accounts from another host', async () => {
    const browser = await onBothHosts(await originSite());
    expect(userAt(await browser.signIn(`${WIKI}/_gate/login?prompt=login&url=/`, 'bob'))).toBe('bob');
    expect(await browser.users(SHOP)).toEqual([undefined]);
    expect(userAt(await browser.open(SHOP))).toBe('bob');
  });
});

describe('a host', () => {
  it('that the cookie covers needs no code, and any other gets a cookie of its own', async () => {
    const routes = [{ host: 'wiki.one.test', auth: AUTH }, { auth: AUTH }];
    const ann = new Browser(await originSite({ ticket: { cookieOptions: 'domain=gate.test' }, routes }));
    expect((await ann.open('https://app.gate.test/a')).address).toMatch(`${ORIGIN}/_gate/login?`);
    const page = await ann.signIn('https://app.gate.test/a');
    expect([page.address, userAt(page)]).toEqual(['https://app.gate.test/a', 'ann']);
    expect(ann.trail.filter((address) => address.includes('hand-over'))).toEqual([]);
    expect(userAt(await ann.open(WIKI))).toBe('ann');
    await ann.step(`${WIKI}/_gate/logout`, { form: {} });
    expect(ann.cookieFor(WIKI)).not.toContain('ticketgate=');
    expect(await ann.users('https://app.gate.test')).toEqual([undefined]);
  });

  it('keeps a cookie that it got by a code to itself', async () => {
    const ann = await onBothHosts(await originSite({ ticket: { cookieOptions: 'domain=gate.test' } }));
    const domains = ann.cookies.filter(({ name }) => name === 'ticketgate').map(({ domain }) => domain);
    expect(domains).toEqual(['gate.test', undefined, undefined]);
  });

  it('leads only to its own addresses after a code that it cannot use', async () => {
    const ann = await onBothHosts(await originSite());
    for (const url of ['https://stranger.test/a', `${SHOP}/a`, 'http://wiki.one.test/a', 'https://a@wiki.one.test/a'])
      expect((await ann.step(`${WIKI}/_gate/arrive?ticket=site&code=old&url=${url}`)).next, url).toBe(`${WIKI}/`);
  });

  it("clears the browser's cache after a change of accounts, and only then", async () => {
    const browser = new Browser(await originSite());
    async function clearedFor(user, query) {
      const { next } = await browser.signIn(`${WIKI}/_gate/login?${query}`, user, { until: /\/_gate\/arrive/ });
      return (await browser.step(next)).headers['clear-site-data'];
    }
    expect(await clearedFor('ann', 'url=/')).toBeUndefined();
    expect(await clearedFor('bob', 'url=/&prompt=login')).toBe('"cache"');
  });

  it('that no route names has a sign-in of its own', async () => {
    const ann = new Browser(await originSite({ routes: [{ auth: AUTH }] }));
    await ann.signIn(ORIGIN);
    expect((await ann.open(WIKI)).address).toMatch(`${WIKI}/_gate/login?`);
    expect(userAt(await ann.signIn(WIKI, 'bob'))).toBe('bob');
  });

  it('takes no password itself', async () => {
    const ann = new Browser(await originSite());
    const csrf = 'c'.repeat(43);
    const form = { username: 'ann', password: 'ann-secret', csrf };
    await ann.open(`${WIKI}/_gate/login`, { form, headers: { cookie: `ticketgate.csrf=${csrf}` } });
    expect(await ann.users(WIKI, ORIGIN)).toEqual([undefined, undefined]);
  });

  it('keeps the pages of a ticket that signs in there', async () => {
    const routes = [
      { host: 'wiki.one.test', path: '/local', auth: { ticket: 'local' } },
      { host: 'wiki.one.test', auth: AUTH },
    ];
    const bob = new Browser(await originSite({ tickets: { local: { login: 'staff', cookie: 'local' } }, routes }));
    expect(userAt(await bob.signIn(`${WIKI}/local`, 'bob'))).toBe('bob');
    expect((await bob.step(`${WIKI}/_gate/account`)).status).toBe(200);
    expect(userAt(await bob.signIn(WIKI))).toBe('ann');
  });

  it.each([
    ['http://wiki.one.test', /plain HTTP.*trustedProxies/],
    ['https://wiki.one.test:8443', /the port 8443/],
  ])('at %s is refused before any form, with the cause', async (address, cause) => {
    const site = await originSite();
    const page = await new Browser(site).open(address);
    expect(site.logged(page)).toMatchObject({ status: 403, detail: expect.stringMatching(cause) });
  });

  it('leads back to the address that its sign-out form names', async () => {
    const ann = new Browser(await originSite());
    await ann.signIn(WIKI);
    const page = await ann.open(`${WIKI}/_gate/logout`, { form: { url: '/app/' } });
    expect(page.text).toContain(`href="${WIKI}/app/">Sign in again`);
  });

  it('without a session leads to the sign-out at the origin', async () => {
    const ann = new Browser(await originSite());
    await ann.signIn(WIKI);
    const posted = await ann.step(`${SHOP}/_gate/logout`, { form: {} });
    expect(posted.headers.refresh).toBe(`0; url=${ORIGIN}/_gate/logout`);
    expect((await ann.open(`${SHOP}/_gate/logout`)).text).toContain('You are signed in as');
  });

  it.each([
    ['all cookies', {}, ({ host }) => host === 'wiki.one.test', 'sends back no cookies'],
    ["the session's cookie", {}, ({ host, name }) => host + name === 'wiki.one.testticketgate', 'does not keep'],
    [
      'a strict cookie',
      { cookieOptions: 'samesite=strict' },
      ({ host, name }) => host + name === 'wiki.one.testticketgate',
      'SameSite=Strict',
    ],
  ])('for which a browser refuses %s says so', async (_what, ticket, refuses, words) => {
    const ann = Object.assign(new Browser(await originSite({ ticket })), { refuses });
    expect((await ann.signIn(WIKI)).text).toContain(words);
  });

  it.each(['verify', 'verify/redirect'])('behind a proxy that asks %s gets the session', async (endpoint) => {
    const site = await originSite({ routes: [{ host: 'wiki.one.test', auth: AUTH, proxy: undefined }] });
    const ann = new Browser(site);
    const ask = (uri) =>
      request(site.url)
        .get(`/_gate/${endpoint}`)
        .set({ 'x-forwarded-proto': 'https', 'x-forwarded-host': 'wiki.one.test', 'x-forwarded-method': 'GET' })
        .set({ 'x-forwarded-uri': uri, accept: 'text/html', cookie: ann.cookieFor(WIKI) });
    const { location } = (await ask('/a?b=c')).headers;
    expect(site.logged(await ask('/_gate/login')).detail).toBe('the proxy must send /_gate/ to the gateway');
    expect((await ann.signIn(location, 'ann', { until: /test\/a\?/ })).next).toBe(`${WIKI}/a?b=c`);
    // The first answer removes the cookie that counts redirects.
    for (const line of (await ask('/a?b=c')).headers['set-cookie']) ann.keep(line, 'wiki.one.test');
    expect((await ask('/a?b=c')).headers).toMatchObject({ 'remote-user': 'ann', cookie: '' });
  });
});

describe('other ways to sign in', () => {
  it('a provider knows only the origin, and its logout ends the session on all hosts', async () => {
    const provider = await smallProvider({ idToken: { sid: 'one' } });
    provider.metadata.end_session_endpoint = `${provider.issuer}/end`;
    const site = await originSite({ ticket: { oidc: { ...provider.oidc, origin: SHOP } } });
    const ann = new Browser(site);
    expect([userAt(await ann.open(WIKI)), userAt(await ann.open(SHOP))]).toEqual(['ann', 'ann']);
    const callbacks = provider.asked('/realm/auth').map(({ url }) => url.searchParams.get('redirect_uri'));
    expect(callbacks).toEqual([`${ORIGIN}/_gate/oidc/callback`]);

    const { refresh } = (await ann.step(`${SHOP}/_gate/logout`, { form: {} })).headers;
    const end = new URL(refresh.replace('0; url=', '')).searchParams;
    expect(end.get('post_logout_redirect_uri')).toBe(`${ORIGIN}/_gate/logout`);
    expect(decodeJwt(end.get('id_token_hint')).sid).toBe('one');
    expect(await ann.users(ORIGIN, WIKI)).toEqual([undefined, undefined]);
  });

  it.each([ORIGIN, SHOP])("a provider's back-channel logout at %s reaches the hosts", async (host) => {
    const provider = await startRenewingProvider();
    const site = await originSite({ ticket: { oidc: provider.oidc } });
    const ann = new Browser(site);
    ann.keep(`${await provider.signIn(site.url, 'ann', { sid: 'one' })}; Path=/`, 'auth.gate.test');
    expect(userAt(await ann.open(WIKI))).toBe('ann');
    await ann.step(`${host}/_gate/oidc/logout`, {
      form: { logout_token: await provider.logoutToken({ sid: 'one' }) },
    });
    expect(await ann.users(ORIGIN, WIKI)).toEqual([undefined, undefined]);
  });

  it('an external page returns to the origin', async () => {
    const ann = new Browser(await originSite({ ticket: EXTERNAL }));
    const { next } = await ann.open(`${WIKI}/a`, { until: /^https:\/\/login\.example\.test/ });
    const back = new URL(next).searchParams.get('url');
    expect(new URL(back).origin).toBe(ORIGIN);
    ann.keep(`${await handOff()}; Path=/`, 'auth.gate.test');
    expect([userAt(await ann.open(back)), userAt(await ann.open(SHOP))]).toEqual(['ann', 'ann']);
  });
});

it('explain says how a host gets the session', async () => {
  const routes = [
    { host: 'wiki.one.test', auth: AUTH },
    { hostRegex: '^app', auth: AUTH },
  ];
  const { file } = await originSite({ ticket: { cookieOptions: 'domain=gate.test' }, routes });
  const rows = [
    [WIKI, 'admit', 'hands the session over'],
    ['https://app.gate.test', 'admit', 'whose cookie covers this host'],
    ['https://app.two.test', 'admit', 'on this host and apart from'],
    ['http://wiki.one.test', 'refuse', 'hand-over-refused'],
    [ORIGIN, 'refuse', '/_gate/account'],
  ];
  for (const [url, verdict, words] of rows) {
    const { stdout } = await commandInProcess(['explain', '-c', file, '--json', '--user', 'ann', url]);
    expect([JSON.parse(stdout).verdict, stdout], url).toEqual([verdict, expect.stringContaining(words)]);
  }
});

describe('check', () => {
  const named = { host: 'wiki.one.test', auth: AUTH, respond: 200 };
  const oidc = { issuer: 'https://id.test', clientId: 'a', allow: 'anyone' };
  it.each([
    [{}, [named], []],
    [{ cookieOptions: 'domain=gate.test' }, [named], []],
    [{}, [{ ...named, host: '*.one.test' }], []],
    [{}, [{ auth: AUTH, respond: 200 }], []],
    [{ cookieOptions: 'domain=gate.test; samesite=strict' }, [{ ...named, host: 'app.gate.test' }], []],
    [{ oidc: { ...oidc, origin: ORIGIN } }, [named], []],
    [{}, [named, { auth: AUTH, respond: 200 }], ['origin-unnamed-host']],
    [{}, [{ auth: AUTH }], ['origin-unnamed-host']],
    [{}, [{ auth: AUTH, hostRegex: '^app', respond: 200 }], ['origin-unnamed-host']],
    [{}, [{ ...named, host: '*.test' }], ['origin-unnamed-host']],
    [{ cookieOptions: 'samesite=strict' }, [named], ['origin-conflict']],
    [{ cookieOptions: 'secure', origin: 'http://auth.gate.test' }, [named], ['origin-conflict']],
    [{ oidc: { ...oidc, origin: SHOP } }, [named], ['origin-conflict']],
    [{}, [named], ['origin-conflict'], { trustedProxies: [], forwarded: { host: false } }],
    [{}, [named], [], { trustedProxies: [], forwarded: { anyPeer: true } }],
    [{ cookieOptions: 'domain=one.test' }, [named], ['outside-cookie-domain']],
    [{}, [named], ['origin-conflict'], { trustedProxies: [] }],
  ])('with %j and %j gives %j', (ticket, routes, codes, more = {}) => {
    const tickets = { site: { login: 'staff', origin: ORIGIN, ...ticket } };
    const problems = problemsOf({ trustedProxies: '127.0.0.1', tickets, routes, ...more });
    expect(problems.map((line) => /\[([\w-]+)\]$/.exec(line)?.[1] ?? line)).toEqual(codes);
  });
});
