import { existsSync, readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { commandInProcess } from '../support/command-in-process.js';
import { as, BASIC, startGateway } from '../support/gateway.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const recipe = (...args) => commandInProcess(['recipe', ...args]);
const ROUTES = { trustedProxies: '127.0.0.1', routes: { auth: BASIC, assertion: 'app' } };
const CLIENTS = { 'x-forwarded-uri': '/a', 'x-forwarded-host': 'a.test', 'x-original-uri': '/a', forwarded: 'for=a' };
const forApplication = ({ headers }) =>
  Object.keys(headers).filter((name) => /^(?:remote-|cookie|authoriz)/.test(name));

it.each(['nginx', 'caddy', 'haproxy', 'traefik'])('%s has the usual addresses, or those of the flags', async (name) => {
  expect((await recipe(name)).stdout).toMatch(/:80\b.*127\.0\.0\.1:8080.*127\.0\.0\.1:3000/s);
  const { stdout } = await recipe(
    name,
    '--listen',
    '127.0.0.1:81',
    '--gateway',
    'http://gate:82/',
    '--app',
    '[::1]:83',
  );
  expect(stdout).toMatch(/:81\b.*gate:82.*\[::1\]:83/s);
  expect(stdout).not.toMatch(/8080|3000/);
});

it.each([
  ['apache'],
  ['nginx', '--app', 'app'],
  ['nginx', '--app', 'app:0'],
  ['nginx', '--app', 'app:65536'],
  ['nginx', '--app', 'https://app:443'],
  ['caddy', '--gateway', 'gate:80/path'],
  ['haproxy', '--listen', 'a:80\nb:80'],
  ['traefik', '--app', `${'a'.repeat(254)}:80`],
  ['envoy', '--listen', 'localhost:80'],
])('prints nothing for %s %s %j', async (...args) => {
  expect(await recipe(...args)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(/\w/) });
});

it("HAProxy's script is in the package and in the image", async () => {
  const [, script] = /lua-load-per-thread '?([^'\n]+)/.exec((await recipe('haproxy')).stdout);
  const read = (file) => readFileSync(ROOT + file, 'utf8');
  expect([existsSync(script), relative(ROOT, script)]).toEqual([true, 'config/haproxy/forward-auth.lua']);
  expect(JSON.parse(read('package.json')).files).toContain('config');
  expect(read('Dockerfile')).toContain('COPY config/haproxy config/haproxy\n');
  expect(read('.dockerignore')).toContain('!config/haproxy\n');
});

it("Traefik's routers name no entry point", async () => {
  const { routers } = parse((await recipe('traefik')).stdout).http;
  expect(Object.values(routers).map(({ entryPoints }) => entryPoints)).toEqual(Array(4).fill(undefined));
});

it("the gateway answers the question that Envoy's recipe describes, and the recipe copies the whole answer", async () => {
  const { listeners, clusters } = parse((await recipe('envoy', '--gateway', '[::1]:82')).stdout).static_resources;
  expect(clusters[0].load_assignment.endpoints[0].lb_endpoints[0].endpoint.address).toEqual({
    socket_address: { address: '::1', port_value: 82 },
  });
  const { http_filters, route_config } = listeners[0].filter_chains[0].filters[0].typed_config;
  expect(route_config.virtual_hosts[0].routes[0]).toMatchObject({
    match: { prefix: '/_gate/verify' },
    direct_response: { status: 404 },
  });
  expect(route_config.request_headers_to_remove).toEqual(expect.arrayContaining(['x-original-url', 'x-real-ip']));
  const { path_prefix, authorization_request, authorization_response } = http_filters[0].typed_config.http_service;
  const added = authorization_request.headers_to_add.map(({ key, value }) => [key, value.replace(/%.*%/, '192.0.2.1')]);
  const gateway = await startGateway(ROUTES);
  const ask = (headers) => gateway.send(`${path_prefix}/x`, as('ann', { ...headers, ...Object.fromEntries(added) }));
  const copied = authorization_response.allowed_upstream_headers.patterns.map(({ exact }) => exact);
  expect(forApplication(await ask(CLIENTS)).sort()).toEqual(copied.sort());
  expect((await ask({ 'x-forwarded-tenant': 'a' })).status).toBe(400);
});

it('so it is with the recipe for ingress-nginx', async () => {
  const { stdout } = await recipe('ingress-nginx', '--gateway', 'gate.tools.svc.cluster.local:82', '--app', 'wiki:83');
  const [guarded, open, { metadata, data }] = parseAllDocuments(stdout).map((document) => document.toJS());
  const pathsOf = ({ spec }) => spec.rules[0].http.paths.map(({ path, backend }) => `${path} ${backend.service.name}`);
  expect([pathsOf(guarded), pathsOf(open)]).toEqual([['/ wiki', '/_gate/verify wiki'], ['/_gate gate']]);
  const annotation = (name) => guarded.metadata.annotations[`nginx.ingress.kubernetes.io/${name}`];
  expect([annotation('auth-proxy-set-headers'), metadata.namespace]).toEqual([`tools/${metadata.name}`, 'tools']);
  const described = {
    ...Object.fromEntries(Object.entries(data).map(([name, value]) => [name, value.replace('$host', 'app.test')])),
    'Ticketgate-Upgrade': '',
    'x-original-url': 'https://app.test/x',
    'x-original-method': 'GET',
    'x-real-ip': '192.0.2.1',
  };
  const gateway = await startGateway(ROUTES);
  const ask = (headers) =>
    gateway.send(new URL(annotation('auth-url')).pathname, as('ann', { ...described, ...headers }));
  const answer = await ask(CLIENTS);
  expect(answer.headers['remote-user']).toBe('ann');
  expect(annotation('auth-response-headers').toLowerCase().split(',')).toEqual(
    expect.arrayContaining([...forApplication(answer), 'x-original-url', 'x-rewrite-url', 'forwarded']),
  );
  expect((await ask({ 'x-forwarded-tenant': 'a' })).status).toBe(403);
  expect(data['Ticketgate-Upgrade']).toBe('$http_upgrade');
  for (const [upgrade, status] of Object.entries({ WebSocket: 200, h2c: 403, 'websocket, h2c': 403 }))
    expect((await ask({ 'Ticketgate-Upgrade': upgrade })).status, upgrade).toBe(status);
});
