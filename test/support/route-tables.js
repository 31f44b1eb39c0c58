import fc from 'fast-check';
import { conditions } from '../../src/config/schema/conditions.ts';
import { readTarget } from '../../src/http/target.ts';

// Routes and requests made of the same few values, so that they often meet.

const one = (...values) => fc.constantFrom(...values);
const some = (...values) => fc.uniqueArray(one(...values), { minLength: 1, maxLength: 3 });
/** Between `least` and `most` of the keys. */
const keysOf = (fields, least, most) =>
  fc
    .subarray(Object.entries(fields), { minLength: least, maxLength: most })
    .chain((entries) => fc.record(Object.fromEntries(entries), { noNullPrototype: true }));

const SIMPLE = {
  host: some('a.test', 'b.test', 'x.a.test', '*.a.test', '*.test', '::1'),
  hostRegex: one('^a\\.test$', '^(x\\.)?a\\.', 'b|^$'),
  authorityRegex: one(':8080$', '^a\\.test$'),
  port: some(80, 8080, 443),
  path: one('/a', '/a/', '/A/', '/ab', '/a/b/', '/a/b', '/b/', '/é/'),
  pathRegex: one('^/a/', '\\.PHP$', '\\.(php|html)$', '^/[ab]$', 'é'),
  queryRegex: one('(^|&)t=1(&|$)', '^$', 'T=é'),
  methods: some('GET', 'POST', 'PUT'),
  from: some('10.0.0.0/8', '10.1.0.0/16', '10.1.2.3', '0.0.0.0/0', '::/0', '2001:db8::/32'),
  headers: keysOf({ 'X-A': some('1', '12', 'é', ''), 'X-B': some('1', '2') }, 1, 2),
  headerRegex: keysOf({ 'X-A': one('^1', '^$', 'é'), 'X-B': one('2$', '^(1|)$') }, 1, 2),
  scheme: one('http', 'https'),
};
const nested = fc.array(keysOf(SIMPLE, 1, 2), { minLength: 1, maxLength: 2 });
const route = keysOf({ ...SIMPLE, all: nested, not: nested, urlRegex: one('^/a/b\\?t=', '%C3%A9', '/A/') }, 1, 4);

/** Long enough for the index to file its routes at several levels. */
export const writtenTables = fc.array(route, { minLength: 1, maxLength: 120, size: 'max' });
export const tables = writtenTables.map((routes) => routes.map((written) => conditions.parse(written)));

export const requests = fc
  .record({
    method: one('GET', 'HEAD', 'POST', 'DELETE', 'CONNECT'),
    host: one('a.test', 'b.test', 'x.a.test', 'y.x.a.test', 'test', '[::1]', ''),
    named: one('', ':8080', ':80'),
    port: one(80, 8080, 0),
    scheme: one('http', 'https'),
    address: one('10.1.2.3', '10.2.0.1', '192.0.2.1', '2001:db8::1', '::1', 'unix'),
    path: one('/', '/a', '/a/', '/A/', '/ab', '/a/b', '/a;x/b/c.php', '/b/c.PHP', '/%C3%A9/', '/%C3%89/x.html'),
    search: one('', '?t=1', '?u=2&t=1&v', '?t=12', '?T=%C3%A9'),
    headers: keysOf({ 'x-a': one('1', '12', '\xc3\xa9', ''), 'x-b': one('1', '2') }, 0, 2),
  })
  .map(({ named, path, search, ...rest }) => ({
    ...rest,
    authority: rest.host + named,
    target: readTarget(path + search),
    rawHeaders: Object.entries(rest.headers).flat(),
  }));
