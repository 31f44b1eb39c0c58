import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse, problemsOf, withAuth, withRoute } from './support.js';

const routeOf = (input) => parse(input).config.routes[0];

describe('a valid configuration', () => {
  it('gets its defaults', () => {
    const { config, baseDir, warnings } = parse({ backends: undefined, ...withRoute({}) });
    expect(warnings).toEqual([]);
    expect(config).toMatchObject({
      listen: [{ address: { host: '127.0.0.1', port: 8080 } }],
      state: { type: 'sqlite', folder: join(baseDir, 'state') },
      trustedProxies: [],
      log: { level: 'info', access: 'stdout', format: 'json' },
      backends: new Map(),
      routes: [
        {
          label: 'routes[0]',
          conditions: { path: '/' },
          auth: 'none',
          stripPrefix: '',
          preserveHost: true,
          passAuthorization: false,
          requestHeaders: new Map(),
          responseHeaders: new Map(),
          maxBody: 2 ** 30,
          timeout: 60_000,
        },
      ],
    });
  });

  it('has absolute paths', () => {
    const { config, baseDir } = parse({ log: { access: 'access.log' } });
    expect(config.log.access).toEqual({ file: join(baseDir, 'access.log') });
    expect(config.backends.get('staff')).toEqual({
      type: 'htpasswd',
      file: join(baseDir, 'users'),
      groupFile: join(baseDir, 'groups'),
      writable: false,
    });
  });

  it('has its conditions in the form that requests are compared in', () => {
    const host = ['Bücher.Example.', '*.BÜCHER.example', '::1'];
    const route = routeOf(withRoute({ host, path: '/cafe\u0301/', methods: 'get', headers: { 'X-A': 'é' } }));
    expect(route.conditions).toEqual({
      host: ['xn--bcher-kva.example', '*.xn--bcher-kva.example', '[::1]'],
      path: '/caf\u00e9/',
      methods: ['GET', 'HEAD'],
      headers: new Map([['x-a', ['é']]]),
    });
  });

  it('has a complete auth block', () => {
    expect(routeOf(withAuth({ method: 'digest', algorithms: ['sha-256-SESS', 'md5', 'MD5'] })).auth).toEqual({
      label: 'routes[0].auth',
      methods: ['digest'],
      tokens: false,
      shares: false,
      secondFactor: false,
      override: 2,
      anonymous: false,
      backends: ['plain'],
      realm: 'ticketgate',
      require: { anyUser: true, users: new Set(), groups: new Set(), hosts: [] },
      algorithms: [
        { hash: 'SHA-256', session: true },
        { hash: 'MD5', session: false },
      ],
      userhash: false,
      allowFrom: [],
      preflight: false,
    });
  });

  it('shares one object between routes with the same policy, upstream or URL', () => {
    const proxies = ['app', 'app', 'http://LOCALHOST:80/', 'http://localhost'];
    const { routes } = parse({
      policies: { members: { method: 'basic', backend: 'staff' } },
      upstreams: { app: { servers: { url: 'http://127.0.0.1:9001/' } } },
      routes: proxies.map((proxy, index) => ({ path: `/${index}/`, auth: 'members', proxy })),
    }).config;
    const [named, namedAgain, byUrl, byUrlAgain] = routes.map(({ handler }) => handler.upstream);
    expect(routes[0].auth).toBe(routes[1].auth);
    expect(named).toBe(namedAgain);
    expect(byUrl).toBe(byUrlAgain);
    expect(named).toMatchObject({ name: 'app', servers: [{ url: 'http://127.0.0.1:9001' }] });
    expect(byUrl).toMatchObject({ name: 'http://localhost', servers: [{ url: 'http://localhost' }] });
  });

  it.each([
    [{ path: '/a/b/', stripPrefix: true }, { stripPrefix: '/a/b' }],
    [{ path: '/a/b/', stripPrefix: '/a/' }, { stripPrefix: '/a' }],
    [
      { maxBody: '512kb', timeout: 90 },
      { maxBody: 524_288, timeout: 90_000 },
    ],
    [{ requestHeaders: { 'X-A': null } }, { requestHeaders: new Map([['X-A', null]]) }],
  ])('reads the options %j', (options, expected) => {
    expect(routeOf(withRoute(options))).toMatchObject(expected);
  });
});

describe('one mistake gets one message', () => {
  it.each([
    [{ auth: undefined }, "auth: is required; write a policy's name"],
    [{ auth: null }, "auth: has no value; write a policy's name"],
    [{ auth: '' }, 'auth: must not be empty'],
    [{ auth: false }, 'auth: must be text or a mapping, not true or false'],
    [{ auth: [] }, 'auth: must be text or a mapping, not a list'],
    [{ auth: undefined, auht: 'none' }, 'auht: unknown key; did you mean auth?'],
    [{ secondFactor: true }, 'secondFactor: unknown key; write it inside auth'],
    [{ shares: true }, 'shares: unknown key; write it inside auth'],
    [{ path: 'a/' }, 'path: must start with a slash; write "/a/"'],
    [{ path: '/a/.*' }, 'path: is a prefix, not a regular expression; a route takes one in pathRegex'],
    [{ path: '/u/\\d+' }, 'path: is a prefix, not a regular expression; a route takes one in pathRegex'],
    [{ path: '/a/(b)?' }, 'path: is a prefix, not a regular expression; a route takes one in pathRegex'],
    [{ path: '/a/;/b/' }, 'path: is one path, not a list; give each path a route of its own'],
    [{ path: '“/a/”' }, 'path: the quotes count as a part of it; write "/a/"'],
    [{ path: '/a%20b/' }, 'write "/a b/"'],
    [{ path: '/a?b=1' }, 'write "/a" and use queryRegex'],
    [{ path: '/a/*' }, 'write "/a/" or use pathRegex'],
    [{ path: '/a/../b/' }, 'write "/b/"'],
    [{ path: '/a/\u00a0' }, 'path: starts or ends with a space'],
    [{ path: '/a//b' }, 'write "/a/b"'],
    [{ path: '/a;x/b' }, 'write "/a/b"'],
    [{ path: '/a\\b' }, 'write "/a/b"'],
    [{ path: '/a\n' }, 'path: must not contain control characters'],
    [{ path: '/_Gate/x' }, 'path: lies under /_gate/'],
    [{ host: null }, 'host: has no value; write a list or text'],
    [{ host: [] }, 'host: must not be empty'],
    [{ host: ['a.test', 'b.test:8080'] }, 'host[1]: hosts are matched without a port; write "b.test"'],
    [{ host: 'a.test/b' }, 'host: "a.test/b" is not a host name'],
    [{ host: 'a.*.test' }, 'host: "a.*.test" is not a host name'],
    [{ pathRegex: '(' }, 'pathRegex: "(" is not a regular expression: Unterminated group'],
    [{ methods: 'PSOT' }, 'methods: "PSOT" is not known; did you mean POST?'],
    [{ from: '10.0.0.0/33' }, 'from: "10.0.0.0/33" is not an IP address'],
    [{ headers: { 'X-A': '1', 'x-a': '2' } }, 'headers: names x-a twice'],
    [{ headers: JSON.parse('{"__proto__":"a"}') }, 'headers.__proto__: cannot be used as a key'],
    [{ proxy: 'localhost:9000' }, 'proxy: must be an http:// URL'],
    [{ proxy: 'ftp://a.test' }, 'proxy: must be an http:// URL'],
    [{ proxy: 'http://a.test/app#' }, 'with no query or fragment'],
    [{ proxy: 'http://a.test?' }, 'with no query or fragment'],
    [{ proxy: 'http://a:b@a.test' }, 'must not hold a user or password'],
    [{ proxy: 'http://a.test:99999' }, 'has a host or port that is not valid'],
    [{ requestHeaders: { 'a b': 'c' } }, 'requestHeaders.a b: is not a valid header name'],
    [{ requestHeaders: { A: 'b\r\nC: d' } }, 'requestHeaders.A: a header value is one line'],
    [{ responseHeaders: { A: 'é' } }, 'responseHeaders.A: must be ASCII'],
    [{ requestHeaders: { A: 1.1 } }, 'requestHeaders.A: must be text, not a number; put it in quotes'],
    [{ requestHeaders: { REMOTE_user: 'a' } }, 'carries the identity'],
    [{ requestHeaders: { 'Remote.Assertion': null } }, 'carries the identity'],
    [{ responseHeaders: { 'Content-Length': '1' } }, 'belongs to the connection or the framing'],
    [{ maxBody: 'lots' }, 'maxBody: "lots" is not a size'],
    [{ timeout: '25d' }, 'timeout: must be at most 24d'],
    [{ timeout: 0 }, 'timeout: "0" is not a duration above zero'],
    [{ preserveHost: 'no' }, 'preserveHost: must be true or false, not text'],
  ])('in the route %j', (route, message) => {
    expect(problemsOf(withRoute(route))).toEqual([expect.stringContaining(message)]);
  });

  it.each([
    [withAuth({ method: undefined }), 'routes[0].auth.method: is required'],
    [withAuth({ method: 'Basic' }), 'routes[0].auth.method: "Basic" is not known; did you mean basic?'],
    [withAuth({ method: ['basic', 'ntlm'] }), 'method[1]: "ntlm" is not known; choose from basic, digest'],
    [withAuth({ realm: 'a\nb' }), 'realm: must not contain control characters'],
    [withAuth({ require: 'ann' }), 'require: cannot read "ann"'],
    [withAuth({ require: null }), 'require: has no value'],
    [withAuth({ requires: 'user=ann' }), 'auth.requires: unknown key; did you mean require?'],
    [withAuth({ method: 'digest', algorithms: 'SHA256' }), 'did you mean SHA-256?'],
    [{ routes: undefined }, 'routes: is required'],
    [{ routes: [] }, 'routes: must not be empty'],
    [{ routes: ['/'] }, 'routes[0]: must be a mapping, not text'],
    [{ listen: 8080 }, 'listen: must be a list or text or a mapping, not a number; write it like 127.0.0.1:8080'],
    [{ listen: ['nowhere'] }, 'listen[0]: "nowhere" is not an address'],
    [{ listen: { adress: '127.0.0.1:1' } }, 'listen.adress: unknown key; did you mean address?'],
    [{ state: 'mysql://localhost' }, 'state: must be a folder'],
    [{ log: { access: 'stderr' } }, 'log.access: write off, stdout or a file'],
    [{ log: { colour: true } }, 'log.colour: unknown key; choose from level, access, format'],
    [{ backends: { a: { type: 'htpaswd', file: 'users' } } }, 'a.type: "htpaswd" is not known; did you mean htpasswd?'],
    [{ backends: { a: { file: 'users' } } }, 'backends.a.type: is required; choose from plain'],
    [{ backends: { 'a b': { type: 'plain', file: 'users' } } }, 'backends.a b: a name is'],
    [{ upstreams: { a: { servers: ['http://a.test', 'ftp://b.test'] } } }, 'servers[1]: must be an http:// URL'],
  ])('in %j', (input, message) => {
    expect(problemsOf(input)).toEqual([expect.stringContaining(message)]);
  });

  it('refuses an empty auth block', () => {
    expect(problemsOf(withRoute({ auth: {} }))).toEqual([
      'routes[0].auth.method: is required, unless the block has a ticket',
      'routes[0].auth.backend: is required, unless the block has a ticket',
    ]);
  });
});
