import { describe, expect, it } from 'vitest';
import { startUpstream } from '../../support/gateway.js';
import { basic, send } from '../../support/http.js';
import { describeWith } from '../../support/programs.js';
import { importSite, named, sideBySide } from './side-by-side.js';
import { backend, modules, rule } from './support.js';

const FILES = {
  ...named('www/a.txt www/a.inc www/private/a.txt www/only/a.txt www/only/b.css www/shop/a.txt www/sub/page.txt'),
  'www/env.sh': `#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\n%s' "$(eval echo "$(printenv HTTP_SHOW)")"`,
  'www/page.sh': `#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\n%s from %s' "$QUERY_STRING" "$REQUEST_URI"`,
  plain: 'ann:ann-secret\n',
};
const SCRIPTS = 'cgi.assign = ( ".sh" => "" )';
const brace = (text) => `$\{${text}}`;

/** Both servers must answer each of `[path, headers, expected]` with that body or status. */
async function expectBoth(text, cases, read = ({ status, text }) => (status === 200 ? text : status)) {
  const site = await sideBySide(text, FILES);
  for (const origin of [`http://127.0.0.1:${site.port}`, site.gateway.url]) {
    const answers = [];
    for (const [path, headers] of cases)
      answers.push(read(await send(origin, path, { headers: { host: 'a.test', ...headers } })));
    expect(answers, origin === site.gateway.url ? site.yaml : 'lighttpd').toEqual(
      cases.map(([, , expected]) => expected),
    );
  }
  return site;
}

async function proxied(answer = ({ url }) => url) {
  const { url } = await startUpstream((req, res) => res.end(answer(req)));
  return `proxy.server = ( "" => ( ( "host" => "127.0.0.1", "port" => ${new URL(url).port} ) ) )`;
}

describeWith(['lighttpd'], 'as in lighttpd,', () => {
  describe('a conditional on a header', () => {
    const PAGE = 'www/private/a.txt';
    const GUARD = `$REQUEST_HEADER["X-Internal"] != "yes" { auth.require = ( "/private/" => ${rule()} ) }`;
    it.each([
      [['setenv', 'auth'], 'set', '', [401, 401]],
      [['auth', 'setenv'], 'set', '', [PAGE, 401]],
      [['setenv', 'auth'], 'set', 'yes', [PAGE, PAGE]],
      [['setenv', 'auth'], 'add', 'yes', [401, PAGE]],
      [['setenv', 'auth'], 'add', 'no', [401, 401]],
      [['setenv', 'auth'], 'add', '', [PAGE, 401]],
    ])('with the modules %j, after %s of %j, gives %j', async (order, verb, value, [sent, unsent]) => {
      await expectBoth(
        `${modules(...order, 'authn_file')} ${backend('plain')} setenv.${verb}-request-header = ( "X-Internal" => "${value}" ) ${GUARD}`,
        [
          ['/private/a.txt', { 'x-internal': 'yes' }, sent],
          ['/private/a.txt', {}, unsent],
          ['/private/a.txt', { 'x-internal': 'yes', authorization: basic('ann', 'ann-secret') }, PAGE],
        ],
      );
    });
  });

  it("scripts and conditionals see a forwarder's visitor, and its X-Forwarded-Host counts for nothing", async () => {
    const show = '$REMOTE_ADDR $REQUEST_SCHEME $HTTP_HOST';
    const visitor = {
      show,
      'x-forwarded-for': '203.0.113.9',
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'b.test',
    };
    await expectBoth(
      `${modules('extforward', 'access', 'cgi')} ${SCRIPTS} extforward.forwarder = ( "127.0.0.1" => "trust" )
      $HTTP["remoteip"] !~ "^127\\.0\\.0\\.[0-9]+$" { url.access-deny = ( ".txt" ) }`,
      [
        ['/env.sh', visitor, '203.0.113.9 https a.test'],
        ['/a.txt', visitor, 403],
        ['/a.txt', {}, 'www/a.txt'],
      ],
    );
  });

  it.each([
    ['( "all" => "trust" )', '', '10.0.0.2'],
    ['( "127.0.0.0/8" => "trust" )', 'extforward.headers = ( "X-Real-IP" )', '10.0.0.3'],
    ['( "10.0.0.2" => "trust" )', '', '127.0.0.1'],
  ])('the forwarders %s %s take the client for %s', async (forwarders, headers, address) => {
    await expectBoth(`${modules('extforward', 'cgi')} ${SCRIPTS} extforward.forwarder = ${forwarders} ${headers}`, [
      ['/env.sh', { show: '$REMOTE_ADDR', 'x-forwarded-for': '10.0.0.1, 10.0.0.2', 'x-real-ip': '10.0.0.3' }, address],
    ]);
  });

  it('a script has the variables of mod_setenv, which no client replaces', async () => {
    await expectBoth(
      `${modules('setenv', 'cgi')} ${SCRIPTS} setenv.add-environment = ( "MODE" => "read-only", "B" => "1" )
      setenv.set-environment = ( "B" => "2", "my-key" => "3", "HTTP_X_ROLE" => "guest" )`,
      [['/env.sh', { show: '$MODE $B $MY_KEY $HTTP_X_ROLE', 'x-role': 'admin' }, 'read-only 2 3 guest']],
    );
  });

  it.each([
    ['', 'none'],
    ['proxy.header = ( "upgrade" => "enable" )', 'websocket'],
  ])('with %j, the upstream gets Upgrade: %s', async (header, expected) => {
    const server = await proxied(({ headers }) => headers.upgrade ?? 'none');
    await expectBoth(`${modules('proxy')} ${server} ${header}`, [
      ['/', { connection: 'upgrade', upgrade: 'websocket' }, expected],
    ]);
  });

  it('map-urlpath and map-host-request change what the upstream is asked', async () => {
    const server = await proxied(({ url, headers }) => headers.host + url);
    await expectBoth(
      `${modules('proxy')} ${server} proxy.header = ( "map-urlpath" => ( "/a/" => "/b/c/", "/d" => "/e" ),
        "map-host-request" => ( "old.test" => "new.test" ) )`,
      [
        ['/a/x?y', {}, 'a.test/b/c/x?y'],
        ['/d/x', { host: 'old.test' }, 'new.test/e/x'],
        ['/ax', {}, 'a.test/ax'],
      ],
    );
  });

  it('dots count characters, and addresses have one spelling', async () => {
    await expectBoth(
      `${modules('access', 'proxy')} ${await proxied()} $HTTP["url"] =~ "^/u/.$" { url.access-deny = ( "" ) }
      $HTTP["host"] == "[::1]" { url.access-deny = ( "" ) }`,
      [
        ['/u/%F0%9F%98%80', {}, 403],
        ['/u/ab', {}, '/u/ab'],
        ['/', { host: '[0:0:0:0:0:0:0:1]' }, 403],
        ['/', { host: '127.1' }, 400],
      ],
    );
  });

  it('a module after mod_proxy judges the path without its PATH_INFO', async () => {
    const server = (await proxied()).replace('"" =>', '"/api" =>');
    await expectBoth(
      `${modules('proxy', 'access')} ${server} $HTTP["url"] =~ "^/api.$|^/api/x" { url.access-deny = ( "" ) }
      $HTTP["url"] !~ "^/api(/open|2)" { url.access-deny = ( "" ) }`,
      [
        ['/api/open', {}, 403],
        ['/api2/a', {}, 403],
        ['/api22/a', {}, '/api22/a'],
      ],
    );
  });

  it('a path that is not UTF-8 matches no pattern that would let it in', async () => {
    const site = await sideBySide(
      `${modules('access', 'proxy')} ${await proxied()} $HTTP["url"] !~ "^/u/.$" { url.access-deny = ( "" ) }`,
      FILES,
    );
    expect([await site.theirs(['/u/%E9', '/u/e']), await site.ours(['/u/%E9', '/u/e'])]).toEqual([
      { '/u/%E9': 403, '/u/e': '/u/e' },
      { '/u/%E9': 400, '/u/e': '/u/e' },
    ]);
  });

  it('cgi.execute-x-only runs no other file', async () => {
    const site = await sideBySide(
      `${modules('cgi')} cgi.assign = ( ".sh" => "/bin/sh" ) cgi.execute-x-only = "enable"
      static-file.exclude-extensions = ( ".sh" )`,
      { ...FILES, 'www/upload.sh': 'echo; echo ran' },
    );
    const paths = ['/page.sh', '/upload.sh'];
    expect([await site.theirs(paths), await site.ours(paths)]).toEqual([
      { '/page.sh': ' from /page.sh', '/upload.sh': 403 },
      { '/page.sh': ' from /page.sh', '/upload.sh': 404 },
    ]);
  });

  it('an access list also judges the script or the index file that a path resolves to', async () => {
    await expectBoth(
      `${modules('access', 'cgi')} ${SCRIPTS} index-file.names = ( "a.txt" )
      $HTTP["url"] =~ "(/|css)$" { url.access-allow = ( "/", ".css", "page.sh" ) }`,
      [
        ['/only/', {}, 403],
        ['/only/a.txt', {}, 'www/only/a.txt'],
        ['/env.sh/a.css', {}, 403],
        ['/page.sh/a.css', {}, ' from /page.sh/a.css'],
      ],
    );
  });

  it("a folder with scripts that lies in another's keeps its files under both addresses", async () => {
    const files = { ...FILES, 'www/shop/page.sh': FILES['www/page.sh'] };
    const site = await sideBySide(
      `${modules('alias', 'cgi')} alias.url = ( "/s/" => dir + "/www/shop/" ) $HTTP["url"] =^ "/s/" { ${SCRIPTS} }`,
      files,
    );
    await site.expectBoth({
      '/shop/a.txt': 'www/shop/a.txt',
      '/s/a.txt': 'www/shop/a.txt',
      '/s/page.sh': ' from /s/page.sh',
    });
    expect(await site.ours(['/shop/page.sh'])).toEqual({ '/shop/page.sh': 403 });
  });

  it('url.access-allow serves its suffixes alone', async () => {
    await expectBoth(
      `${modules('access')} url.access-deny = ( ".inc", , ".txt" ), $HTTP["url"] =^ "/only/" { url.access-allow = ( ".txt" ) }`,
      [
        ['/only/a.txt', {}, 'www/only/a.txt'],
        ['/only/b.css', {}, 403],
        ['/a.txt', {}, 403],
      ],
    );
  });

  it('a path that names no file is rewritten, under the rules of both paths', async () => {
    await expectBoth(
      `${modules('rewrite', 'auth', 'authn_file', 'cgi')} ${SCRIPTS} ${backend('plain')} auth.require = ( "/private/" => ${rule()} )
      url.rewrite-once = ( "^/once" => "/missing" )
      url.rewrite-if-not-file = ( "^/in" => "/private/a.txt", "^/keep" => "", "^/([^?]*)" => "/page.sh?q=$1${brace('qsa')}" )`,
      [
        ['/a.txt', {}, 'www/a.txt'],
        ['/blog/1?x=y', {}, 'q=blog/1&x=y from /blog/1?x=y'],
        ['/sub/', {}, 'q=sub/ from /sub/'],
        ['/other.sh', {}, 'q=other.sh from /other.sh'],
        ['/private/missing', {}, 401],
        ['/in', {}, 401],
        ['/keep', {}, 404],
        ['/once', {}, 404],
      ],
    );
  });

  it('%1 is the group of the conditional around a rewrite', async () => {
    await expectBoth(
      `${modules('rewrite')} $HTTP["host"] =~ "^(\\w+)\\.sub\\.test" { url.rewrite-once = ( "^/(.*)" => "/%1/$1" ) }
      $HTTP["url"] =~ "^/by/(\\w+)" { url.rewrite-repeat = ( "" => "/%1/a.txt" ) }
      $HTTP["cookie"] =~ "area=(\\w+)" { url.rewrite = ( "^/a" => "/%1/a.txt" ) url.rewrite-once = ( "^/a.inc" => "/a.txt" ) }`,
      [
        ['/a.txt', { host: 'shop.sub.test' }, 'www/shop/a.txt'],
        ['/by/only', {}, 'www/only/a.txt'],
        ['/a', { cookie: 'area=shop' }, 'www/shop/a.txt'],
        ['/a.inc', { cookie: 'area=shop' }, 'www/a.txt'],
      ],
    );
  });

  it('a redirect takes groups and modifiers', async () => {
    await expectBoth(
      `${modules('redirect')} url.redirect = ( "^/l/(.*)" => "/${brace('tolower:noesc:1')}", "^/e/(.*)" => "/?to=${brace('esc:1')}&${brace('url.query')}" )
      $HTTP["querystring"] =~ "^id=(\\d+)" { url.redirect = ( "^/([a-z]+)" => "/$1/%1" ) }`,
      [
        ['/l/AbC', {}, '/abc'],
        ['/e/a/b', {}, '/?to=a%2Fb&'],
        ['/item?id=7', {}, '/item/7'],
      ],
      ({ headers }) => headers.location,
    );
  });

  it('no address of mod_status reaches the upstream', async () => {
    const site = await sideBySide(
      `${modules('status', 'proxy')} ${await proxied()} status.status-url = "/server-status" status.config-url = "/c"`,
      FILES,
    );
    expect((await site.theirs(['/server-status']))['/server-status']).toContain('Server-Status');
    expect(await site.ours(['/server-status?auto', '/c', '/cx'])).toEqual({
      '/server-status?auto': 403,
      '/c': 403,
      '/cx': '/cx',
    });
    expect(site.report).toContain('docs/reference/monitoring.md');
  });
});

it('reads targets as older versions did', async () => {
  const { gateway, report } = await importSite(
    `${modules('rewrite')} url.rewrite-once = ( "^/x$" => "a.txt", "^/l/(.*)" => "/${brace('tolower:1')}" )`,
    FILES,
  );
  expect([(await gateway.send('/x')).text, (await gateway.send('/l/A.TXT')).text]).toEqual(['www/a.txt', 'www/a.txt']);
  expect(report).toContain('is read as "/a.txt"');
});
