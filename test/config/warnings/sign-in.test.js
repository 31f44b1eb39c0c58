import { describe, expect, it } from 'vitest';
import { EXTERNAL } from '../../support/tickets.js';
import { parse, problemsOf, withAuth } from '../support.js';

describe('require', () => {
  const problemsWith = (require) => problemsOf(withAuth({ backend: 'staff', require }));

  it.each([
    ['group=ops,dev', '"group=ops|group=dev" [require-list]'],
    ['group=Ops; Web Team', '"group=Ops|group=Web Team" [require-list]'],
    ['user=ann bob', '"user=ann|user=bob" [require-list]'],
    ['group=ops or dev', '"group=ops|group=dev" [require-list]'],
    ['user=Ann group=ops', 'join the rules with |'],
    ['group="ops"', '"group=ops" [require-quotes]'],
    ["user=ann|user='Cy Roe'", '"user=Cy Roe" [require-quotes]'],
    ['group=„ops“', '"group=ops" [require-quotes]'],
  ])('%s gets a warning', (require, words) => {
    expect(problemsWith(require)).toEqual([expect.stringContaining(words)]);
  });

  it.each(['user=ann | group=ops', 'user=Cy Roe', "user=o'brien", 'group=cn=web team, ou=groups,dc=test', 'group=r&d'])(
    '%s is sound',
    (require) => {
      expect(problemsWith(require)).toEqual([]);
    },
  );

  it('may name a group with spaces that comes from elsewhere', () => {
    const routes = { auth: { ticket: 'site', require: 'group=domain admins' } };
    expect(problemsOf({ tickets: { site: EXTERNAL }, routes })).toEqual([]);
  });
});

describe('a cookie', () => {
  const warningsOf = (cookie, cookieOptions, top) =>
    parse({ tickets: { site: { login: 'staff', cookie, cookieOptions } }, ...top }).warnings;
  const BEHIND_PROXY = { trustedProxies: '127.0.0.1' };

  it.each([
    ['__Host-s', 'secure=false', 'not secure'],
    ['__SECURE-s', 'secure=false', 'not secure'],
    ['__host-s', 'domain=example.test', 'has a domain'],
    ['__HOST-s', 'path=/app', 'path other than /'],
    ['__Host-Http-s', 'httponly=false', 'scripts can read'],
    ['s', 'domain=test', 'one label'],
    ['s', 'domain=.Test', 'one label'],
  ])('%s with %s is one that browsers drop', (cookie, options, words) => {
    expect(warningsOf(cookie, options, BEHIND_PROXY)).toContainEqual(
      expect.objectContaining({ code: 'dropped-cookie', message: expect.stringContaining(words) }),
    );
  });

  it.each([
    ['__Secure-s', ''],
    ['s', 'samesite=none'],
  ])('%s with "%s" needs a way to be secure', (cookie, options) => {
    expect(warningsOf(cookie, options)).toMatchObject([{ code: 'dropped-cookie' }]);
    expect([warningsOf(cookie, options, BEHIND_PROXY), warningsOf(cookie, `${options}; secure`)]).toEqual([[], []]);
    expect(warningsOf(cookie, options, { forwarded: { anyPeer: true } })).toEqual([]);
  });

  it.each([
    ['__Host-s', ''],
    ['__secure-s', 'domain=example.test'],
    ['_Host-s', 'secure=false; domain=localhost'],
  ])('%s with "%s" is sound', (cookie, options) => {
    expect(warningsOf(cookie, options, BEHIND_PROXY)).toEqual([]);
  });

  it('gets no warning beside the error for the same mistake', () => {
    const site = { login: 'staff', cookie: '__Host-s', cookieOptions: 'domain=example.test' };
    expect(problemsOf({ tickets: { site } })).toEqual([expect.stringMatching(/^tickets.site.cookieOptions: browsers/)]);
  });
});

describe("the cookie's domain", () => {
  const outside = (route, wayIn = { login: 'staff' }) =>
    parse({
      tickets: { site: { ...wayIn, cookieOptions: 'domain=example.test' } },
      policies: { members: { ticket: 'site' } },
      routes: { auth: 'members', ...route },
    }).warnings.map(({ code, key }) => `${code} ${key}`);

  it.each([
    [{ host: ['a.example.test', 'badexample.test'] }, ['routes.host[1]']],
    [{ host: '*.test', auth: { ticket: 'site' } }, ['routes.host']],
    [{ all: { host: 'other.test' } }, ['routes.all.host']],
    [{ host: ['example.test', '*.example.test', 'a.b.example.test'] }, []],
    [{ host: '*.test', all: { host: 'a.example.test' } }, []],
    [{ not: { host: 'other.test' } }, []],
    [{ host: 'other.test', auth: 'none' }, []],
  ])('is compared with the hosts of %j', (route, keys) => {
    expect(outside(route)).toEqual(keys.map((key) => `outside-cookie-domain ${key}`));
  });

  it('is compared with the host where sign-in takes place', () => {
    const oidc = { issuer: 'https://id.test', clientId: 'a', allow: 'anyone', origin: 'https://other.test' };
    expect([outside({}, { oidc }), outside({}, { ...EXTERNAL, authUrl: 'https://other.test/' })]).toEqual([
      ['outside-cookie-domain tickets.site.oidc.origin'],
      ['outside-cookie-domain tickets.site.authUrl'],
    ]);
  });
});

describe('a listener without TLS', () => {
  const BASIC = { auth: { method: 'basic', backend: 'plain' } };
  const TO_HTTPS = { auth: 'none', redirect: 'https://$host$path$query' };
  const codesOf = (input) =>
    parse({
      listen: '0.0.0.0:80',
      tickets: { form: { login: 'staff' }, page: { ...EXTERNAL, cookie: 'page' } },
      routes: BASIC,
      ...input,
    }).warnings.map(({ code }) => code);

  it.each([
    {},
    { listen: ['127.0.0.1:81', '[::]:80'] },
    { listen: 'gate.example.test:80' },
    { trustedProxies: 'unix' },
    { routes: { auth: { ticket: 'form' } } },
    { routes: { auth: { ...BASIC.auth, ticket: 'page', override: 1 } } },
    { routes: [{ ...TO_HTTPS, scheme: 'http', path: '/old/' }, BASIC] },
    { routes: [{ ...TO_HTTPS, port: 81 }, BASIC] },
  ])('gets a warning with %j', (input) => {
    expect(codesOf(input)).toEqual(['passwords-in-clear']);
  });

  it.each([
    { listen: ['127.0.0.2:80', '[0::1]:80', 'localhost:81', 'unix:gate.sock'] },
    { trustedProxies: '10.0.0.1' },
    { routes: { auth: 'none' } },
    { routes: { auth: { method: 'digest', backend: 'plain' } } },
    { routes: { auth: { ticket: 'page' } } },
    { routes: [{ ...TO_HTTPS, scheme: 'http' }, BASIC] },
    { routes: [{ ...TO_HTTPS, not: { port: 443 } }, BASIC] },
    { routes: { ...BASIC, scheme: 'https' } },
    { routes: { ...BASIC, not: { port: 80 } } },
    { routes: { ...BASIC, from: ['127.0.0.1', '::1'] } },
  ])('gets none with %j', (input) => {
    expect(codesOf(input)).toEqual([]);
  });
});
