import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { readTarget } from '../../src/http/target.ts';
import { as, BASIC, startGateway, startSite } from '../support/gateway.js';

describe('route conditions', () => {
  const host = (name) => ['/', { headers: { host: name } }];
  it.each([
    [{ host: 'app.example.test' }, host('APP.Example.test.:8080'), host('app.example.test.evil.test')],
    [{ host: '*.example.test' }, host('a.b.example.test'), host('example.test')],
    [{ host: '*.example.test' }, host('a.example.test'), host('notexample.test')],
    [{ path: '/a/' }, ['/a'], ['/ab']],
    [{ path: '/a' }, ['/ab'], ['/b/a']],
    [{ path: '/café/' }, ['/caf%C3%A9/x'], ['/cafe/x']],
    [{ pathRegex: '\\.css$' }, ['/a%2Ecss?x'], ['/a.js?.css']],
    [{ queryRegex: '(^|&)view=open$' }, ['/?a=1&view=%6fpen'], ['/?a=1%26view=open']],
    [{ methods: 'GET' }, ['/', { method: 'HEAD' }], ['/', { method: 'POST' }]],
    [{ from: '127.0.0.2/31' }, ['/', { localAddress: '127.0.0.3' }], ['/', { localAddress: '127.0.0.4' }]],
    [
      { headers: { 'X-Kind': ['a', 'b'] } },
      ['/', { headers: { 'x-kind': 'b' } }],
      ['/', { headers: { 'x-kind': 'c' } }],
    ],
    [{ headers: { 'X-Kind': 'a' } }, ['/', { headers: { 'x-kind': 'a' } }], ['/']],
    [{ scheme: 'https' }, ['/', { headers: { 'x-forwarded-proto': 'https' } }], ['/']],
  ])('%j takes %j and leaves %j to the next route', async (conditions, taken, left) => {
    const site = await startSite([{ ...conditions, auth: 'none' }, { auth: BASIC }], { trustedProxies: '127.0.0.1' });
    expect(await site.status(...taken)).toBe(200);
    expect(await site.status(...left)).toBe(401);
  });

  it('answers 404 where no route matches, and where the route has no handler', async () => {
    const gateway = await startGateway({ routes: [{ path: '/a/', auth: BASIC }] });
    expect(gateway.logged(await gateway.send('/b'))).toMatchObject({ status: 404, reason: 'no-route' });
    expect(await gateway.status('/a/')).toBe(401);
    expect(gateway.logged(await gateway.send('/a/', as('ann')))).toMatchObject({ status: 404, reason: 'no-handler' });
  });

  it('routes an absolute target by its own host, and tells the upstream that host', async () => {
    const site = await startSite([{ host: 'open.test', auth: 'none' }, { auth: BASIC }]);
    expect(await site.status('http://shut.test/', { headers: { host: 'open.test' } })).toBe(401);
    const seen = (await site.send('http://open.test/x?y', { headers: { host: 'shut.test' } })).json();
    expect([seen.headers.host, seen.url]).toEqual(['open.test', '/x?y']);
  });

  it("keeps the gateway's own prefix from the upstream", async () => {
    const site = await startSite({ auth: 'none' });
    await request(site.url).get('/_gate/assets/gate.css').expect(200);
    for (const path of ['/_gate/nothing', '/x/../%5Fgate/nothing', '/_gate/assets/..%2f..%2fpackage.json']) {
      expect(await site.status(path)).toBe(404);
    }
    expect(site.upstream.requests).toEqual([]);
  });
});

describe('paths', () => {
  const routes = [
    { path: '/admin/', auth: BASIC },
    { path: '/Keys/', auth: BASIC },
    { pathRegex: '^/x/.*\\.sql$', auth: BASIC },
    { auth: 'none' },
  ];

  it('checks the rule on the decoded and resolved path', async () => {
    const site = await startSite(routes);
    const paths = ['/admin', '//admin/', '/%61dmin/', '/./admin/', '/x/../admin/', '/x/%2e%2E/admin/', '/../admin/.'];
    for (const path of paths) expect([path, await site.status(path)]).toEqual([path, 401]);
    expect(site.upstream.requests).toEqual([]);
  });

  it('refuses a path that a loose upstream would read as another route, or that cannot be read', async () => {
    const site = await startSite(routes);
    const paths = [
      ...['/ADMIN/', '/keys/', '/%E2%84%AAeys/', '/adm%C4%B1n/', '/x/a.SQL', '/admin;a/', '/;a/admin/', '/admin%3Ba/'],
      ...['/admin%2Fx', '/%2fadmin/', '/admin\\x', '/admin%5cx', '/x/a.sql;a', '/;a%2Fb/admin/', '/%2FAdmin;a/'],
      ...['/x/..;/y', '/x/..%2Fy', '/x/.%2e%5Cy', '/x\\..\\y', '/x/.;/y'],
      ...['/%zz', '/a%', '/a%00', '/x/%0A.sql', '/x/%E2%80%A8.sql', '/%c0%afadmin/', '/admin#/../x', '*'],
    ];
    for (const path of paths) expect([path, await site.status(path, as('ann'))]).toEqual([path, 400]);
    expect(site.upstream.requests).toEqual([]);
  });

  it.each([
    ['/api/a%2Fb', '/api/a%2Fb'],
    ['/Api/A;v=1/b%5Cc', '/Api/A;v=1/b%5Cc'],
    ['/a//b/./c/../%41%20d/?x=/../%2f&y=%zz', '/a/b/%41%20d/?x=/../%2f&y=%zz'],
    ['/admin/../.well-known/..x/..', '/.well-known/'],
    ['/caf%E9?', '/caf%E9?'],
  ])('gives %s to the upstream as %s', async (sent, received) => {
    const site = await startSite(routes);
    expect((await site.send(sent)).json().url).toBe(received);
  });

  it('reads bare UTF-8 like its escapes', () => {
    expect(readTarget('/\xc3\xa9/')).toMatchObject({ path: '/é/', rawPath: '/%C3%A9/' });
    expect(readTarget('/\xc0\xaf')).toBeUndefined();
  });
});

it('refuses a tested header that an upstream could read in another way', async () => {
  const site = await startSite([{ headers: { 'X-Env': 'prod' }, auth: BASIC }, { auth: 'none' }]);
  const statusWith = (headers) => site.status('/', { headers });
  expect([await statusWith({ 'x-env': ['prod', 'prod'] }), await statusWith({ x_env: 'prod' })]).toEqual([400, 400]);
  expect(await statusWith({ other: 'a', x_env: 'prod' })).toBe(400);
  expect(await statusWith({ 'X-ENV': 'test', other: ['a', 'b'] })).toBe(200);
});

it('blames the client for a range or version that an asset does not have', async () => {
  const site = await startSite({ auth: 'none' });
  await request(site.url).get('/_gate/assets/gate.css').set('Range', 'bytes=999999-').expect(416);
  await request(site.url).get('/_gate/assets/gate.css').set('If-Match', '"x"').expect(412);
});

it.each([{}, { proxy: undefined, static: '.' }])(
  'a path that only begins like stripPrefix is not served, with %j',
  async (handler) => {
    const routes = [
      { path: '/doc/documents/', auth: BASIC },
      { path: '/doc', stripPrefix: true, auth: 'none', ...handler },
    ];
    const site = await startSite(routes, { files: { 'documents/a': 'secret', b: 'open' } });
    expect(await Promise.all(['/doc/b', '/doc/documents/a', '/documents/a'].map((path) => site.status(path)))).toEqual([
      200, 401, 404,
    ]);
  },
);
