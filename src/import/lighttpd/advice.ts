// The report's messages for directives that are not translated.
import { LIMITS } from '../../limits.ts';
import { GLOBAL, keyPattern } from './directives.ts';
import { type Directive, itemsOf, MISSING_INCLUDE, textOf } from './syntax.ts';

export const KNOWN_MODULE = new RegExp(
  `^mod_(?:${`access accesslog ajp13 alias auth auth_ticket authn_\\w+ cgi compress connect deflate dirlisting evasive evhost expire
  extforward fastcgi gnutls indexfile magnet mbedtls mem_cache mem_compress nss openssl proxy proxy_core proxy_backend_http redirect rewrite
  rrdtool scgi setenv simple_vhost sockproxy ssi staticfile status uploadprogress userdir usertrack webdav wolfssl wstunnel`
    .split(/\s+/)
    .join('|')})$`,
);

const MAX_NAMED_KEYS = 30;

type Table = readonly [keys: RegExp, advice: string][];
const table = (rows: Record<string, string>): Table =>
  Object.entries(rows).map(([keys, advice]) => [keyPattern(keys), advice]);
const lookUp = (rows: Table, { key }: Directive): string | undefined => rows.find(([keys]) => keys.test(key))?.[1];

const DIFFERENCES = table({
  'server.(?:errorlog*|breakagelog|syslog-facility) debug.* *.debug':
    'the gateway writes its messages to stderr; see log.level',
  'accesslog.filename': 'all requests share log.access, which is off unless a log is named outside the conditionals',
  'accesslog.*': 'the access log is in the combined format, and goes where log.access says',
  'server.pid-file': 'the gateway stays in the foreground; see docs/reference/deployment.md',
  'server.max-request-field-size': `the gateway takes request headers of up to ${LIMITS.headBytes} bytes, whatever lighttpd refused`,
  'server.max-worker': 'see workers',
  'server.max-connections': 'see maxConnections',
  'server.max-* server.stream-* server.upload-* cgi.limits':
    "the gateway's own limits apply; see docs/reference/requests.md",
  '*.kbytes-per-second evasive.*': 'the gateway does not limit speed, or the connections of one client',
  'server.http-parseopt*': 'the gateway reads requests by its own rules; see docs/reference/migration.md',
  'server.error-intercept': "an application's own error pages reach the client",
  'server.range-requests': 'ranges of files are always served',
  'server.(?:feature-flags|h2proto|h2c)': 'a listener with TLS always offers HTTP/2',
  '(?:deflate|compress).cache-dir': 'the gateway keeps no compressed copies on disk',
  'dir-listing.*': "a listing has the gateway's own look, and is in UTF-8",
  'server.name': "scripts get the request's host as SERVER_NAME",
  'rrdtool.* status.*': 'the gateway has monitoring of its own; see docs/reference/monitoring.md',
  'proxy.forwarded': 'upstreams get X-Forwarded-For, X-Forwarded-Proto, X-Forwarded-Host and Remote-User',
  'ssl.(?:cipher-list|honor-cipher-order|ec-curve|dh-file|use-*)': "Node's defaults for TLS apply, from TLS 1.2 on",
  'ssl.ca-file': 'if it holds the chain of the certificate, append it to the file in cert',
  'usertrack.*': 'no tracking cookie is set',
  'auth.backend.*.groupfile': 'lighttpd does not read it; add groupFile to the backend to use its groups',
  'auth.backend.ldap.allow-empty-pw': 'an empty password is always refused',
});

/** The warning for a directive that can be left out without widening anyone's access. */
export function differenceOf(directive: Directive): string {
  const { key, value } = directive;
  if (key === MISSING_INCLUDE) return `${textOf(value)} is not there, so nothing was read from it`;
  if (GLOBAL.test(key) && key !== 'accesslog.filename')
    return 'left out, as it counts only outside conditionals; if you meant it, move it there and import again';
  const keys = itemsOf(value).flatMap((item) => (item.key === undefined ? [] : `"${item.key}"`));
  const inside = keys.length > 0 && keys.length <= MAX_NAMED_KEYS ? ` (${keys.join(', ')})` : '';
  const advice = lookUp(DIFFERENCES, directive) ?? 'access is the same without it';
  return `not translated${inside}; ${advice}`;
}

const CURES = table({
  include_shell: "save the command's output to a file, include that file, and import again",
  'magnet.* cml.*': 'write the script as a hook (docs/reference/hooks.md), remove this directive, and import again',
  'ajp13.* wstunnel.* sockproxy.*': 'let the application speak HTTP, and give the route a proxy',
  'ssi.*': 'build the pages ahead of time, remove this directive, and import again',
  'ssl.verifyclient.* ssl.ca-* ssl.openssl.ssl-conf-cmd':
    'the gateway checks no client certificates, so use another way to sign in',
  'server.chroot': 'write the paths as they are outside the jail, remove this directive, and import again',
  'server.modules': 'move it out of the conditional, and import again',
  'extforward.forwarder extforward.headers': 'move it out of the conditional, and import again',
  'extforward.*':
    'remove this directive, import again, and give the listener proxyProtocol: true if the proxy sends that',
  'vhostdb.* mysql-vhost.*': 'give each host a conditional with its server.document-root, and import again',
});

/** The error for an untranslated directive that may restrict access. The routes that it applies to refuse everyone. */
export function cureFor(directive: Directive): string {
  const cure = lookUp(CURES, directive) ?? 'if the site is safe without it, remove it and import again';
  return `${directive.key === 'include_shell' ? 'not run, and ' : ''}not translated, and it may restrict access; ${cure}`;
}
