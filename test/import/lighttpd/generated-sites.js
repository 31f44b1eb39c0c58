// Configurations and requests that are drawn from a small vocabulary, so that rules and requests often meet.
import fc from 'fast-check';
import { named, script } from './side-by-side.js';
import { backend, modules, rule } from './support.js';

const oneOf = (...values) => fc.constantFrom(...values);
const words = (text) => oneOf(...text.trim().split(/\s+/));

export const FILES = {
  ...named(`www/index.html www/a.txt www/a.inc www/A.TXT www/admin/index.html www/admin/a.txt www/admin/open/a.txt www/adminx
    www/u/a www/u/é www/u/😀 www/u/ab www/u/a:b www/pub/a.txt www/pub/b.css other/a.txt other/admin/a.txt other/index.html`),
  'www/run.sh': script('run'),
  'www/admin/run.sh': script('admin'),
  'www/app/index.sh': script('app'),
  plain: 'ann:ann-secret\nbob:bob-secret\n',
};

const PATHS = `/ /a.txt /a.inc /A.TXT /admin /admin/ /adminx /admin/a.txt /admin/open/a.txt /%61dmin/a.txt /admin%2Fa.txt //admin/a.txt
  /pub/../admin/a.txt /pub/%2e%2e/admin/a.txt /admin/a.txt/ /a.inc/x /a.inc/x.txt /u/a /u/%C3%A9 /u/%F0%9F%98%80 /u/ab /u/a:b /u/a%3Ab
  /pub/a.txt /pub/b.css /run.sh /run.sh/x.txt /run.sh/b.css /admin/run.sh /admin/run.sh/a.txt /app/ /app/index.sh /old/a.txt /old/admin/a.txt
  /docs/a.txt /docs/admin/a.txt /api/x /api/admin/x /api /apix /api/%E9 /api/%C5%BF /server-status /missing /admin/missing /api/a;b /api/a[1]`;

export const request = fc.record({
  path: words(PATHS),
  query: oneOf(
    '',
    '',
    '',
    '?debug=1',
    '?%64ebug=1',
    '?a=%C3%A9',
    '?a=x%3Ay',
    '?a=x:y',
    '?a=[]',
    '?a=1&debug=',
    '?a=b+c',
  ),
  host: oneOf(
    'a.test',
    'a.test',
    'A.test:81',
    'a.test.',
    'b.test',
    'www.b.test',
    '[0::1]',
    '127.0.0.1',
    'www.b.test:80',
  ),
  method: oneOf('GET', 'GET', 'GET', 'HEAD', 'POST'),
  user: oneOf(undefined, undefined, 'ann', 'bob'),
  internal: oneOf(undefined, undefined, 'yes', 'no', 'YES'),
  forwardedFor: oneOf(undefined, undefined, '203.0.113.9', '10.1.2.3', '10.1.2.3, 203.0.113.9', '2001:db8::1'),
  forwardedHost: oneOf(undefined, undefined, 'b.test'),
});

const test = (field, equal, patterns) =>
  fc.oneof(
    fc.tuple(oneOf('==', '!='), words(equal)).map(([operator, text]) => `${field} ${operator} "${text}"`),
    fc.tuple(oneOf('=~', '=~', '!~'), words(patterns)).map(([operator, text]) => `${field} ${operator} "${text}"`),
  );
const URL_PATTERNS = String.raw`^/admin ^/admin/ ^/admin(/|$) \.txt$ (?i)\.txt$ \.(css|sh)$ ^/u/.$ ^/u/[^a]$ ^/u/..$ ^/u/\w+$ ^/u/\S{2}
  ^/(pub|api)/ /$ ^/(?!pub/) (?i)^/api/s a:b \A/run ^/[[:alpha:]]+/ ^/api/.+ ^/api$ ^/api/x`;
const conditional = fc.oneof(
  { weight: 3, arbitrary: test('$HTTP["url"]', '/ /a.txt /run.sh /admin/ /u/😀', URL_PATTERNS) },
  oneOf('$HTTP["url"] =^ "/admin/"', '$HTTP["url"] =$ ".txt"', '$HTTP["url"] =^ "/api"', '$HTTP["host"] =$ "b.test"'),
  test(
    '$HTTP["host"]',
    'a.test b.test a.test:81 [::1] 127.0.0.1',
    String.raw`^a\.test$ ^www\.(.*) b\.test (?i)^A ^(\w+)\.`,
  ),
  test('$HTTP["querystring"]', 'debug=1 a=x:y', '(^|&)debug= ^a=.{6}$ x:y %C3 ^$ ^a=[a-z:]+$ \\+'),
  test(
    '$HTTP["remoteip"]',
    '127.0.0.1 10.0.0.0/8 2001:db8::/32',
    String.raw`^127\.0\.0\.[0-9]+$ ^(10|127)\. ^203\.0\..* 113.9 ^2001:`,
  ),
  test('$REQUEST_HEADER["X-Internal"]', 'yes no', '^yes (?i)yes no$ . ^y.*o$'),
  test('$HTTP["request-method"]', 'GET POST', '^(GET|HEAD)$ ^P'),
);

/** By its key, so that a block sets none twice. */
const directives = (port) => {
  const app = `( ( "host" => "127.0.0.1", "port" => ${port} ) )`;
  return Object.entries({
    'auth.require': [
      '( )',
      `( "" => ${rule()} )`,
      `( "/admin/open/" => ${rule()}, "/admin" => ${rule('user=ann')} )`,
      `( "/api/" => ${rule('user=bob')} )`,
      `( "/api/admin/" => ${rule()}, "/api" => ${rule('user=ann')} )`,
    ],
    'url.access-deny': ['( )', '( "" )', '( ".inc", ".sh" )', '( ".txt" )', '( "index.html" )'],
    'url.access-allow': ['( )', '( ".txt" )', '( "/", ".css" )'],
    'url.redirect': [
      '( "^/old/(.*)" => "http://c.test/$1" )',
      '( "^/pub/" => "", "^/(admin|pub)/" => "/" )',
      '( "a:b" => "/x" )',
    ],
    'url.rewrite-once': [
      '( "^/old/(.*)" => "/$1" )',
      '( "^/admin/open" => "", "^/admin/" => "/pub/a.txt" )',
      '( "^/u/a:b" => "/admin/a.txt" )',
      '( "^/(api/[^?]*)" => "/$1?r=1$' + '{qsa}" )',
    ],
    'url.rewrite-repeat': ['( "^/old/(.*)" => "/docs/$1", "^/docs/(.*)" => "/$1" )'],
    'url.rewrite-if-not-file': [
      '( "^/([^?]*)$" => "/run.sh/$1" )',
      '( "^/admin/" => "/a.txt", "missing" => "/admin/a.txt" )',
    ],
    'setenv.set-request-header': ['( "X-Internal" => "" )', '( "X-Internal" => "yes" )'],
    'setenv.add-request-header': ['( "X-Internal" => "no" )'],
    'proxy.server': [
      `( "/api" => ${app} )`,
      `( "/api/" => ${app} )`,
      `( "/" => ${app} )`,
      `( "" => ${app} )`,
      `( ".css" => ${app} )`,
      '( )',
    ],
    'proxy.header': ['( "map-urlpath" => ( "/api/" => "/v1/" ) )', '( "map-urlpath" => ( "/api/" => "/" ) )'],
    'cgi.assign': ['( ".sh" => "" )', '( )'],
    'alias.url': ['( "/docs/" => dir + "/other/" )', '( "/pub" => dir + "/www/admin" )'],
    'server.document-root': ['dir + "/other"'],
    'index-file.names': ['( "index.sh", "index.html" )', '( "a.txt" )'],
    'static-file.exclude-extensions': ['( ".sh", ".inc" )'],
    'status.status-url': ['"/server-status"'],
  }).flatMap(([key, values]) => values.map((value) => `${key} := ${value}`));
};

const MODULES = ['access', 'auth', 'redirect', 'rewrite', 'setenv', 'proxy', 'status', 'alias', 'cgi'];

export function configuration(upstreamPort) {
  const lines = (maxLength) =>
    fc.array(oneOf(...directives(upstreamPort)), { minLength: 1, maxLength }).map((all) => all.join('\n'));
  const blockOf = (body) =>
    fc
      .tuple(conditional, body, fc.option(lines(2), { freq: 2 }))
      .map(([when, then, otherwise]) => `${when} {\n${then}\n}${otherwise ? ` else {\n${otherwise}\n}` : ''}`);
  const inner = fc.tuple(lines(2), fc.option(blockOf(lines(2)), { freq: 2 })).map((parts) => parts.join('\n'));
  return fc
    .tuple(
      fc
        .shuffledSubarray(MODULES, { minLength: MODULES.length })
        .map((order) => modules('extforward', ...order, 'authn_file')),
      oneOf('', 'server.http-parseopts = ( "url-normalize-required" => "enable", "url-path-2f-decode" => "enable" )'),
      oneOf('', 'extforward.forwarder = ( "127.0.0.1" => "trust" )'),
      fc.constant(backend('plain')),
      lines(4),
      fc.array(blockOf(inner), { minLength: 1, maxLength: 3 }).map((blocks) => blocks.join('\n')),
    )
    .map((parts) => parts.join('\n'))
    .filter((text) => !repeatsConditional(text) && !hasRootByVisitor(text));
}

/** lighttpd refuses some of these as unreachable. */
function repeatsConditional(text) {
  const tests = text.match(/^\$.*\{$/gm).map((line) => line.replace(/ [=!][=~] /, ' '));
  return new Set(tests).size < tests.length;
}

/** lighttpd picks the folder by the forwarder's address, which docs/reference/migration.md lists. */
const hasRootByVisitor = (text) => /forwarder.*remoteip.*document-root/s.test(text);
