import { posix } from 'node:path';
import { unescape as decode } from 'node:querystring';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { openBackend } from '../../src/backends/registry.ts';
import { createExplainer } from '../../src/gateway/explain.ts';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { PasswordVerifier } from '../../src/passwords/verifier.ts';
import { as, BACKENDS, BASIC, startGateway, startSite, startUpstream } from '../support/gateway.js';
import { basic, sendRaw } from '../support/http.js';
import { signIn } from '../support/tickets.js';
import { PATH_PIECES } from './parsers.js';
import { holds, TIMEOUT, textOf } from './settings.js';

const NAMES = [
  'admin',
  'ADMIN',
  '%61dmin',
  'adm%C4%B1n',
  '/admin',
  '/admin/',
  '/open/',
  '/ops/',
  'key.pem',
  '.pem',
  '.PEM',
];
const paths = fc
  .oneof(textOf([...PATH_PIECES, ...NAMES], 7), textOf(['/', '..', ';', '%2f', ...NAMES], 4))
  .map((rest) => `/${rest}`);

/** Each way of reading is a choice of these steps. They are written apart from the gateway's own list. */
const STEPS = [
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replaceAll('\\', '/'),
  (path) => posix.normalize(path),
  (path) =>
    path
      .replace(/%(?!2f)/gi, '\0')
      .replaceAll('%', '%25')
      .replaceAll('\0', '%'),
  (path) => decode(path),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replaceAll('\\', '/'),
  (path) => posix.normalize(path),
  (path) => path.toUpperCase().toLowerCase(),
];

function readingsOf(url) {
  const readings = new Set([url.split('?')[0]]);
  for (const step of STEPS) for (const reading of [...readings]) readings.add(step(reading));
  return [...readings];
}

it('no spelling of a path reaches a protected resource through a public route', { timeout: TIMEOUT }, async () => {
  const routes = [{ path: '/admin/', auth: BASIC }, { pathRegex: '\\.pem$', auth: BASIC }, { auth: 'none' }];
  const site = await startSite(routes, { rewrites: { match: '^/open/(.*)', to: '/$1' } });
  const seen = new Set();
  await holds(
    1500,
    fc.asyncProperty(paths, async (path) => {
      const response = await site.send(path);
      seen.add(response.status);
      site.upstream.requests.length = site.log.lines.length = 0;
      if (response.status === 200)
        expect(readingsOf(response.json().url).filter((read) => /^\/admin(\/|$)|\.pem$/.test(read))).toEqual([]);
    }),
  );
  expect([...seen].sort()).toEqual([200, 400, 401]);
});

it('routes that decide alike open no way to a protected resource', { timeout: TIMEOUT }, async () => {
  const routes = [
    { path: '/open/', auth: 'none' },
    { path: '/admin/', auth: BASIC },
    { path: '/ops/', auth: 'none', proxy: undefined, respond: 403 },
    { auth: 'none' },
  ];
  const site = await startSite(routes);
  const pieces = ['/', '/', '..', ';', '%2f', '\\', 'open', 'OPEN', 'ops', 'Ops', 'admin', 'ADMIN'];
  let servedLoosely = 0;
  await holds(
    300,
    fc.asyncProperty(textOf(pieces, 4), async (rest) => {
      const response = await site.send(`/${rest}`);
      site.upstream.requests.length = site.log.lines.length = 0;
      if (response.status !== 200) return;
      const { url } = response.json();
      expect(readingsOf(url).filter((read) => /^\/(admin|ops)(\/|$)/.test(read))).toEqual([]);
      if (/^\/OPEN(\/|$)/.test(url)) servedLoosely++;
    }),
  );
  expect(servedLoosely).toBeGreaterThan(0);
});

it('an exact route passes a path on as it is, and never one outside it', { timeout: TIMEOUT }, async () => {
  const routes = [
    { path: '/dav/admin/', auth: BASIC },
    { pathRegex: '^/dav/.*\\.pem$', auth: BASIC },
    { path: '/dav/', auth: 'none', paths: 'exact' },
    { auth: BASIC },
  ];
  const site = await startSite(routes, { trustedProxies: '127.0.0.1' });
  const pieces = [
    '/',
    '/',
    '//',
    '/../',
    '.',
    '%2e',
    '..;',
    '%2F',
    '%0A',
    '%C1',
    '%00',
    '%',
    'dav',
    'admin',
    '.pem',
    'a',
  ];
  const described = { 'x-forwarded-method': 'GET', 'x-forwarded-proto': 'http', 'x-forwarded-host': 'a.test' };
  const seen = new Set();
  await holds(
    400,
    fc.asyncProperty(fc.constantFrom('/dav/', '/dav/', '//dav/'), textOf(pieces, 6), async (start, rest) => {
      const path = start + rest;
      const response = await site.send(path);
      const url = response.status === 200 ? response.json().url : undefined;
      const asked = await site.status('/_gate/verify', { headers: { ...described, 'x-forwarded-uri': path } });
      site.upstream.requests.length = site.log.lines.length = 0;
      seen.add(response.status);
      expect(asked === 200).toBe(url === path);
      if (url === undefined) return;
      const decoded = url.replace(/%(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
      expect(decoded).toMatch(/^\/dav(\/|$)/);
      expect(decoded).not.toMatch(/^\/dav\/+admin(\/|$)|\.pem$|\/\.\.?(\/|$)|\0/);
      if (start === '/dav/' && !/\/(\.|%2e){1,2}(\/|$)/.test(path)) expect(url).toBe(path);
    }),
  );
  expect([...seen].sort()).toEqual([200, 400, 401]);
});

it('no spelling of a WebDAV destination reaches a protected place, or leaves the base path', {
  timeout: TIMEOUT,
}, async () => {
  const upstream = await startUpstream();
  const mounted = { proxy: `${upstream.url}/base/`, stripPrefix: true };
  const routes = [
    { path: '/dav/admin/', auth: BASIC, ...mounted },
    { path: '/dav/', auth: 'none', ...mounted },
  ];
  const site = await startGateway({ routes });
  const starts = fc.constantFrom('/dav/', `${site.url}/dav/`, site.url, '/');
  let moved = 0;
  await holds(
    200,
    fc.asyncProperty(starts, paths, async (start, path) => {
      const response = await site.send('/dav/a', { method: 'MOVE', headers: { destination: start + path.slice(1) } });
      upstream.requests.length = site.log.lines.length = 0;
      expect(response.status).toBeLessThan(500);
      if (response.status !== 200) return;
      const place = response.json().headers.destination.replace(/^http:\/\/[^/]+/, '');
      expect(readingsOf(place).filter((read) => !/^\/base(?!\/admin(\/|$))(\/|$)/.test(read))).toEqual([]);
      moved++;
    }),
  );
  expect(moved).toBeGreaterThan(20);
});

it('no request makes the upstream see an identity that the gateway did not establish', {
  timeout: TIMEOUT,
}, async () => {
  const routes = [
    { path: '/open', auth: 'none' },
    {
      path: '/basic',
      auth: BASIC,
      assertion: 'app',
      identityHeaders: { 'Remote-Login': 'user', 'Remote-Mail': 'email' },
    },
    { path: '/near', auth: { ...BASIC, allowFrom: '127.0.0.1' } },
    { auth: { ticket: 'site', anonymous: true }, identityHeaders: { 'Remote-Login': 'user' } },
  ];
  const site = await startSite(routes, { tickets: { site: { login: 'users' } }, throttle: 'off' });
  const [password, session] = [
    `Authorization: ${basic('bob', 'bob-secret')}`,
    `Cookie: ${await signIn(site.url, 'bob')}`,
  ];
  const name = fc
    .tuple(
      fc.constantFrom('Remote', 'REMOTE', 'remote'),
      fc.constantFrom(...'-_.~'),
      fc.constantFrom('User', 'groups', 'NAME', 'Email', 'Source', 'Assertion', 'Login', 'LOGIN', 'Mail'),
    )
    .map((parts) => parts.join(''));
  const line = fc.oneof(
    fc.tuple(name, fc.constantFrom(': root', ':root', ' : root', ':\r\n root')).map((parts) => parts.join('')),
    name.map((one) => `Connection: ${one}`),
    fc.tuple(fc.constantFrom('\n', '\r', '\r\n '), name).map(([gap, one]) => `X-A: b${gap}${one}: root`),
    fc.constantFrom(
      password,
      password,
      session,
      session,
      `Authorization: ${basic('root', 'x')}`,
      'Cookie: ticketgate=token:root',
      'Upgrade: h2c\r\nConnection: upgrade',
    ),
  );
  const smuggled = 'GET /open HTTP/1.1\r\nHost: a\r\nRemote-User: root\r\n\r\n';
  const ends = [
    '\r\n',
    `Content-Length: ${smuggled.length}\r\n\r\n${smuggled}`,
    `\r\n${smuggled}`,
    'Transfer-Encoding: chunked\r\n\r\n0\r\nRemote-User: root\r\nRemote-Login: root\r\n\r\n',
  ];
  const earned = { 'remote-user': /^bob$/, 'remote-login': /^bob$/, 'remote-source': /^users$/ };
  const users = new Set();
  await holds(
    500,
    fc.asyncProperty(
      fc.constantFrom('/open', '/basic', '/near', '/'),
      fc.array(line, { maxLength: 4 }),
      fc.constantFrom(...ends),
      async (path, lines, end) => {
        const head = [`POST ${path} HTTP/1.1`, 'Host: a', ...lines].join('\r\n');
        await sendRaw(site.url, `${head}\r\n${end}GET /open HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`);
        site.log.lines.length = 0;
        for (const { url, headers, trailers } of site.upstream.requests.splice(0)) {
          const identity = Object.entries({ ...headers, ...trailers }).filter(([key]) =>
            /^remote\W|^remote_/.test(key),
          );
          const isEarned = lines.includes({ '/basic': password, '/': session }[url]);
          expect(identity.filter(([key, value]) => !isEarned || !(earned[key] ?? /^eyJ[\w.-]+$/).test(value))).toEqual(
            [],
          );
          if (url === '/basic') expect(headers['remote-user']).toBe('bob');
          expect(headers['remote-login']).toBe(headers['remote-user']);
          users.add(headers['remote-user']);
        }
      },
    ),
  );
  expect(users).toEqual(new Set([undefined, 'bob']));
});

it('proxying, forward-auth and explain agree', { timeout: TIMEOUT }, async () => {
  const routes = [
    { path: '/admin/', not: { from: '10.0.0.0/8' }, auth: { ...BASIC, require: 'group=ops' } },
    { path: '/ops/', auth: { ticket: 'site', override: 0, ...BASIC, require: 'user=bob' } },
    { pathRegex: '\\.pem$', auth: { ...BASIC, allowFrom: '10.0.0.0/8' } },
    { host: '*.a.test', methods: 'GET', auth: 'none' },
    { queryRegex: 'a', scheme: 'https', auth: 'none' },
    { host: 'a.test', auth: BASIC },
  ];
  const shared = { tickets: { site: { login: 'users' } }, trustedProxies: '127.0.0.1' };
  const site = await startSite(routes, shared);
  const { config } = parseConfig({ ...shared, backends: BACKENDS, routes }, { baseDir: site.dir });
  const backend = await openBackend('users', config.backends.get('users'), {
    ...site,
    verifier: new PasswordVerifier(site),
  });
  const requests = fc.record({
    path: paths,
    method: fc.constantFrom('GET', 'POST', 'DELETE'),
    host: fc.constantFrom('a.test', 'A.test.:80', 'www.a.test', 'b.test'),
    scheme: fc.constantFrom('http', 'https'),
    from: fc.constantFrom('10.1.1.1', '192.0.2.1'),
    user: fc.constantFrom(undefined, 'ann', 'bob'),
  });
  const seen = new Set();
  await holds(
    700,
    fc.asyncProperty(requests, async ({ path, method, host, scheme, from, user }) => {
      const headers = {
        ...(user && as(user).headers),
        'x-forwarded-host': host,
        'x-forwarded-proto': scheme,
        'x-forwarded-for': from,
      };
      const outcomeOf = (response, who) =>
        response.status === 200 ? `admitted ${who() || ''}` : site.logged(response).reason;
      const proxied = await site.send(path, { method, headers });
      const expected = outcomeOf(proxied, () => proxied.json().headers['remote-user']);
      const raw = {
        method,
        url: path,
        httpVersion: '1.1',
        headers: { host },
        rawHeaders: [],
        socket: { remoteAddress: from, encrypted: scheme === 'https' },
      };
      const explained = await createExplainer(config, async () => backend)(raw, user);
      expect(explained.reason ?? `admitted ${explained.identity?.user ?? ''}`).toBe(expected);
      const asked = await site.send('/_gate/verify/redirect', {
        headers: { ...headers, 'x-forwarded-method': method, 'x-forwarded-uri': path },
      });
      // Another proxy would pass such a path on unmended, so there it is refused.
      const isMended = /\/\/|\/(?:\.|%2e){1,2}(?:\/|$)/i.test(path.split('?')[0]) && expected !== 'bad-target';
      expect(outcomeOf(asked, () => asked.headers['remote-user'])).toBe(isMended ? 'ambiguous-path' : expected);
      const short = await site.send('/_gate/verify', {
        headers: { ...headers, 'x-forwarded-method': method, 'x-forwarded-uri': path },
      });
      expect([short.status === 200, short.headers['remote-user']]).toEqual([
        asked.status === 200,
        asked.headers['remote-user'],
      ]);
      seen.add(expected);
      site.upstream.requests.length = site.log.lines.length = 0;
    }),
  ).finally(() => backend.close());
  expect([...seen]).toEqual(
    expect.arrayContaining([
      'admitted ',
      'admitted ann',
      'no-credentials',
      'not-permitted',
      'no-route',
      'ambiguous-path',
    ]),
  );
});
