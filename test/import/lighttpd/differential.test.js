import { expect, it } from 'vitest';
import { answer, challengesOf } from '../../support/digest.js';
import { startUpstream } from '../../support/gateway.js';
import { basic, keepAliveAgent, send } from '../../support/http.js';
import { describeWith } from '../../support/programs.js';
import { backend, modules, rule, startImported, startLighttpd } from './support.js';

const HOSTS = ['a.test', 'a.test:81', 'B.test:8080', 'www.c.test'];
const USERS = [undefined, ['ann', 'ann-secret'], ['bob', 'bob-secret'], ['ann', 'wrong']];
const PATHS =
  `/ /a.txt /a.inc /a.php /missing /empty/ /admin /admin/ /adminx /admin/open/a.txt /%61dmin/ /files/../admin/ /files/a.txt
  /run.sh /app/ /bin/tool /bin/tool/more /docs/a.txt /old/a.txt /old/admin/ /moved/x /api/x /a.txt?debug=1`.split(
    /\s+/,
  );

/** Each has the text, and the statuses that must occur, so that agreement is not that of two broken servers. */
const SHAPES = {
  'prefixes in one auth.require': () => [
    `${modules('indexfile', 'access', 'auth', 'authn_file')}
    include "rules/*.conf"
    index-file.names = ( "index.html" )
    static-file.exclude-extensions = ( ".php" )
    ${backend('htpasswd')}
    auth.require = ( "/admin/open/" => ${rule()}, "/admin" => ${rule('user=ann')}, "/files/" => ${rule('user=bob|host=127.0.0.1')} )`,
    [200, 301, 401, 403, 404],
  ],
  'hosts with else, and blocks that override': () => [
    `${modules('access', 'auth', 'authn_file')}
    index-file.names = ( "index.html" )
    ${backend('plain')}
    auth.require = ( "/" => ${rule()} )
    $HTTP["host"] == "a.test" {
      $HTTP["url"] =~ "^/(files|admin/open)/" { auth.require = ( ) }
    } else $HTTP["host"] =~ "^www\\." {
      server.document-root = dir + "/other"
      auth.backend.plain.userfile = dir + "/only-bob"
    } else {
      url.access-deny = ( ".txt" )
    }
    $HTTP["url"] =$ ".inc" { auth.require = ( "" => ${rule('user=bob')} ) }
    $HTTP["host"] == "a.test" { url.access-deny += ( ".php" ) }`,
    [200, 401, 403, 404],
  ],
  'Digest, negation, addresses, queries and sockets': (port) => [
    `${modules('auth', 'authn_file', 'access')}
    ${backend('htdigest')}
    $HTTP["url"] !~ "^/files/" {
      $HTTP["remoteip"] != "10.0.0.0/8" { auth.require = ( "/" => ${rule('valid-user', 'digest')} ) }
    }
    $HTTP["remoteip"] == "127.0.0.0/8" { $HTTP["url"] =^ "/admin/" { url.access-deny = ( "" ) } }
    $HTTP["querystring"] =~ "(^|&)debug=" { url.access-deny = ( "" ) }
    $HTTP["request-method"] != "GET" { url.access-deny = ( "" ) }
    $REQUEST_HEADER["X-Env"] !~ "live" { $HTTP["url"] =~ "(?i)\\.PHP$" { url.access-deny = ( "" ) } }
    $SERVER["socket"] == "127.0.0.1:${port}" { auth.require = ( "/" => ${rule('user=ann')} ) }`,
    [200, 401, 403],
  ],
  'rewrites and redirects before the sign-in': () => [
    `${modules('redirect', 'rewrite', 'auth', 'authn_file')}
    index-file.names = ( "index.html" )
    ${backend('plain')}
    auth.require = ( "/admin/" => ${rule('user=ann')}, "/moved/" => ${rule()}, "/api/" => ${rule()} )
    url.rewrite-once = ( "^/old/a\\.txt" => "", "^/old/(.*)" => "/$1", "^/(docs|api)/(.*)" => "/files/$2" )
    url.redirect = ( "^/moved/(.*)" => "https://new.test/$1" )
    $HTTP["host"] =^ "www." {
      url.redirect = ( "" => "http://c.test\${url.path}\${qsa}" )
      url.redirect-code = 308
    }`,
    [200, 301, 308, 401, 404],
  ],
  'a rewrite that is loaded last': () => [
    `${modules('access', 'auth', 'authn_file', 'rewrite')}
    ${backend('plain')}
    url.access-deny = ( ".inc" )
    $HTTP["host"] != "a.test" { auth.require = ( "/" => ${rule('user=bob')} ) }
    url.rewrite-once = ( "^/(a\\.inc|old/|api/)" => "/files/a.txt" )`,
    [200, 401, 403, 404],
  ],
  'patterns for hosts and addresses': (_, upstream) => [
    `${modules('redirect', 'auth', 'authn_file', 'setenv', 'proxy')}
    ${backend('plain')}
    auth.require = ( "/" => ${rule()} )
    $HTTP["host"] =~ "^a\\.test$" { auth.require = ( ) }
    $HTTP["host"] == "B.test" { auth.require = ( ) }
    $HTTP["host"] == "b.test:8080" { server.document-root = dir + "/other" }
    $HTTP["host"] =~ "^www\\.(.*)" { url.redirect = ( "^/(files/.*)" => "http://%1/$1" ) }
    $HTTP["remoteip"] =~ "^127\\.0\\.|^::1$" {
      proxy.server = ( "/api/" => ( ( "host" => "127.0.0.1", "port" => ${upstream} ) ) )
      proxy.header = ( "map-urlpath" => ( "/api/" => "/" ) )
      setenv.add-request-header = ( "X-Site" => "a" )
    }`,
    [200, 203, 301, 401, 404],
  ],
  'scripts, aliases and a proxy': (_, upstream) => [
    `${modules('indexfile', 'auth', 'authn_file', 'alias', 'proxy', 'cgi')}
    index-file.names = ( "index.sh", "index.html" )
    ${backend('htpasswd')}
    auth.require = ( "/bin/" => ${rule('user=ann')}, "/api/" => ${rule('user=bob')} )
    alias.url = ( "/docs" => dir + "/other", "/bin/" => dir + "/bin/" )
    cgi.assign = ( ".sh" => "/bin/sh" )
    $HTTP["url"] =^ "/bin/" { cgi.assign = ( "" => "" ) }
    var.app = ( ( "host" => "127.0.0.1", "port" => ${upstream} ) )
    proxy.server = ( "/api/" => app, ".php" => app )
    $HTTP["host"] == "b.test" { proxy.server = ( "" => app ) }`,
    [200, 202, 203, 401, 404],
  ],
};

async function statusOf({ port, agent }, host, method, path, [user, password] = []) {
  const ask = (authorization) =>
    send(`http://127.0.0.1:${port}`, path, { agent, method, headers: { host, ...(user && { authorization }) } });
  const first = await ask(basic(user, password));
  const [challenge] = user && first.status === 401 ? challengesOf(first) : [];
  if (challenge === undefined) return first.status;
  return (await ask(answer({ algorithm: 'MD5', ...challenge }, { user, password, method, uri: path }))).status;
}

describeWith(['lighttpd'], 'lighttpd and its imported configuration', () => {
  it.each(Object.entries(SHAPES))('give every host, path and user the same status with %s', async (_, shape) => {
    const upstream = new URL(
      (
        await startUpstream(({ url, headers }, res) =>
          res.writeHead(headers['x-site'] && url !== '/x' ? 500 : 203).end(),
        )
      ).url,
    ).port;
    const textFor = (port) => shape(port, upstream)[0];
    const [theirs, ours] = [await startLighttpd(textFor), await startImported(textFor)];
    expect(ours.code, ours.stderr).toBe(0);
    const variants = textFor(0).includes('$SERVER')
      ? [
          [0, 'GET'],
          [0, 'HEAD'],
          [1, 'GET'],
        ]
      : [[0, 'GET']];
    const seen = new Set();
    const differences = [];
    for (const [listener, method] of variants) {
      const requests = HOSTS.flatMap((host) =>
        PATHS.flatMap((path) => USERS.map((user) => [host, method, path, user])),
      );
      function statuses(side) {
        const server = { port: side.ports[listener], agent: keepAliveAgent() };
        return Promise.all(requests.map((request) => statusOf(server, ...request)));
      }
      const [expected, got] = [await statuses(theirs), await statuses(ours)];
      for (const [at, request] of requests.entries()) {
        seen.add(expected[at]);
        if (got[at] !== expected[at])
          differences.push(`${listener} ${request.join(' ')}: ${got[at]} for ${expected[at]}`);
      }
    }
    expect(differences).toEqual([]);
    expect([...seen]).toEqual(expect.arrayContaining(shape()[1]));
  });
});
