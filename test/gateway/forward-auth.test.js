// The tables use `gateway.send`, because they repeat headers and spell paths in ways that supertest would change.
import http from 'node:http';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { as, BASIC, startGateway, startSite } from '../support/gateway.js';
import { EXTERNAL, handOff, PAGE } from '../support/tickets.js';

const CONFIG = {
  trustedProxies: '127.0.0.1',
  tickets: { site: { login: 'users' }, partner: { ...EXTERNAL, cookie: 'partner' } },
  routes: [
    { host: 'public.test', auth: 'none' },
    { path: '/open/', methods: 'GET', auth: 'none' },
    { path: '/ops/', auth: { ...BASIC, require: 'group=ops' }, assertion: 'ops' },
    { path: '/own/', auth: BASIC, assertion: 'own', proxy: 'http://127.0.0.1:9' },
    { path: '/dav/', auth: 'none', paths: 'exact' },
    { path: '/closed/', auth: 'none', respond: 403 },
    { path: '/partner/', auth: { ticket: 'partner' } },
    { host: ['app.test', '127.0.0.1'], auth: { ticket: 'site' } },
  ],
};

describe('/_gate/verify', () => {
  const DESCRIPTION = 'X-Forwarded-Method X-Forwarded-Proto X-Forwarded-Host X-Forwarded-Uri';
  const verify = ({ url }, headers) => request(url).get('/_gate/verify').set(headers);
  const otherPeer = new http.Agent({ localAddress: '127.0.0.2' });
  const about = (uri, headers) => ({
    'x-forwarded-method': 'GET',
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'app.test',
    'x-forwarded-uri': uri,
    ...headers,
  });

  it.each([
    ['/open/a', {}, 200, 200],
    ['/open/a', { 'x-forwarded-method': 'POST' }, 401, 401],
    ['/ops/', as('ann').headers, 200, 200],
    ['/ops/', as('bob').headers, 401, 401],
    ['/', PAGE, 401, 307],
    ['/', { 'x-forwarded-host': 'other.test' }, 403, 404],
    ['/ops/../open/', {}, 403, 400],
    ['/closed/', {}, 403, 404],
    ['//open/', {}, 403, 400],
    ['/_gate/login', {}, 403, 404],
    ['/open/', { Remote_User: 'root' }, 403, 400],
    ['/open/', { 'Remote-Email': 'root@example.test' }, 403, 400],
    ['/open/', { 'Remote.Source': 'staff' }, 403, 400],
    ['/ops/', as('ann', { connection: 'close, remote-GROUPS' }).headers, 403, 400],
    ['/open/', { authorization: ['Basic YTpi', 'Basic YzpK'] }, 403, 400],
    ['/open/', { 'x-forwarded-proto': 'gopher' }, 403, 400],
    ['/x', { 'x-original-url': 'https://public.test/open/', 'x-original-method': 'GET' }, 401, 307],
    ['/x', { 'sec-websocket-version': '13' }, 401, 401],
    ['/open/', { 'x-original-url': 'https://app.test/ops/', 'x-forwarded-prefix': '/a' }, 200, 200],
    ['/open/', { 'ticketgate-removes': `${DESCRIPTION}, X-Real-IP`, 'x-real-ip': '192.0.2.1' }, 200, 200],
    ['/open/', { 'ticketgate-removes': `${DESCRIPTION}, X-Real-IP`, x_real_ip: '192.0.2.1' }, 403, 400],
    ['/open/', { 'ticketgate-removes': DESCRIPTION, 'x-forwarded-prefix': '/a' }, 403, 400],
    ['/open/', { 'x-forwarded-host': 'other.test:80,app.test' }, 403, 400],
    ['/open/', { 'x-forwarded-uri': ['/open/', '/ops/'] }, 403, 400],
    ...['method', 'proto', 'host', 'uri'].map((name) => ['/open/', { [`x-forwarded-${name}`]: '' }, 403, 400]),
  ])('answers %s with %j as %i, and in full as %i', async (uri, headers, ...statuses) => {
    const gateway = await startGateway(CONFIG);
    const options = { headers: about(uri, headers) };
    expect([
      await gateway.status('/_gate/verify', options),
      await gateway.status('/_gate/verify/redirect', options),
    ]).toEqual(statuses);
  });

  it('answers only under its exact spelling', async () => {
    const gateway = await startGateway(CONFIG);
    const headers = about('/open/', { 'x-original-url': 'https://app.test/open/', 'x-original-method': 'GET' });
    const spellings = `/_gate/./verify /_gate//verify //_gate/verify /_gate/%76erify /%5Fgate/verify /x/../_gate/verify
      /_gate/verify/ /_gate/verify/redirect/.. /_gate/verify/./redirect /_gate/verify//redirect /_gate/verify/%72edirect
      /_gate/verify/ingress%2Dnginx /_gate/verify/ingress-nginx/ /_gate/verify/./envoy/open/ /_gate/verify/%65nvoy/open/`;
    for (const path of spellings.split(/\s+/)) expect(await gateway.status(path, { headers }), path).toBe(404);
    for (const path of ['/_gate/verify?a=b', 'http://gate.test/_gate/verify/redirect'])
      expect(await gateway.status(path, { headers }), path).toBe(200);
  });

  it('answers no peer but a trusted proxy', async () => {
    const gateway = await startGateway(CONFIG);
    const response = await verify(gateway, about('/open/')).agent(otherPeer);
    expect([response.status, gateway.logged(response).reason]).toEqual([403, 'untrusted-proxy']);
  });

  it('reads its own headers from its own proxies, whatever `forwarded` says', async () => {
    const routes = [{ host: 'app.test', auth: { ...BASIC, allowFrom: '192.0.2.0/24' } }, { auth: 'none' }];
    const forwarded = { address: ['X-Real-IP'], host: false, anyPeer: true };
    const gateway = await startGateway({ ...CONFIG, routes, forwarded });
    const headers = about('/', { 'x-real-ip': '192.0.2.1' });
    await verify(gateway, headers).expect(401);
    await verify(gateway, headers).agent(otherPeer).expect(403);
  });

  it('hands out an assertion and cookies only for routes that it does not serve itself', async () => {
    const gateway = await startGateway(CONFIG);
    const ask = async (uri) => (await verify(gateway, as('ann', about(uri, { cookie: 'a=1' })).headers)).headers;
    expect(await ask('/ops/')).toMatchObject({ 'remote-assertion': expect.stringMatching(/^ey/), cookie: 'a=1' });
    const own = await ask('/own/');
    expect([own['remote-user'], own['remote-assertion'], own.cookie]).toEqual(['ann', '', undefined]);
  });
});

describe('/_gate/verify/ingress-nginx', () => {
  const PATH = '/_gate/verify/ingress-nginx';
  const about = (url, headers) => ({
    headers: { host: 'gate.internal', 'x-original-url': url, 'x-original-method': 'GET', ...headers },
  });
  const CLIENTS = {
    'x-forwarded-host': 'public.test',
    'x-forwarded-uri': '/open/',
    'x-forwarded-method': 'GET',
    'x-original-uri': '/open/',
  };

  it.each([
    ['https://app.test/open/x?y=1', {}, 200],
    ['http://Public.test:8443/x', {}, 200],
    ['https://app.test/ops/', as('ann').headers, 200],
    ['https://app.test/open/x', { 'x-forwarded-host': 'a b,c d', 'x-forwarded-proto': 'gopher' }, 200],
    ['https://app.test/open/x', { ...CLIENTS, 'x-original-method': 'POST' }, 401],
    ['https://app.test/x', CLIENTS, 401],
    ['', { ...CLIENTS, 'x-forwarded-proto': 'https' }, 403],
    ['https://app.test/open/', { 'x-original-method': '' }, 403],
    ['https://app.test/open/', { 'x-original-method': ['GET', 'POST'] }, 403],
    [['https://app.test/open/', 'https://app.test/ops/'], {}, 403],
    ['/open/', {}, 403],
    ['https:///open/', {}, 403],
    ['ftp://app.test/open/', {}, 403],
    ...['public.test?', 'public.test#', 'app.test@public.test', 'app.test,public.test', 'public.test\\'].map((host) => [
      `https://${host}/ops/`,
      {},
      403,
    ]),
    ['https://public.test:81/ops/', { 'ticketgate-server-name': 'public.test' }, 200],
    ['https://public.test/ops/', { 'ticketgate-server-name': 'app.test' }, 403],
    ['https://app.test/ops/../open/', {}, 403],
    ['https://app.test//open/', {}, 403],
    ['https://app.test/_gate/verify', {}, 403],
    ['https://app.test/open/', { Remote_User: 'root' }, 403],
  ])('answers %j with %j as %i', async (url, headers, status) => {
    expect(await (await startGateway(CONFIG)).status(PATH, about(url, headers))).toBe(status);
  });

  it('gives a browser 401, with the scheme and the host of X-Original-URL in the way to sign in', async () => {
    const gateway = await startGateway(CONFIG);
    const { status, headers } = await request(gateway.url)
      .get(PATH)
      .set(about('https://app.test/x?y=1', { ...PAGE, ...CLIENTS, 'x-forwarded-proto': 'http' }).headers);
    const login = new URL(headers.location);
    expect([status, login.origin, login.searchParams.get('url')]).toEqual([
      401,
      'https://app.test',
      'https://app.test/x?y=1',
    ]);
  });
});

describe('/_gate/verify/envoy', () => {
  const PATH = '/_gate/verify/envoy';
  const from = (headers, method) => ({
    method,
    headers: { host: 'app.test', 'x-forwarded-proto': 'https', ...headers },
  });
  const CLIENTS = {
    'x-forwarded-host': 'public.test',
    'x-forwarded-uri': '/open/',
    'x-forwarded-method': 'GET',
    'x-original-url': 'https://public.test/open/',
    'x-original-method': 'GET',
  };

  it.each(
    [
      ['GET', '/open/x?y=/../..', {}, 200],
      ['GET', '/open/x', { ...CLIENTS, 'x-forwarded-host': 'a b,c d' }, 200],
      ['DELETE', '/open/x?y=1', CLIENTS, 401],
      ['PROPFIND', '/ops/', as('ann').headers, 200],
      ['DELETE', '/x?y=1', { host: 'public.test' }, 200],
      ['GET', '/ops/', CLIENTS, 401],
      ['GET', '/dav/a//b%0A', {}, 200],
      ['GET', '/ops/', as('ann', { connection: 'upgrade', upgrade: 'websocket' }).headers, 200],
      ['GET', '/closed/', {}, 404],
      ['GET', '/_gate/login', {}, 404],
      ['GET', '/open/', { 'remote-source': 'staff' }, 400],
      ['GET', `/open/${'a'.repeat(8186)}`, {}, 200],
      ['GET', `/open/${'a'.repeat(8187)}`, {}, 414],
      ...['', '?a', '*', 'x/open/', '//open/', '/ops/../open/'].map((rest) => ['GET', rest, {}, 400]),
    ].map(([method, rest, ...others]) => [method, rest.slice(0, 30), ...others, rest]),
  )('answers %s %j with %j as %i', async (method, _, headers, status, rest) => {
    expect(await (await startGateway(CONFIG)).status(PATH + rest, from(headers, method))).toBe(status);
  });

  it('never gives the 200 of another address', async () => {
    const site = await startSite({ auth: 'none' }, { trustedProxies: '127.0.0.1' });
    const rests = `/../../jwks.json /%2e%2e/%2E%2E/jwks.json /../../../x /.. /..%2F..%2Flogin /a%2f..%2f%2e.%2fb
      /a%5Cb%5Cc%5Cd/..%2F..%2F..%2Flogin /a\\b\\c\\d/..%2F..%2F..%2Flogin /..%5C..%5Clogin`;
    for (const origin of ['', 'http://app.test'])
      for (const rest of rests.split(/\s+/)) expect(await site.status(origin + PATH + rest, from()), rest).toBe(400);
    expect(site.upstream.requests).toEqual([]);
  });

  it('redirects a browser to the login page', async () => {
    const gateway = await startGateway(CONFIG);
    const { status, headers } = await gateway.send(`${PATH}/x?y=1`, from({ ...PAGE, ...CLIENTS }));
    const login = new URL(headers.location);
    expect([status, login.origin + login.pathname, login.searchParams.get('url')]).toEqual([
      307,
      'https://app.test/_gate/login',
      'https://app.test/x?y=1',
    ]);
  });
});

describe.each([
  [
    'ingress-nginx',
    (path) => [
      '/_gate/verify/ingress-nginx',
      { 'x-original-url': `https://app.test${path}`, 'x-original-method': 'GET' },
    ],
  ],
  ['Envoy', (path) => [`/_gate/verify/envoy${path}`, { host: 'app.test', 'x-forwarded-proto': 'https' }]],
])('the endpoint for %s', (_, question) => {
  function ask(gateway, path, { headers, ...options } = {}) {
    const [endpoint, described] = question(path);
    return gateway.send(endpoint, { ...options, headers: { ...described, ...headers } });
  }

  it('answers no peer but a trusted proxy, on public routes too', async () => {
    const gateway = await startGateway(CONFIG);
    const response = await ask(gateway, '/open/', { localAddress: '127.0.0.2' });
    expect([response.status, gateway.logged(response).reason]).toEqual([403, 'untrusted-proxy']);
  });

  it("takes the client's address from X-Forwarded-For", async () => {
    const gateway = await startGateway({ ...CONFIG, routes: { auth: { ...BASIC, allowFrom: '192.0.2.0/24' } } });
    const status = async (list) => (await ask(gateway, '/', { headers: { 'x-forwarded-for': list } })).status;
    expect([await status('192.0.2.7'), await status('192.0.2.7, 203.0.113.9')]).toEqual([200, 401]);
  });

  it('admits with the 200 of /_gate/verify, also where that sets a cookie', async () => {
    const gateway = await startGateway(CONFIG);
    expect((await ask(gateway, '/ops/', as('ann', { cookie: 'a=1' }))).headers).toMatchObject({
      'remote-user': 'ann',
      'remote-email': '',
      'remote-can-share': '',
      'remote-shared-by': '',
      'remote-shared-source': '',
      'remote-assertion': expect.stringMatching(/^ey/),
      cookie: 'a=1',
      authorization: '',
    });
    const { status, headers } = await ask(gateway, '/partner/', {
      headers: { cookie: await handOff({ cookie: 'partner' }) },
    });
    expect([status, headers['set-cookie'][0]]).toEqual([200, expect.stringMatching(/^partner=token/)]);
  });
});
