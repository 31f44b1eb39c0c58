// The servers that are measured, each with Basic against one bcrypt hash of cost 10, and the upstream behind them.
import { fileURLToPath } from 'node:url';
import { hashPassword } from '../dist/passwords/index.js';
import { dir, file, freePort, LOAD_CORE, SUBJECT_CORE, startServer } from './lab.js';
import { output } from './load.js';

export const MAIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
export const basic = (user, password) => `Authorization: Basic ${btoa(`${user}:${password}`)}`;
export const SIGNED_IN = basic('ann', 'bench');
export const BASIC = { method: 'basic', backend: 'users' };

const HASH = await hashPassword('bench');
const USERS = file('users', `ann:${HASH}\n`);
const [CERT, KEY] = [file('site.pem', ''), file('site.key', '')];
await output(LOAD_CORE, [
  ...'openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=localhost'.split(' '),
  ...['-addext', 'subjectAltName=DNS:localhost', '-out', CERT, '-keyout', KEY],
]);

async function startNginx(cores, server, http = '') {
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  const config = `daemon off; master_process off; pid ${port}.pid; events { worker_connections 8000; }
    http { access_log off; keepalive_requests 1000000000; sendfile on; tcp_nopush on; ${temporary.join(' ')} ${http}
    server { listen 127.0.0.1:${port} backlog=4096; ${server} } }`;
  return startServer(cores, port, ['nginx', '-p', dir, '-e', 'stderr', '-c', file(`nginx-${port}.conf`, config)]);
}

file('www/large', Buffer.alloc(1024 * 1024, 'x'));
const upstream = await startNginx(
  LOAD_CORE,
  `location / { return 200 ${'x'.repeat(1024)}; } location /large { root www; }`,
);
export const UPSTREAM = upstream.url;
const UPSTREAM_ADDRESS = `127.0.0.1:${upstream.port}`;

/** `route` changes the one route, and `config` everything else. */
export async function ticketgate({ route, cores = SUBJECT_CORE, tls, main = MAIN, ...config } = {}) {
  const port = await freePort();
  const all = {
    listen: { address: `127.0.0.1:${port}`, tls: tls && { cert: CERT, key: KEY } },
    state: `state-${port}`,
    log: { access: 'off' },
    backends: { users: { type: 'htpasswd', file: USERS } },
    routes: { auth: BASIC, proxy: UPSTREAM, ...route },
    ...config,
  };
  const flags = process.env.BENCH_NODE_FLAGS?.split(' ') ?? [];
  return startServer(cores, port, [
    process.execPath,
    ...flags,
    main,
    'serve',
    '-c',
    file(`gate-${port}.json`, JSON.stringify(all)),
  ]);
}

/** Its mod_proxy has no keep-alive towards an upstream. `root` serves files instead. */
export async function lighttpd({ cache = true, cores = SUBJECT_CORE, tls, root, stream = 0 } = {}) {
  const port = await freePort();
  const config = `server.bind = "127.0.0.1"
    server.port = ${port}
    server.document-root = "${root ?? dir}"
    server.modules = ("mod_auth", "mod_authn_file", "mod_proxy"${tls ? ', "mod_openssl"' : ''})
    server.stream-response-body = ${stream}
    server.max-fds = 16384
    server.max-connections = 8000
    server.max-keep-alive-idle = 600
    server.max-keep-alive-requests = 65535
    auth.backend = "htpasswd"
    auth.backend.htpasswd.userfile = "${USERS}"
    auth.require = ("/" => ("method" => "basic", "realm" => "bench", "require" => "valid-user"))
    ${cache ? 'auth.cache = ("max-age" => "600")' : ''}
    ${root ? '' : `proxy.server = ("" => (("host" => "127.0.0.1", "port" => ${upstream.port})))`}
    ${tls ? `ssl.engine = "enable"\nssl.pemfile = "${CERT}"\nssl.privkey = "${KEY}"` : ''}\n`;
  return startServer(cores, port, ['lighttpd', '-D', '-f', file(`lighttpd-${port}.conf`, config)]);
}

export async function caddy({ cores = SUBJECT_CORE, tls } = {}) {
  const port = await freePort();
  const config = `{
      admin off
      auto_https off
    }
    ${tls ? 'https://localhost' : ''}:${port} {
      bind 127.0.0.1
      ${tls ? `tls ${CERT} ${KEY}` : ''}
      basicauth {
        ann ${HASH}
      }
      reverse_proxy ${UPSTREAM_ADDRESS} {
        transport http {
          keepalive_idle_conns_per_host 128
        }
      }
    }`;
  return startServer(cores, port, [
    'caddy',
    'run',
    '--adapter',
    'caddyfile',
    '--config',
    file(`caddy-${port}`, config),
  ]);
}

export function nginx({ auth = true, cores = SUBJECT_CORE } = {}) {
  const signIn = auth ? `auth_basic bench; auth_basic_user_file ${USERS};` : '';
  const location = `location / { ${signIn} proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; }`;
  return startNginx(
    cores,
    location,
    `upstream app { server ${UPSTREAM_ADDRESS}; keepalive 128; keepalive_requests 1000000000; }`,
  );
}

/** Its mod_authn_socache keeps the hash, not the result, so that every request is hashed with or without it. */
export async function apache({ cores = SUBJECT_CORE } = {}) {
  const port = await freePort();
  const modules = 'mpm_event authn_core authz_core authn_file authz_user auth_basic proxy proxy_http'.split(' ');
  const config = `${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
    ${process.getuid() === 0 ? 'User nobody\nGroup nogroup' : ''}
    ServerName localhost
    Listen 127.0.0.1:${port}
    PidFile ${dir}/${port}.pid
    ErrorLog /dev/null
    MaxKeepAliveRequests 0
    <Location />
      AuthType Basic
      AuthName bench
      AuthUserFile ${USERS}
      Require valid-user
      ProxyPass ${UPSTREAM}/
    </Location>\n`;
  return startServer(cores, port, ['apache2', '-DFOREGROUND', '-d', dir, '-f', file(`apache-${port}.conf`, config)]);
}

export async function bareProxy() {
  const port = await freePort();
  const program = fileURLToPath(new URL('bare-proxy.js', import.meta.url));
  return startServer(SUBJECT_CORE, port, [process.execPath, program, port, UPSTREAM]);
}
