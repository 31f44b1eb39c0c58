import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../../src/gateway/load-config.ts';
import { tempFolder } from '../../support/files.js';
import { as, BASIC, startGateway, startSite, startUpstream } from '../../support/gateway.js';
import { freePort } from '../../support/http.js';

const BROWSER = { headers: { accept: 'text/html' } };
const files = {
  ...Object.fromEntries(['missing', 'own', 'down', 'who', 'no'].map((name) => [`${name}.html`, name])),
  'www/start.html': 'start',
  'www/private/start.html': 'private start',
  'www/a.inc': 'source',
  'bin/a.sh': `printf '\\n%s' "$REQUEST_METHOD $REQUEST_URI $REDIRECT_STATUS $QUERY_STRING $HTTP_AUTHORIZATION$(cat)"`,
};
const FILES = { auth: 'none', static: 'www' };
const SCRIPT = { path: '/a.sh', auth: 'none', cgi: { root: 'bin', interpreters: { '.sh': '/bin/sh' } } };
const start = (routes, config) => startGateway({ routes, ...config }, { files });

describe('errorPages', () => {
  const errorPages = { 400: 'no.html', 401: 'who.html', 403: 'no.html', 404: 'missing.html', 502: 'down.html' };

  it("give a browser the route's page or the site's, for every error of the gateway", async () => {
    const site = await start(
      [
        { path: '/own/', ...FILES, errorPages: { 404: 'own.html' } },
        { path: '/plain/', ...FILES, errorPages: { 404: null } },
        { path: '/private/', ...FILES, auth: BASIC },
        { path: '/down/', auth: 'none', proxy: `http://127.0.0.1:${await freePort()}` },
        { path: '/closed/', auth: 'none', respond: 403 },
        { path: '/said/', auth: 'none', respond: { status: 403, body: 'said' } },
      ],
      { errorPages },
    );
    const expected = {
      '/own/x': [404, 'own'],
      '/plain/x': [404, expect.stringContaining('Nothing is served')],
      '/no-route': [404, 'missing'],
      '/_gate/x': [404, 'missing'],
      '/%zz': [400, 'no'],
      '/private/': [401, 'who'],
      '/down/': [502, 'down'],
      '/closed/': [403, 'no'],
      '/said/': [403, 'said'],
    };
    for (const [path, [status, text]] of Object.entries(expected))
      expect(await site.send(path, BROWSER), path).toMatchObject({ status, text });
    const { headers } = await site.send('/private/', BROWSER);
    expect(headers).toMatchObject({ 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' });
    expect(headers['www-authenticate']).toContain('Basic');
    expect(headers['content-security-policy']).toBeUndefined();
    expect((await site.send('/own/x')).json()).toMatchObject({ status: 404 });
  });

  it('leave the way to sign in open', async () => {
    const site = await start(
      { ...FILES, auth: { ticket: 'site' } },
      { errorPages, tickets: { site: { login: 'users' } } },
    );
    expect(await site.status('/', BROWSER)).toBe(307);
    const posted = await site.send('/', { ...BROWSER, method: 'POST', body: 'x' });
    expect(posted).toMatchObject({ status: 401, text: expect.stringContaining('/_gate/login') });
  });

  it("leave an upstream's own error alone, as does an errorHandler", async () => {
    const handler = (_, res) => res.writeHead(404).end('its own');
    const site = await startSite({ auth: 'none', errorHandler: '/start.html' }, { handler, files, errorPages });
    expect(await site.send('/', BROWSER)).toMatchObject({ status: 404, text: 'its own' });
    expect(site.upstream.requests).toHaveLength(1);
  });
});

it.each([
  [{ errorPages: { 404: 'gone.html' } }, /errorPages.*cannot read/],
  [{ errorPages: { 200: 'own.html' } }, /not the status of an error/],
  [{ errorHandler: 'start.html' }, /must be a path/],
  [{ errorHandler: '/_gate/verify' }, /must be a path/],
])('%j is an error in the configuration', (keys, message) => {
  expect(() => parseConfig({ routes: { ...FILES, ...keys } }, { baseDir: tempFolder(files) })).toThrow(message);
});

describe('errorHandler', () => {
  const ALL = { statuses: 'all', keepStatus: true };

  it('answers a missing path as its own path would be, and leaves other errors', async () => {
    const site = await start({ ...FILES, errorHandler: '/start.html' });
    for (const path of ['/deep/link?x', '/deep/'])
      expect(await site.send(path)).toMatchObject({ status: 200, text: 'start' });
    expect(await site.status('/a.inc')).toBe(403);
  });

  it('sends a whole file with the status and the headers of the error, with keepStatus', async () => {
    const errorHandler = { path: '/start.html', ...ALL };
    const site = await start([
      { path: '/private/', ...FILES, auth: BASIC, errorHandler },
      { ...FILES, errorHandler, expires: '1h' },
    ]);
    for (const options of [{ headers: { range: 'bytes=0-1', 'if-none-match': '*' } }, { method: 'POST', body: 'x' }]) {
      const response = await site.send('/missing', options);
      expect(response).toMatchObject({ status: 404, text: 'start', headers: { 'cache-control': 'no-store' } });
    }
    const refused = await site.send('/private/start.html');
    expect(refused).toMatchObject({ status: 401, text: 'start' });
    expect(refused.headers['www-authenticate']).toContain('Basic');
  });

  it('decides its path under the rules of that path', async () => {
    const path = '/private/start.html';
    const site = await start([
      { path: '/private/', ...FILES, auth: BASIC },
      { path: '/kept/', ...FILES, errorHandler: { path, ...ALL } },
      { ...FILES, errorHandler: path },
    ]);
    expect(await site.status('/missing')).toBe(401);
    expect(await site.send('/missing', as('ann'))).toMatchObject({ status: 200, text: 'private start' });
    expect((await site.send('/kept/missing')).json()).toMatchObject({ status: 404 });
  });

  it('sends the first error if its path fails too, and never loops', async () => {
    const site = await start([
      { path: '/a', auth: 'none', respond: 403, errorHandler: { path: '/b', statuses: 'all' } },
      { ...FILES, errorHandler: { path: '/a', statuses: 'all' } },
    ]);
    expect([await site.status('/a'), await site.status('/b')]).toEqual([403, 404]);
  });

  it('tells a script what was asked for, and keeps refused credentials from it', async () => {
    const site = await start([
      SCRIPT,
      { path: '/private/', ...FILES, auth: BASIC, errorHandler: { path: '/a.sh', ...ALL } },
      { ...FILES, errorHandler: '/a.sh?from=handler' },
    ]);
    const posted = await site.send('/missing?q=1', { method: 'POST', body: 'form' });
    expect(posted).toMatchObject({ status: 200, text: 'POST /missing?q=1 404 from=handler form' });
    const refused = await site.send('/private/x', { method: 'POST', body: 'form', ...as('eve') });
    expect(refused).toMatchObject({ status: 401, text: 'GET /private/x 401  ' });
  });

  it('tells an upstream too, which a client cannot imitate', async () => {
    const { url } = await startUpstream();
    const site = await start([
      { path: '/app', auth: 'none', proxy: url },
      { auth: 'none', proxy: `http://127.0.0.1:${await freePort()}`, errorHandler: { path: '/app', statuses: 502 } },
    ]);
    expect((await site.send('/x?y', { method: 'PUT', body: 'lost' })).json()).toMatchObject({
      method: 'GET',
      url: '/app',
      body: '',
      headers: { 'x-forwarded-error-uri': '/x?y', 'x-forwarded-error-status': '502' },
    });
    const forged = await site.send('/app', { headers: { 'x-forwarded-error-uri': '/x' } });
    expect(forged.json().headers['x-forwarded-error-uri']).toBeUndefined();
  });

  it('never turns a refusal by forward-auth into a yes', async () => {
    const errorHandler = { path: '/start.html', statuses: 'all' };
    const routes = [{ path: '/private/', auth: 'none', respond: 403, errorHandler }, FILES];
    const site = await start(routes, { trustedProxies: '127.0.0.1' });
    const described = { method: 'GET', proto: 'http', host: 'a.test', uri: '/private/' };
    const headers = Object.fromEntries(Object.entries(described).map(([key, value]) => [`x-forwarded-${key}`, value]));
    await request(site.url).get('/_gate/verify').set(headers).expect(403);
  });
});
