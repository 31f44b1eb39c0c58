import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { linkOn, sharePath, targetOf } from '../shares/share-site.js';
import { as, BASIC } from '../support/gateway.js';
import { basic, freePort, send } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { startProvider } from '../support/provider.js';
import { cookieOf, EXTERNAL, FORM, handOff, PAGE, signIn, withCookie } from '../support/tickets.js';
import { PROXIES, useProxy } from './proxies.js';

const CONFIG = {
  throttle: { failures: 2 },
  tickets: { site: { login: 'users' }, partner: { ...EXTERNAL, cookie: 'partner' } },
  routes: [
    { host: 'public.test', auth: 'none' },
    { path: '/open/', methods: 'GET', auth: 'none' },
    { path: '/ops/', auth: { ...BASIC, require: 'group=ops' }, assertion: 'ops' },
    { path: '/office/', auth: { ...BASIC, allowFrom: '203.0.113.0/24' } },
    { path: '/partner/', auth: { ticket: 'partner' } },
    { auth: { ticket: 'site' } },
  ],
};
/** What a browser leaves as it is in a query, without the semicolon, of which Traefik makes an ampersand. */
const SIGNS = [...Array(94).keys()]
  .map((index) => String.fromCharCode(33 + index))
  .filter((sign) => !`"#'<>;`.includes(sign));
const LARGE_HEADS = { maxHeaderSize: 65_536 };
const ABOUT_OPEN = {
  'x-forwarded-method': 'GET',
  'x-forwarded-uri': '/open/',
  'x-original-method': 'GET',
  'x-original-url': 'http://public.test/open/',
};
const HANDSHAKE = {
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': 'a'.repeat(22).concat('=='),
};

/** What holds behind the set-ups from the docs of 0.1.0 too. */
function basicBehaviours(site) {
  it('passes an admitted request on with its method, query, body and identity, and without credentials', async () => {
    await site.startGateway(CONFIG);
    const seen = (await site.send('/ops/?a=b%20c', { method: 'PUT', body: 'text', ...as('ann', ABOUT_OPEN) })).json();
    expect(seen).toMatchObject({ method: 'PUT', url: '/ops/?a=b%20c', body: 'text' });
    expect(seen.headers).toMatchObject({
      host: `127.0.0.1:${site.port}`,
      'remote-user': 'ann',
      'remote-groups': 'ops',
      'remote-assertion': expect.stringMatching(/^ey/),
    });
    expect(seen.headers.authorization).toBeFalsy();
  });

  it('gives a public route no identity', async () => {
    await site.startGateway(CONFIG);
    const { headers } = (await site.send('/open/', as('ann'))).json();
    expect(Object.entries(headers).filter(([name, value]) => name.startsWith('remote-') && value)).toEqual([]);
  });

  it("keeps a refusal's status and challenge, whatever the client says of its own request", async () => {
    await site.startGateway(CONFIG);
    for (const method of ['GET', 'HEAD', 'DELETE']) {
      const { status, headers } = await site.send('/ops/', { method, headers: ABOUT_OPEN });
      expect([status, headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Basic realm="Test"/)]);
    }
    expect((await site.send('/open/', { method: 'POST', body: 'text', headers: ABOUT_OPEN })).status).toBe(401);
    expect((await site.send('/office/', { headers: { 'x-forwarded-for': '203.0.113.9' } })).status).toBe(401);
    expect([400, 401, 403]).toContain((await site.send('/open/../ops/')).status);
    expect(site.requests).toEqual([]);
  });

  it("drops or refuses a client's identity headers in any spelling", async () => {
    await site.startGateway(CONFIG);
    for (const name of ['Remote-User', 'Remote-Source', 'remote_source', 'REMOTE.SOURCE', 'Remote-Groups-Omitted']) {
      for (const path of ['/open/', '/ops/']) {
        const { status, text } = await site.send(path, as('ann', { [name]: 'forged' }));
        expect([200, 400, 403], name).toContain(status);
        expect(text, name).not.toContain('forged');
      }
    }
  });

  it('lets no client ask the gateway', async () => {
    await site.startGateway({ ...CONFIG, routes: CONFIG.routes.map((route) => ({ ...route, paths: 'exact' })) });
    const paths = `/_gate/verify /_gate/verify?a /_gate/./verify /_gate//verify //_gate/verify /_gate/%76erify /%5fgate/verify
      /_gate%2Fverify /open/../_gate/verify /_gate/x/%2e%2e/verify /_gate/verify/redirect /_gate/verify/ingress-nginx
      /_gate/verify/envoy/ops/ /_gate/./verify/envoy/ops/ /_gate/verify/envoy/ops/..%2F..%2F..%2Fx
      /_gate/verify/envoy/..%2f..%2fx /_gate/verify/envoy/ops/a%5Cb%5Cc%5Cd%5Ce/..%2F..%2F..%2F..%2Fx
      /_gate/verify/envoy/ops/a\\b\\c\\d\\e/..%2F..%2F..%2F..%2Fx /_gate/verify/envoy/ops//////..%2F..%2F..%2Fx /_GATE/verify http://app.test/_gate/verify`;
    const headers = { ...ABOUT_OPEN, accept: 'application/json', host: 'app.test' };
    for (const path of paths.split(/\s+/))
      expect([400, 401, 403, 404], path).toContain((await site.send(path, as('ann', headers))).status);
    expect(site.requests).toEqual([]);
  });

  it('has the host judged by which the proxy routes', async () => {
    await site.startGateway(CONFIG);
    const status = async (target, host) => (await site.send(target, { headers: { host } })).status;
    expect(await status('/ops/', 'public.test')).toBe(200);
    expect([400, 401]).toContain(await status('http://app.test/ops/', 'public.test'));
    expect([400, 401, 403]).toContain(await status('/ops/', 'app.test:80,public.test'));
  });

  it('exchanges a hand-off', async () => {
    await site.startGateway(CONFIG);
    const first = await site.send('/partner/', withCookie(await handOff({ cookie: 'partner' })));
    expect(first.headers['cache-control']).toBe('no-store');
    const { headers } = (await site.send('/partner/', withCookie(`own=1; ${cookieOf(first, 'partner')}`))).json();
    expect(headers).toMatchObject({ 'remote-user': 'ann', cookie: 'own=1' });
  });

  it('leads to the login page, whose session opens the application', async () => {
    await site.startGateway(CONFIG);
    const { status, headers } = await site.send('/report?year=1', { headers: PAGE });
    const login = new URL(headers.location);
    expect([status, login.origin + login.pathname, login.searchParams.get('url')]).toEqual([
      307,
      `${site.url}/_gate/login`,
      `${site.url}/report?year=1`,
    ]);
    const seen = (await site.send('/report', withCookie(await signIn(site.url)))).json();
    expect([seen.headers['remote-user'], seen.headers.cookie ?? '']).toEqual(['ann', '']);
  });
}

function headerBehaviours(site) {
  it("serves a request without the client's headers that applications believe", async () => {
    await site.startGateway(CONFIG);
    const names = `X-Original-URL X-Original-URI X-Rewrite-URL Forwarded X-Real-IP Proxy X-Forwarded-Prefix X-Forwarded-Port
      X-Forwarded-Ssl X-Forwarded-Scheme X-Forwarded-Protocol X-Forwarded-Server X-Forwarded-User X-Forwarded-Uri X-Forwarded-Method
      X_Original_URL X-Rewrite_URL X_Real-IP X_Forwarded_For X-Forwarded_Host`;
    const headers = { 'x-own': 'kept', ...Object.fromEntries(names.split(/\s+/).map((name) => [name, '/forged/'])) };
    for (const path of ['/open/x', '/ops/']) {
      const { status, text } = await site.send(path, as('ann', headers));
      expect([status, text]).toEqual([200, expect.stringContaining('kept')]);
      expect(text).not.toContain('forged');
    }
  });

  it('drops or refuses the rarer ones', async () => {
    await site.startGateway(CONFIG);
    for (const name of [
      'X-Forwarded-Tenant',
      'X-Forwarded-Hos',
      'X-Forwarded-Format',
      'X.Real.IP',
      'X-Forwarded.For',
    ]) {
      const { status, text } = await site.send('/open/', { headers: { [name]: 'forged' } });
      expect([200, 400, 403], name).toContain(status);
      expect(text, name).not.toContain('forged');
    }
  });

  it("puts the proxy's own X-Forwarded-For, -Proto and -Host in place of the client's", async () => {
    const gateway = await site.startGateway(CONFIG);
    const forged = {
      host: 'app.test:81',
      'x-forwarded-for': ['203.0.113.9', '203.0.113.10'],
      'x-forwarded-proto': 'https',
      'x-forwarded-host': ['forged.test', 'public.test'],
    };
    for (const path of ['/open/', '/ops/']) {
      expect((await site.send(path, as('ann', forged))).json().headers).toMatchObject({
        'x-forwarded-for': '127.0.0.1',
        'x-forwarded-proto': 'http',
        'x-forwarded-host': 'app.test:81',
      });
    }
    const ownPage = await site.send('/_gate/account', { headers: { ...PAGE, ...forged } });
    expect(ownPage.headers.location).toMatch(/^http:\/\/app\.test:81\/_gate\/login/);
    expect(gateway.logged(ownPage).address).toBe('127.0.0.1');
  });

  it('lets Connection remove nothing that the gateway or the proxy has said', async () => {
    await site.startGateway(CONFIG);
    for (const connection of ['Remote-Groups', 'close, remote-user, Remote-Source', ['close', 'X-Forwarded-Host']]) {
      const { headers } = (await site.send('/ops/', as('ann', { connection }))).json();
      expect(headers).toMatchObject({ 'remote-user': 'ann', 'remote-groups': 'ops', 'remote-source': 'users' });
      expect(headers['x-forwarded-host']).toBe(`127.0.0.1:${site.port}`);
      expect(headers.connection ?? '').not.toMatch(/remote|forwarded/i);
    }
  });
}

function upgradeBehaviours(site) {
  it.each(['Upgrade', 'upgrade', 'keep-alive, Upgrade', 'Upgrade, Remote-User'])(
    'opens a WebSocket with Connection: %s',
    async (connection) => {
      await site.startGateway(CONFIG);
      const session = { cookie: await signIn(site.url), origin: site.url };
      for (const [path, headers] of [
        ['/ops/', as('ann').headers],
        ['/live', session],
      ]) {
        const finishRequest = (handshake) => handshake.setHeader('Connection', connection).end();
        const socket = new WebSocket(site.url.replace('http', 'ws') + path, { headers, finishRequest });
        onTestFinished(() => socket.terminate());
        expect(JSON.parse((await once(socket, 'message'))[0])).toMatchObject({ 'remote-user': 'ann' });
        socket.send('there and back');
        expect(String((await once(socket, 'message'))[0])).toBe('there and back');
      }
    },
  );

  it('refuses a WebSocket without credentials, or from another site', async () => {
    await site.startGateway(CONFIG);
    const status = async (path, headers) =>
      (await site.send(path, { headers: { ...HANDSHAKE, connection: 'Upgrade', ...headers } })).status;
    const foreign = { cookie: await signIn(site.url), origin: 'http://other.test' };
    expect([await status('/ops/'), await status('/live'), await status('/live', foreign)]).toEqual([401, 401, 403]);
    expect(site.requests).toEqual([]);
  });

  it('passes no other upgrade on', async () => {
    await site.startGateway(CONFIG);
    const { headers } = (await site.send('/open/', { headers: { connection: 'Upgrade', upgrade: 'other' } })).json();
    expect(headers.upgrade).toBeUndefined();
  });
}

/** Follows redirects as a browser would, and fills in the provider's form. Gives the cookies that it ends with. */
async function signInAtProvider(start) {
  const jar = new Map();
  const cookie = () => [...jar.values()].join('; ');
  let url = new URL(start);
  for (let round = 0; round < 15; round++) {
    const form = url.pathname.startsWith('/interaction/') ? { method: 'POST', body: 'login=ann' } : {};
    const options = { ...LARGE_HEADS, ...form, ...withCookie(cookie(), PAGE) };
    const { headers } = await send(url.origin, url.pathname + url.search, options);
    for (const line of headers['set-cookie'] ?? []) {
      const [pair] = line.split(';');
      if (pair.endsWith('=')) jar.delete(pair.slice(0, -1));
      else jar.set(pair.split('=')[0], pair);
    }
    if (!headers.location) return cookie();
    url = new URL(headers.location, url);
  }
  throw new Error(`The redirects do not end: ${url}`);
}

function limitBehaviours(site) {
  it('gives a throttled client 429 with Retry-After', async () => {
    await site.startGateway(CONFIG);
    const guess = (password) => site.send('/ops/', { headers: { authorization: basic('ann', password) } });
    for (const password of ['one', 'two']) expect((await guess(password)).status).toBe(401);
    const { status, headers } = await guess('three');
    expect([status, headers['retry-after']]).toEqual([429, expect.stringMatching(/^\d+$/)]);
  });

  it('admits nobody while the gateway is down, and keeps the 503 of an outage', async () => {
    expect((await site.send('/open/')).status).toBeGreaterThanOrEqual(500);
    const directory = { type: 'ldap', url: `ldap://127.0.0.1:${await freePort()}`, userDn: 'uid=$,dc=test' };
    await site.startGateway({ backends: { users: directory }, routes: { auth: BASIC } });
    expect((await site.send('/', as('ann'))).status).toBe(503);
    expect(site.requests).toEqual([]);
  });

  it('serves someone with 60 long group names, and signs them out', async () => {
    const provider = await startProvider([site.url]);
    provider.forge = { groups: Array.from({ length: 60 }, (_, index) => `${index}-`.padEnd(100, 'g')) };
    await site.startGateway({
      tickets: { site: { oidc: { ...provider.oidc, allow: 'anyone' } } },
      routes: { auth: { ticket: 'site' }, assertion: 'app' },
    });
    const cookie = await signInAtProvider(`${site.url}/`);
    const { headers } = (await site.send('/', withCookie(cookie))).json();
    expect([headers['remote-groups'].split(',').length, headers['remote-groups-omitted']]).toEqual([20, '40']);
    const out = await site.send('/_gate/logout', { method: 'POST', ...LARGE_HEADS, ...withCookie(cookie, FORM) });
    expect([out.status, out.text]).toEqual([200, expect.stringContaining(`${provider.issuer}/session/end?`)]);
    expect((await site.send('/', withCookie(cookie, { accept: 'application/json' }))).status).toBe(401);
  });

  it('passes 12 KB of cookies', async () => {
    await site.startGateway(CONFIG);
    const own = ['a', 'b', 'c'].map((name) => `${name}=${name.repeat(4096)}`).join('; ');
    const session = await signIn(site.url, 'ann', { headers: { cookie: own } });
    expect((await site.send('/', withCookie(`${own}; ${session}`))).json().headers.cookie).toBe(own);
  });

  it('redirects from a long address that escaping makes three times as long', async () => {
    await site.startGateway(CONFIG);
    const path = `/search?f=${':,/'.repeat(2600)}`;
    expect((await site.send(path, { headers: PAGE, ...LARGE_HEADS })).status).toBe(307);
    expect((await site.send(path, { headers: { accept: 'application/json' }, ...LARGE_HEADS })).status).toBe(401);
  });

  it.each([
    ['the login page', { login: 'users' }],
    ['an external page', EXTERNAL],
  ])('carries an address of 8 KiB that does not compress through %s', async (_, ticket) => {
    await site.startGateway({ tickets: { site: ticket }, routes: { auth: { ticket: 'site' } } });
    const signs = [...createHash('shake256', { outputLength: 8188 }).digest()].map(
      (byte) => SIGNS[byte % SIGNS.length],
    );
    const path = `/s?f${signs.join('')}`;
    const open = (address, options) => site.send(address.replace(site.url, ''), { ...LARGE_HEADS, ...options });
    const { location } = (await open(path, { headers: PAGE })).headers;
    expect(location.length).toBeGreaterThan(8192);
    if (ticket.authUrl) {
      const back = await open(new URL(location).searchParams.get('url'));
      return expect(back.headers.location).toBe(site.url + path);
    }
    const form = await open(location, { headers: PAGE });
    const csrf = cookieOf(form, 'ticketgate.csrf');
    const body = `username=ann&password=ann-secret&csrf=${csrf.split('=')[1]}`;
    const done = await open(location, { method: 'POST', body, ...withCookie(csrf, { ...FORM, ...PAGE }) });
    expect(done.headers.location).toBe(site.url + path);
    expect((await open(path, withCookie(cookieOf(done)))).json().url).toBe(path);
  });

  it("passes on what empties the browser's cache at sign-out", async () => {
    await site.startGateway(CONFIG);
    const { status, headers } = await site.send('/_gate/clear-cache');
    expect([status, headers['clear-site-data']]).toEqual([200, '"cache"']);
  });

  it("keeps a refusal's status and challenge with a large error page", async () => {
    const files = { 'refused.html': 'a'.repeat(1024 * 1024) };
    await site.startGateway({ ...CONFIG, errorPages: { 401: 'refused.html' } }, { files });
    const { status, headers } = await site.send('/ops/', { headers: { ...PAGE, 'accept-encoding': 'gzip' } });
    expect([status, headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Basic /)]);
  });

  it.each([
    ['a length', { 'content-length': 5_000_000 }],
    ['chunks, after 100 Continue', { expect: '100-continue' }],
  ])('passes an upload of 5 MB with %s', async (_, headers) => {
    await site.startGateway(CONFIG);
    const upload = request(`${site.url}/ops/`, { method: 'POST', agent: false, ...as('ann', headers) });
    if (headers.expect) await once(upload, 'continue');
    const [response] = await once(upload.end(Buffer.alloc(5_000_000, 'a')), 'response');
    expect(JSON.parse(Buffer.concat(await response.toArray())).body.length).toBe(5_000_000);
  });
}

function shareBehaviours(site, name) {
  it("opens a share link's address and nothing else, and lets no cache keep it", async () => {
    await site.startGateway({ ...CONFIG, routes: [{ auth: { ticket: 'site', shares: true } }] });
    const csrf = 'c'.repeat(43);
    const cookie = `${await signIn(site.url)}; ticketgate.csrf=${csrf}`;
    expect((await site.send('/a', withCookie(cookie))).json().headers['remote-can-share']).toBe('true');
    for (const address of ['/a%20b', '/a%2Fb?z=%2F&y']) {
      const form = { method: 'POST', body: `csrf=${csrf}`, ...withCookie(cookie, FORM) };
      const link = targetOf(linkOn(await site.send(sharePath(address), form)));
      const answer = await site.send(link);
      expect(answer.headers).toMatchObject({ 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
      const { url, headers } = answer.json();
      expect([url, headers['remote-shared-by']]).toEqual([name === 'traefik' ? link : address, 'ann']);
      expect(headers['remote-user']).toBeFalsy();
      expect((await site.send(link, { method: 'DELETE' })).status).toBe(403);
      const dead = await site.send(link.replace('/a', '/b'), { headers: PAGE });
      expect([dead.status, dead.text]).toEqual([403, expect.stringContaining('This link no longer works')]);
      if (name !== 'traefik')
        expect((await site.send(link, { headers: { 'content-length': 4 }, body: 'id=2' })).status).toBe(403);
    }
  });
}

for (const name of PROXIES) {
  describeWith([name], `the recipe for ${name}`, () => {
    const site = useProxy(name);

    it('starts without a warning about its text', () => {
      expect(site.output()).not.toMatch(/\[warn\]|\[WARNING\]|is not formatted|Unnecessary|is not configured/);
    });
    basicBehaviours(site);
    headerBehaviours(site);
    upgradeBehaviours(site);
    limitBehaviours(site);
    shareBehaviours(site, name);
  });
}

for (const [name, file] of Object.entries({ nginx: 'nginx.conf', caddy: 'Caddyfile' })) {
  describeWith([name], `the set-up for ${name} from the docs of 0.1.0`, () => {
    const released = (_, { listen, gateway, app }) =>
      readFileSync(new URL(`0.1.0/${file}`, import.meta.url), 'utf8')
        .replaceAll('127.0.0.1:8080', gateway)
        .replace('127.0.0.1:3000;', `${app};`)
        .replace('127.0.0.1:3000\n', `${app}\n`)
        .replace('listen 80', `listen ${listen}`)
        .replace(':80 {', `:${listen.split(':')[1]} {\nbind 127.0.0.1`);
    basicBehaviours(useProxy(name, released));
  });
}
