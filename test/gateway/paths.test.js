// Paths are sent with `site.send`, because supertest would resolve and escape them first.
import { describe, expect, it } from 'vitest';
import { createExplainer } from '../../src/gateway/explain.ts';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { simulatedRequest } from '../../src/gateway/simulate-request.ts';
import { as, BASIC, startSite, startUpstream } from '../support/gateway.js';
import { PAGE } from '../support/tickets.js';

/** For each path: what the upstream gets, or else the status. */
async function expectOutcomes(site, expected, options) {
  const outcomes = {};
  for (const path of Object.keys(expected)) {
    const response = await site.send(path, options);
    outcomes[path] = response.status === 200 ? response.json().url : response.status;
  }
  expect(outcomes).toEqual(expected);
}

const unchanged = (...paths) => Object.fromEntries(paths.map((path) => [path, path]));
const all = (status, ...paths) => Object.fromEntries(paths.map((path) => [path, status]));

describe('a loose reading that picks another route', () => {
  const LOOSE = ['/Git/x', '/git;a/x', '/git%2Fx', '/git\\x', '/GIT%3Ba/x'];
  const files = { 'hook.mjs': 'export function onRequest() {}', 'a/Git/x': 'a', 'b/x': 'b' };
  const own = { proxy: undefined };

  it('is served by the route of the plain reading, where auth is equal and the upstreams differ', async () => {
    const git = await startUpstream();
    const options = { stripPrefix: true, maxBody: 1, identityHeaders: { 'X-User': 'user' } };
    const site = await startSite([
      { path: '/git/', auth: { ...BASIC, require: 'user=ann|user=bob' }, proxy: git.url, ...options },
      { auth: { ...BASIC, require: 'user=bob|user=ann' } },
    ]);
    await expectOutcomes(site, unchanged(...LOOSE), as('ann'));
    await expectOutcomes(site, all(401, ...LOOSE));
    expect(git.requests).toEqual([]);
  });

  it.each([
    [{ auth: 'staff', timeout: 5 }, { auth: 'staff' }],
    [{ auth: 'staff' }, {}],
    [{ ...own, cgi: 'b' }, {}],
    [
      { ...own, respond: 'git' },
      { ...own, respond: 'other' },
    ],
    [
      { ...own, static: 'b', stripPrefix: true },
      { ...own, static: 'a' },
    ],
  ])('is served with %j ahead of %j', async (first, second) => {
    const routes = [
      { path: '/git/', auth: BASIC, ...first },
      { auth: BASIC, ...second },
    ];
    const site = await startSite(routes, { files, policies: { staff: BASIC } });
    expect(await site.status('/Git/x', as('ann'))).toBe(200);
  });

  it.each([
    [{ auth: { ...BASIC, require: 'user=ann' } }, {}, 'auth'],
    [{ auth: 'none' }, {}, 'auth'],
    [{}, { auth: { ...BASIC, allowFrom: '10.0.0.0/8' } }, 'auth'],
    [{}, { auth: { ...BASIC, preflight: true } }, 'auth'],
    [{ ...own, respond: 403 }, {}, 'handlers'],
    [{ ...own, redirect: '/' }, {}, 'handlers'],
    [{ ...own, static: 'b' }, {}, 'handlers'],
    [own, {}, 'handlers'],
    [{ ...own, respond: 403 }, { ...own, respond: 'open' }, 'handlers'],
    [{ ...own, static: { root: 'a', deny: 'x' } }, { ...own, static: 'a' }, 'handlers'],
    [{ hooks: 'hook.mjs' }, {}, 'hook'],
    [{ hooks: 'hook.mjs' }, { hooks: 'hook.mjs' }, 'hook'],
    [{ requestHeaders: { 'X-Read-Only': '1' } }, {}, 'tell their application'],
    [{ ...own, cgi: { root: 'a', env: { MODE: 'read' } } }, { ...own, cgi: 'a' }, 'tell their application'],
    [{ maxBody: 1 }, {}, 'maxBody'],
  ])('is refused with %j ahead of %j', async (first, second, difference) => {
    const site = await startSite(
      [
        { path: '/git/', auth: BASIC, ...first },
        { auth: BASIC, ...second },
      ],
      { files },
    );
    await expectOutcomes(site, all(400, ...LOOSE), as('ann'));
    expect(site.logged(await site.send('/Git/x')).detail).toContain(difference);
  });

  it('is refused where the like route is an exception to a stricter one', async () => {
    const site = await startSite([
      { pathRegex: '\\.css$', auth: 'none' },
      { path: '/admin/', auth: BASIC },
      { auth: 'none' },
    ]);
    await expectOutcomes(site, { ...all(400, '/Admin/a.CSS', '/admin;x/a.css;y'), ...unchanged('/other/a.CSS') });
  });

  it("does not get a folder's index around an earlier route", async () => {
    const routes = [
      { path: '/git/', pathRegex: 'x$', auth: BASIC },
      { pathRegex: '/$', auth: 'none' },
      { auth: BASIC },
    ];
    const served = routes.map((route) => ({ ...route, ...own, static: { root: 'a', index: 'x' } }));
    expect(await (await startSite(served, { files })).status('/Git/')).toBe(401);
  });
});

it("a public folder's index is left to the earlier route that guards it", async () => {
  const routes = [{ pathRegex: 'x$', auth: BASIC }, { auth: 'none' }];
  const served = routes.map((route) => ({ ...route, proxy: undefined, static: { root: 'a', index: 'x' } }));
  expect(await (await startSite(served, { files: { 'a/b/x': 'secret' } })).status('/b/')).toBe(401);
});

describe('paths: exact', () => {
  const DAV = { path: '/dav/', auth: 'none', paths: 'exact' };
  const ROUTES = [
    { path: '/dav/secret/', auth: BASIC },
    { pathRegex: '^/dav/.*\\.sql$', auth: BASIC, paths: 'exact' },
    DAV,
    { path: '/private/', auth: BASIC },
    { auth: 'none' },
  ];
  const ODD = [
    '/dav/https://x',
    '/dav///a//?b=//',
    '/dav/..;x',
    '/dav/.%3B/a',
    '/dav/%C1rbol',
    '/dav/Icon%0d',
    '/dav/%c0%ae',
  ];

  it('passes on empty segments, semicolons and every byte but NUL', async () => {
    const bytes = Array.from({ length: 255 }, (_, byte) => `a%${(byte + 1).toString(16).padStart(2, '0')}`);
    await expectOutcomes(await startSite(ROUTES), {
      ...unchanged(...ODD, `/dav/${bytes.join('')}`, '/dav/%E2%80%A8'),
      ...all(400, '/dav/%00', '/dav/%zz', '/dav/%C', '/dav/..%2Fprivate/x', '/dav/..%5Cprivate/x'),
    });
  });

  it('resolves dot segments before the route is picked', async () => {
    await expectOutcomes(await startSite(ROUTES), {
      ...all(401, '/dav/../private/x', '/dav/%2e%2E/private/x', '/dav//../private/x', '/dav/a//..//../private/x'),
      ...all(400, '/dav/%C1/../../private/x'),
      '/dav/a//b/./%0D/../c/.': '/dav/a//b/c/',
      '/x/..//dav//a': '/dav//a',
      '//dav': '/dav',
    });
  });

  it('leaves the earlier routes their paths', async () => {
    await expectOutcomes(await startSite(ROUTES), {
      ...all(401, '/dav//secret/x', '/dav/a%0A.sql', '/dav/a%E2%80%A9.sql'),
      ...all(400, '/dav/secret%2Fx', '/dav/Secret/x', '/dav//secret/%0D'),
    });
  });

  it('counts only for the route that the resolved path picks', async () => {
    const site = await startSite(ROUTES, { rewrites: { match: '^/short/', to: '/x' } });
    await expectOutcomes(site, {
      ...all(400, '/guarded/..;/private/x', '/dav/../guarded/..;/private/x', '/a%0D', '/dav/../%C1', '/short/%0D'),
      ...all(400, '/_gate/jwks.json%0D', '/_gate/%0D/../assets/gate.css'),
      '/dav/../a//b': '/a/b',
    });
  });

  it('works with stripPrefix', async () => {
    const site = await startSite([
      { path: '/a/b/secret/', auth: BASIC },
      { ...DAV, path: '/a/b/', stripPrefix: true },
    ]);
    await expectOutcomes(site, {
      '/a/b/https://x/%C1': '/https://x/%C1',
      '/a//%62/c//d': '/c//d',
      '/a/b//c': '//c',
      '/a/b': '/',
      '/a/b//host/secret/x': 400,
    });
  });

  it('refuses empty segments that take a path out of a pattern', async () => {
    const site = await startSite([{ pathRegex: '^/pub/', auth: 'none', paths: 'exact' }, { auth: BASIC }]);
    await expectOutcomes(site, { '//pub/x': 400, ...unchanged('/pub//x') });
  });

  it('keeps the path through a rewrite, and through a hook that changes the query', async () => {
    const files = { 'hook.mjs': "export function onRequest(request) { request.search = '?hooked'; }" };
    const routes = [{ ...DAV, path: '/hook/', hooks: 'hook.mjs' }, ...ROUTES];
    const site = await startSite(routes, { files, rewrites: { match: '^/old/(.*)', to: '/$1' } });
    await expectOutcomes(site, {
      '/old/dav/https://x/%0D?a': '/dav/https://x/%0D?a',
      '/old/a//b': '/a/b',
      '/old/dav//secret/x': 401,
      '/hook/a//%C1': '/hook/a//%C1?hooked',
    });
  });

  it('leads back to the same path after sign-in', async () => {
    const site = await startSite({ ...DAV, auth: { ticket: 'site' } }, { tickets: { site: { login: 'users' } } });
    const { location } = (await site.send('/dav/https://x/%C1', { headers: PAGE })).headers;
    expect(new URL(location).searchParams.get('url')).toBe(`${site.url}/dav/https://x/%C1`);
  });

  it('holds for forward-auth, which refuses what the gateway would mend', async () => {
    const site = await startSite(
      ROUTES.map((route) => ({ ...route, proxy: undefined })),
      { trustedProxies: '127.0.0.1' },
    );
    const described = { 'x-forwarded-method': 'GET', 'x-forwarded-proto': 'http', 'x-forwarded-host': 'a.test' };
    const ask = (uri) => site.status('/_gate/verify', { headers: { ...described, 'x-forwarded-uri': uri } });
    for (const uri of ODD) expect([uri, await ask(uri)]).toEqual([uri, 200]);
    for (const uri of ['//dav/a', '/dav/a/../b', '/dav//secret/x', '/a//b', '/a%0D'])
      expect([uri, await ask(uri)]).toEqual([uri, 403]);
  });

  it('is explained and logged with control characters escaped', async () => {
    const { config } = parseConfig({ routes: DAV });
    const raw = simulatedRequest({ url: '/dav/a//%1b%0d', method: 'GET', from: '127.0.0.1' });
    expect(await createExplainer(config)(raw)).toMatchObject({
      verdict: 'admit',
      request: { path: '/dav/a/%1B%0D', exactPath: '/dav/a//%1b%0d' },
    });
    const site = await startSite({ ...DAV, auth: BASIC });
    expect(site.logged(await site.send('/dav/a//%1b'))).toMatchObject({ status: 401, url: '/dav/a//%1b' });
  });
});
