import { describe, expect, it } from 'vitest';
import { load, parse, problemsOf, reported, withAuth, withRoute } from '../support.js';

const warned = (code, words) => [{ severity: 'warning', code, message: expect.stringContaining(words) }];
const warningsOf = (route) => parse(withRoute({ respond: 200, ...route })).warnings;

describe('a pattern', () => {
  it.each([
    ['pathRegex', '\\A/admin', 'pattern-dialect', '"\\A" as a plain letter, unlike Perl or Go; write ^'],
    ['pathRegex', '^/[\\p{L}]+', 'pattern-dialect', '"\\p"'],
    ['pathRegex', '^/\\x{e4}', 'pattern-dialect', 'two hex digits'],
    ['pathRegex', '^/u/[[:digit:]]+', 'pattern-dialect', '"[:digit:]"; write [0-9]'],
    ['pathRegex', '^/[^_[:space:]]', 'pattern-dialect', '"[:space:]"'],
    ['pathRegex', '^/[[:^alpha:]]', 'pattern-dialect', 'write [^a-zA-Z]'],
    ['pathRegex', '^/[]a]', 'pattern-dialect', 'write \\]'],
    ['pathRegex', '^/a{,3}', 'pattern-dialect', '{0,N}'],
    ['pathRegex', '^/admin\b', 'pattern-control', 'single quotes'],
    ['pathRegex', '^/admin\n', 'pattern-control', 'line break'],
    ['pathRegex', '/^\\/admin/', 'pattern-never-matches', 'between slashes'],
    ['pathRegex', '/\\.php$/i', 'pattern-never-matches', 'between slashes'],
    ['pathRegex', '^\\\\/admin\\\\/', 'pattern-never-matches', 'doubled backslash'],
    ['pathRegex', '\\\\.php$', 'pattern-never-matches', 'doubled backslash'],
    ['pathRegex', '^admin', 'pattern-never-matches', 'starts with a slash'],
    ['pathRegex', '^[a-z]+/', 'pattern-never-matches', 'starts with a slash'],
    ['pathRegex', '^(admin|api)/', 'pattern-never-matches', 'starts with a slash'],
    ['pathRegex', '^(/admin|api)/', 'pattern-never-matches', 'an alternative'],
    ['pathRegex', '^/admin| ^/api', 'pattern-never-matches', 'before ^'],
    ['pathRegex', '~ ^/admin', 'pattern-never-matches', 'before ^'],
    ['pathRegex', '^/odata/$metadata', 'pattern-never-matches', 'follow $'],
    ['pathRegex', '^$', 'pattern-never-matches', 'no path'],
    ['pathRegex', '^/my%20files', 'pattern-never-matches', 'decoded'],
    ['pathRegex', '^/find\\?q=', 'pattern-never-matches', 'queryRegex'],
    ['pathRegex', '‘/admin’', 'stray-character', 'typographic'],
    ['urlRegex', '^/bücher', 'pattern-never-matches', '%C3%BC'],
    ['queryRegex', '^\\?debug', 'pattern-never-matches', 'question mark'],
    ['queryRegex', '/^debug/', 'pattern-never-matches', 'between slashes'],
    ['hostRegex', '^Admin\\.', 'host-case', 'compared in lower case'],
    ['hostRegex', '^[A-Z0-9]+\\.test', 'host-case', '"[A-Z0-9]"'],
    ['authorityRegex', '^(a|Admin)\\.test:81', 'host-case', '"A"'],
    ['hostRegex', '^admin\\.test:8080$', 'pattern-never-matches', 'authorityRegex'],
    ['hostRegex', '^https://admin', 'pattern-never-matches', 'without a scheme'],
    ['hostRegex', '^bücher\\.', 'pattern-never-matches', 'xn--'],
    ['hostRegex', '/admin/', 'pattern-never-matches', 'between slashes'],
  ])('%s: %j gets %s', (key, source, code, words) => {
    expect(warningsOf({ [key]: source })).toMatchObject(warned(code, words));
  });

  it('gets a warning for exactly those escapes that match their own letter', () => {
    for (const letter of 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ'.replace('c', '')) {
      const escaped = new RegExp(`^\\${letter}$`);
      const isPlain = escaped.test(letter) && !escaped.test('_');
      const codes = warningsOf({ queryRegex: `-\\${letter}-` }).map(({ code }) => code);
      expect([letter, codes.includes('pattern-dialect')]).toEqual([letter, isPlain]);
    }
  });

  it.each([
    ['pathRegex', '^/api/v\\d+/[A-Z]\\w*\\b', '/api/v1/Users'],
    ['pathRegex', '/\\.git/', '/a/.git/b'],
    ['pathRegex', '(^|/)admin(/|$)', '/admin'],
    ['pathRegex', '^(/|$)', '/'],
    ['pathRegex', '^(?:en)?/a*', '/'],
    ['pathRegex', '^/?admin', '/admin'],
    ['pathRegex', '.*^/a', '/a'],
    ['pathRegex', '^(?!/public|x)(?=.*a)\\W', '/a'],
    ['pathRegex', '^\\x2f(?<Name>a)\\k<Name>\\u00e4', '/aaä'],
    ['pathRegex', '^[^a]b|\\\\|%2F', '/b'],
    ['pathRegex', '^/[^\\n](.|\\n)*[$^]', '/a$'],
    ['urlRegex', '^/a%20b\\?c=', '/a%20b?c='],
    ['queryRegex', '^$|(^|&)Debug=', ''],
    ['hostRegex', '^\\S+\\.example\\.test$', 'a.example.test'],
    ['hostRegex', '^(?<Site>[a-zA-Z]+)[^a-z][Tt]est(:\\d+|$)', 'a.test'],
    ['hostRegex', '^\\[::1\\]$', '[::1]'],
    ['authorityRegex', '^a\\.test:81$', 'a.test:81'],
  ])('%s: %j is sound', (key, source, sample) => {
    expect(sample).toMatch(new RegExp(source));
    expect(warningsOf({ [key]: source })).toEqual([]);
  });

  it('is read at any depth', () => {
    expect(warningsOf({ pathRegex: `^${'(?:'.repeat(2000)}a${')'.repeat(2000)}` })).toHaveLength(1);
  });

  it('is not repeated where it came from a reference', () => {
    const input = withRoute({ headerRegex: { 'X-Key': '${KEY}' } });
    const [line] = problemsOf(input, { env: { KEY: 'a\\Qb' } });
    expect(line).toContain('routes[0].headerRegex.X-Key: JavaScript reads "${KEY}"');
  });
});

describe('a path or a host', () => {
  it.each([
    [{ path: '/admin/, /api/' }, 'path-list', 'pathRegex: "^(/admin(/|$)|/api(/|$))"'],
    [{ path: '/a.txt /b' }, 'path-list', 'pathRegex: "^(/a[.]txt|/b)"'],
    [{ path: '/a|/b' }, 'path-list', '"^(/a|/b)"'],
    [{ path: '/a/,b' }, 'path-list', '"^(/a(/|$)|/b)"'],
    ...[
      '/users/:id',
      '/u/{id}/edit',
      '/u/<int:id>',
      '/u/[id]',
      '/u/[0-9]+',
      '/(a|b)/',
      '/admin$',
      '/a/.+',
      '/[Aa]dmin',
    ].map((path) => [{ path }, 'path-pattern', 'pathRegex']),
    [{ stripPrefix: '/:tenant' }, 'path-pattern', 'rewrite'],
    [{ path: '/#/admin' }, 'path-fragment', '#'],
    [{ path: '/admin\u200b/' }, 'stray-character', 'U+200B'],
    [{ path: '/admin/”' }, 'stray-character', 'quotation mark'],
    ...['“a.test”', '„a.test“', '‘a.test’', '«a.test»', '‹a.test›', '「a.test」', '《a.test》', '*.a.test”'].map(
      (host) => [{ host }, 'stray-character', 'quotation mark'],
    ),
    [{ host: 'my–app.test' }, 'stray-character', 'U+2013'],
  ])('%j gets %s', (route, code, words) => {
    expect(warningsOf(route)).toMatchObject(warned(code, words));
  });

  it.each([
    ...[
      '/my files (old)/',
      '/wiki/Special:Upload',
      '/c++/',
      '/c#/',
      '/$metadata',
      '/a, b/',
      '/photos [2019-2020]/',
      '/l’été/',
      '/“a”',
    ].map((path) => ({ path })),
    { host: ['bücher.example.test', '*.bücher.test', 'col·legi.test', '::1'] },
  ])('%j is sound', (route) => {
    expect(warningsOf(route)).toEqual([]);
  });

  it('is checked in a tunnel, and among the domains of a provider', () => {
    const oidc = { issuer: 'https://id.test', clientId: 'a', allow: { domains: '“a.test”' } };
    const routes = { auth: { method: 'basic', backend: 'plain' }, tunnel: '“a.test”:22' };
    expect(parse({ tickets: { site: { oidc } }, routes }).warnings).toMatchObject([
      { code: 'stray-character', key: 'routes.tunnel' },
      { code: 'stray-character', key: 'tickets.site.oidc.allow.domains' },
    ]);
  });
});

describe('a network', () => {
  const everywhere = (network) => [
    withAuth({ allowFrom: network }),
    withRoute({ from: ['::1', network] }),
    { trustedProxies: ['unix', network] },
  ];

  it.each([
    ['192.168.1.10/2', '"192.0.0.0" to "255.255.255.255"'],
    [
      '172.0.0.0/8',
      '"172.0.0.0" to "172.255.255.255", and so holds public addresses as well as the private 172.16.0.0/12',
    ],
    ['::ffff:10.0.0.0/103', '"10.0.0.0" to "11.255.255.255"'],
    ['150.1.2.3/3', '"128.0.0.0" to "159.255.255.255"'],
    ['fd00:1::/6', '"fc00::" to "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"'],
    ['2001:db8::/4', '"2000::" to "2fff:'],
  ])('%s gets a warning with its first and last address', (network, words) => {
    for (const input of everywhere(network)) expect(parse(input).warnings).toMatchObject(warned('wide-network', words));
  });

  it.each([
    '192.168.1.10/24',
    '172.16.0.0/12',
    '203.0.113.0/24',
    '10.1.2.3/8',
    '127.0.0.1/8',
    'fc00::/7',
    '2001:db8::/32',
  ])('%s is sound', (network) => {
    expect(everywhere(network).flatMap((input) => problemsOf(input))).toEqual([]);
  });

  it.each(['0.0.0.0/0', '::/0'])('%s is sound in from alone', (network) => {
    expect(everywhere(network).map((input) => problemsOf(input).length)).toEqual([1, 0, 1]);
  });
});

it('conditions are checked inside all and not, and in rewrites, each on its own line', () => {
  const lines = reported(() =>
    load(`rewrites:
  - match: ^old
    to: /new
    when:
      not: { hostRegex: ^A }
routes:
  - auth: none
    all:
      - path: /u/:id
      - pathRegex: "^/admin\\b"
    not:
      from: 172.0.0.0/8
      host: “a.test”
`),
  );
  expect(lines.map((line) => /^gate\.yaml:(\d+): warning: (\S+): .*; .* \[(.*)\]$/.exec(line).slice(1))).toEqual([
    ['2', 'rewrites[0].match', 'pattern-never-matches'],
    ['5', 'rewrites[0].when.not.hostRegex', 'host-case'],
    ['9', 'routes[0].all[0].path', 'path-pattern'],
    ['10', 'routes[0].all[1].pathRegex', 'pattern-control'],
    ['12', 'routes[0].not.from', 'wide-network'],
    ['13', 'routes[0].not.host', 'stray-character'],
  ]);
});
