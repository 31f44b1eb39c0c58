import { once } from 'node:events';
import http from 'node:http';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { describeOnEachStore } from '../accounts/sites.js';
import { clientsOf } from '../server/tls-support.js';
import { createAuthority } from '../support/certificates.js';
import { tempFolder } from '../support/files.js';
import { send, sendRaw } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { SHARING, shareSite, targetOf, tokenOf } from './share-site.js';

describeOnEachStore('a share link', (newStore) => {
  it('admits a GET and a HEAD of its address, and of no other', async () => {
    const site = await shareSite({ state: await newStore() });
    const link = await site.share('/a/b%20c?x=1&y=%2F');
    const field = `gate_share=${tokenOf(link)}`;
    expect(link).toBe(`${site.url}/a/b%20c?x=1&y=%2F&${field}`);
    expect((await site.open(link).expect(200)).body.url).toBe('/a/b%20c?x=1&y=%2F');
    await request(site.url).head(targetOf(link)).expect(200);

    const paths =
      '/a/b%20c/ /a/b%20c/d /a/b /a/ /A/b%20c /%61/b%20c /a//b%20c /a/./b%20c /x/../a/b%20c /a/b%20c;v /a%2Fb%20c';
    const queries = ['', 'x=1&', 'y=%2F&x=1&', 'x=1&y=%2f&', 'x=1&y=/&', 'x=2&y=%2F&', 'x=1&y=%2F&z=&', 'x=1&y=%2F&&'];
    const others = [
      ...paths.split(' ').map((path) => `${path}?x=1&y=%2F&${field}`),
      ...queries.map((query) => `/a/b%20c?${query}${field}`),
      `/a/b%20c?${field}&x=1&y=%2F`,
      ...['&z=1', '&', `&${field}`, 'A', '%00'].map((more) => targetOf(link) + more),
      targetOf(link).slice(0, -1),
      targetOf(link).replace(tokenOf(link), ''),
      targetOf(link).replace(tokenOf(link), `tgs_${'A'.repeat(43)}`),
    ];
    for (const target of others) {
      expect((await send(site.url, target)).status, target).toBe(403);
      expect(site.lastRefusal().reason, target).toBe('share-unknown');
    }
    for (const host of ['other.test', '127.0.0.1', '127.0.0.1:1']) await site.open(link).set('Host', host).expect(403);
    expect(site.upstream.requests).toHaveLength(2);
  });

  it('admits no POST that calls itself a GET', async () => {
    const site = await shareSite({ state: await newStore() });
    const link = await site.share('/a?_method=GET');
    await site.open(link).expect(200);
    await request(site.url).post(targetOf(link)).expect(403);
  });

  it('admits no other method, no override, no body and no WebSocket', async () => {
    const site = await shareSite({ state: await newStore() });
    const link = await site.share('/a');
    const overrides = ['X-HTTP-Method-Override', 'X-HTTP-Method', 'X-Method-Override', 'x_http_method_override'];
    const rows = [
      ...['POST', 'PUT', 'DELETE', 'PATCH', 'OPTIONS', 'PROPFIND', 'MOVE', 'TRACE'].map((method) => ({ method })),
      ...overrides.map((name) => ({ headers: { [name]: 'DELETE' } })),
      { headers: { 'content-length': 4 }, body: 'id=2' },
      { headers: { 'transfer-encoding': 'chunked' }, body: 'id=2' },
      { headers: { 'sec-websocket-version': '13' } },
      { headers: { connection: 'Upgrade', upgrade: 'WebSocket' } },
    ];
    for (const row of rows) {
      expect((await send(site.url, targetOf(link), row)).status, JSON.stringify(row)).toBe(403);
      expect(site.lastRefusal().reason).toBe('share-scope');
    }
    expect((await once(new WebSocket(link), 'error'))[0].message).toMatch(/403/);
    const tunnel = `CONNECT ${targetOf(link)} HTTP/1.1\r\nHost: ${new URL(link).host}\r\n\r\n`;
    expect(String(await sendRaw(site.url, tunnel))).toMatch(/^HTTP\/1.1 400/);
    expect(site.upstream.requests).toEqual([]);
    await site.open(link).set({ Connection: 'Upgrade', Upgrade: 'h2c' }).expect(200);
  });

  it('ends a download that is under way when it is revoked, and one that has not begun', async () => {
    const handler = (req, res) => req.url === '/begun' && res.writeHead(200, { 'content-length': 100 }).write('start');
    const site = await shareSite({ state: await newStore(), handler });
    const [begun, waiting] = [await site.share('/begun'), await site.share('/waiting')].map((link) => http.get(link));
    const [response] = await once(begun, 'response');
    const ended = Promise.all([once(response.resume(), 'error'), once(waiting, 'error')]);
    await expect.poll(() => site.upstream.requests.length).toBe(2);
    await site.commandInProcess('shares', 'revoke', '--user', 'ann');
    expect((await ended).map(([error]) => error.code)).toEqual(['ECONNRESET', 'ECONNRESET']);
    expect(site.lastRefusal()).toMatchObject({ reason: 'access-ended', detail: 'share-unknown' });
  });
});

describe('a share link', () => {
  it('holds for one scheme, and tells an empty query from none', async () => {
    const site = await shareSite({ trustedProxies: '127.0.0.1' });
    const [bare, empty] = [await site.share('/a'), await site.share('/a?')];
    expect([(await site.open(bare)).body.url, (await site.open(empty)).body.url]).toEqual(['/a', '/a?']);
    await site.open(bare).set('X-Forwarded-Proto', 'https').expect(403);
    await site.open(`/a?&gate_share=${tokenOf(bare)}`).expect(403);
  });

  it('is no API token, and opens no page of the gateway', async () => {
    const site = await shareSite({ routes: [{ auth: { ...SHARING, tokens: true } }] });
    const token = tokenOf(await site.share('/a'));
    for (const bearer of [token, token.replace('tgs_', 'tgt_')])
      await site.get('/a').auth(bearer, { type: 'bearer' }).expect(401);
    for (const page of ['account', 'admin', 'share', 'whoami']) {
      const { status, headers, text } = await site.get(`/_gate/${page}?gate_share=${token}`).accept('html');
      expect([307, 401], page).toContain(status);
      expect(JSON.stringify(headers) + text).not.toContain(token);
    }
  });

  it('is judged alone, also for a visitor who is signed in or needs no sign-in', async () => {
    const site = await shareSite({
      routes: [{ auth: { ...SHARING, allowFrom: '192.0.2.0/24' } }],
      trustedProxies: '127.0.0.1',
    });
    const [link, cookie] = [await site.share('/a'), await site.cookieFor('bob')];
    const { headers } = (await site.open(link).set('Cookie', `${cookie}; theme=dark`).auth('bob', 'x')).body;
    expect(headers).toMatchObject({ 'remote-shared-by': 'ann', cookie: 'theme=dark' });
    expect([headers['remote-user'], headers.authorization]).toEqual([undefined, undefined]);
    await site.open(link.replace('/a', '/b')).set('Cookie', cookie).expect(403);
    await site.open(link.replace('/a', '/b')).set('X-Forwarded-For', '192.0.2.1').expect(403);
  });

  it('follows the configuration in force', async () => {
    const site = await shareSite();
    const link = await site.share('/a');
    for (const [auth, status] of [
      [{ ticket: 't' }, 403],
      [{ ticket: 't', tokens: true }, 403],
      [{ ...SHARING, require: 'user=bob' }, 403],
      [{ ...SHARING, require: 'user=bob', allowFrom: '127.0.0.1' }, 403],
      [{ ...SHARING, secondFactor: true }, 403],
      [{ ...SHARING, require: 'group=ops' }, 200],
    ]) {
      await site.setRoutes([{ auth }]);
      expect(await site.status(link), JSON.stringify(auth)).toBe(status);
    }
    await site.setRoutes([{ auth: 'none' }]);
    const { url, headers } = (await site.open(link).expect(200)).body;
    expect([url, headers['remote-shared-by']]).toEqual(['/a', undefined]);
  });

  it("meets network conditions with the visitor's address", async () => {
    const routes = [{ from: '127.0.0.0/8', auth: SHARING }, { auth: { ticket: 't' } }];
    const site = await shareSite({ routes, trustedProxies: '127.0.0.1' });
    const link = await site.share('/a');
    await site.open(link).set('X-Forwarded-For', '127.0.0.9').expect(200);
    await site.open(link).set('X-Forwarded-For', '192.0.2.1').expect(403);
  });

  it('is for the address as it is sent, whatever rewrites and stripPrefix make of it', async () => {
    const rewrites = [{ match: '^/short/(.*)$', to: '/app/long/$1' }];
    const site = await shareSite({ rewrites, routes: [{ path: '/app/', stripPrefix: true, auth: SHARING }] });
    const link = await site.share('/short/a?b=1');
    expect((await site.open(link).expect(200)).body.url).toBe('/long/a?b=1');
    await site.open(link.replace('/short/', '/app/long/')).expect(403);
  });

  it('serves a range of a file, and a listing but none of its entries', async () => {
    const files = { 'www/docs/a.txt': 'abcdef', 'www/private/index.html': 'secret' };
    const folder = { root: 'www', listing: true };
    const routes = [
      { path: '/private/index.html', auth: { ticket: 't' }, static: folder },
      { auth: SHARING, static: folder },
    ];
    const site = await shareSite({ files, routes });
    await site
      .open(await site.share('/docs/a.txt'))
      .set('Range', 'bytes=1-2')
      .expect(206, 'bc');
    const listing = await site.share('/docs/');
    const { text } = await site.open(listing).accept('html').expect(200);
    expect([text.includes('a.txt'), text.includes(tokenOf(listing))]).toEqual([true, false]);
    await site.open(listing.replace('/docs/', '/docs/a.txt')).expect(403);
    await site.open(await site.share('/docs')).expect('Location', '/docs/');
    // The index file has a route of its own, without shares.
    await site.open(await site.share('/private/')).expect(403);
  });

  it('reaches an errorHandler only where that has shares, and only after it has admitted the request', async () => {
    const files = { 'www/a.txt': 'a' };
    const errorHandler = { path: '/errors/page', statuses: [403, 404] };
    const routesWith = (auth) => [
      { path: '/errors/', auth },
      { auth: SHARING, static: 'www', errorHandler },
    ];
    const site = await shareSite({ files, routes: routesWith(SHARING) });
    const link = await site.share('/missing');
    const { headers } = (await site.open(link)).body;
    expect(headers).toMatchObject({ 'x-forwarded-error-uri': '/missing', 'remote-shared-by': 'ann' });
    await request(site.url).post(targetOf(link)).expect(403);
    await site.open(`${link}A`).expect(403);
    await site.setRoutes(routesWith({ ticket: 't' }));
    await site.open(link).expect(404);
    expect(site.upstream.requests).toHaveLength(1);
  });

  it("does not open the target of an upstream's redirect", async () => {
    const site = await shareSite({ handler: (_req, res) => res.writeHead(302, { location: '/b' }).end() });
    await site
      .open(await site.share('/a'))
      .expect(302)
      .expect('Location', '/b');
    await site.get('/b').expect(307);
  });

  it('that is dead gets one page, whatever has ended it', async () => {
    const site = await shareSite({ files: { '403.html': 'own page' }, errorPages: { 403: '403.html' } });
    const [expired, barred] = [await site.share('/a', 'ann', { expires: '1m' }), await site.share('/a', 'bob')];
    site.clock.advance(60_000);
    await site.setRoutes([{ auth: { ...SHARING, require: 'user=ann' } }]);
    const pages = new Set();
    for (const link of [expired, barred, `${barred}A`]) {
      const { text, headers } = await site.open(link).accept('html').expect(403).expect('Cache-Control', 'no-store');
      pages.add(text.replace(headers['x-request-id'], ''));
    }
    expect([...pages]).toEqual([expect.stringContaining('This link no longer works')]);
    expect([...pages][0]).not.toMatch(/\b(?:ann|bob)\b|tgs_/);
  });
});

describeWith(['openssl'], 'a share link over HTTP/2', () => {
  it('admits a GET, whose answer no cache keeps, and no body that frames alone announce', async () => {
    const authority = await createAuthority(tempFolder());
    const { certFile: cert, keyFile: key } = await authority.issue();
    const site = await shareSite({ listen: { address: '127.0.0.1:0', tls: { cert, key } } });
    const { stdout } = await site.commandInProcess('shares', 'create', '--user', 'ann', 'https://app.test/a');
    const { h2 } = clientsOf(site.url, authority.cert);
    const [target, headers] = [targetOf(stdout.trim()), { ':authority': 'app.test' }];
    expect(await h2(target, headers)).toMatchObject({ status: 200, headers: { 'cache-control': 'no-store' } });
    expect((await h2(target, headers, 'id=2')).status).toBe(403);
  });
});
