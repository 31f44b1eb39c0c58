import { portOfIPv6Script } from './listeners.ts';
import { type Directive, fieldOf, isEnabled, itemsOf, MISSING_INCLUDE } from './syntax.ts';
import { requiresClientCertificate } from './tls-commands.ts';

export const keyPattern = (list: string): RegExp =>
  new RegExp(`^(?:${list.trim().split(/\s+/).join('|').replaceAll('.', '\\.').replaceAll('*', '.*')})$`);

/** The directives that are looked up for each request. */
const PER_REQUEST = keyPattern(`
  setenv.(?:add|set)-(?:request-header|environment) url.access-(?:deny|allow) url.redirect url.redirect-code
  url.rewrite url.rewrite-(?:once|final|repeat|if-not-file|repeat-if-not-file) status.(?:status|config|statistics)-url
  auth.require auth.backend auth.backend.(?:plain|htpasswd|htdigest).userfile
  auth.backend.ldap.(?:hostname|base-dn|filter|starttls|ca-file|bind-dn|bind-pw|groupmember)
  auth-ticket.(?:name|key|authurl|timeout|options|override) auth-cookie.options
  proxy.(?:server|balance|header|replace-http-host|map-extensions) proxy-core.(?:protocol|backends|balancer|rewrite-request)
  (?:fastcgi|scgi).(?:server|balance|map-extensions) scgi.protocol cgi.execute-x-only upload-progress.progress-url connect.(?:allow|server)`);

const OF_FILES = keyPattern(`
  server.max-request-size server.document-root alias.url index-file.names server.indexfiles
  static-file.exclude-extensions cgi.assign
  mimetype.(?:assign|use-xattr) server.dir-listing dir-listing.(?:activate|exclude|hide-*|show-readme|show-header)
  simple-vhost.(?:server-root|document-root|default-host) evhost.path-pattern server.follow-symlink
  server.force-lowercase-filenames static-file.disable-pathinfo userdir.* webdav.activate mem-compress.filetypes
  mem-cache.(?:enable|max-memory|max-file-size|filetypes|expire-time|slru-thresh?old)`);

const OF_RESPONSES = keyPattern(`
  deflate.(?:mimetypes|allowed-encodings|min-compress-size) compress.(?:filetype|allowed-encodings) expire.(?:url|mimetypes)
  server.(?:errorfile-prefix|error-handler|error-handler-404) setenv.(?:add|set)-response-header cgi.x-sendfile`);

/** The directives that configure the listeners. */
const OF_LISTENERS = keyPattern(
  'ssl.(?:engine|pemfile|privkey|openssl.ssl-conf-cmd) server.(?:use-ipv6|set-v6only|v4mapped)',
);

/** The directives that are translated only outside all conditionals. */
export const GLOBAL = keyPattern(`
  server.(?:modules|compat-module-load|port|bind|username|groupname) accesslog.filename auth-ticket.loglevel
  extforward.(?:forwarder|headers)`);

/**
 * The directives that do nothing when they are "disable" or an empty list. This is not assumed for other directives,
 * because an empty `allow` of an unknown module may refuse everyone.
 */
const CAN_BE_OFF = keyPattern(`
  (?:server|ssl|auth|url|static-file|magnet|cml|scgi|ajp13|wstunnel|sockproxy|ssi|vhostdb|proxy|proxy-core|fastcgi|cgi|extforward).*
  *[.-](?:activate|active|enabled?|engine)`);

/**
 * The directives that can be left out without widening anyone's access. Any directive that is not listed is assumed to
 * restrict access.
 */
const HARMLESS = keyPattern(`
  server.(?:errorlog*|breakagelog|pid-file|upload-dirs|upload-temp-file-size|tag|name|max-*|event-handler|error-handler*)
  server.(?:network-backend|stat-cache-engine|feature-flags|http-parseopts|http-parseopt-*|listen-backlog|core-files|defer-accept)
  server.(?:stream-*|kbytes-per-second|range-requests|protocol-http11|error-intercept|syslog-facility|systemd-socket-activation)
  server.(?:bsd-accept-filter|chunkqueue-chunk-sz|reject-expect-100-with-417|use-keep-alive|use-noatime|h2proto|h2c)
  *.debug connection.* debug.* accesslog.* mimetype.* etag.* static-file.etags compress.* deflate.* expire.* dir-listing.*
  status.* rrdtool.* webdav.* usertrack.* evasive.* flv-streaming.* xsendfile.* extforward.* mem-cache.* mem-compress.* upload-progress.*
  auth.cache auth.backend.*.groupfile auth.backend.ldap.(?:timeout|allow-empty-pw) connect.* proxy.forwarded
  cgi.(?:upgrade|limits|local-redir|x-sendfile*) ssi.(?:conditional-requests|content-type|exec|recursion-max)
  ssl.(?:ca-file|cipher-list|honor-cipher-order|use-*|ec-curve|dh-file|read-ahead|stapling-file|acme-tls-1)
  ssl.(?:stek-file|disable-client-renegotiation|empty-fragments|verifyclient.(?:depth|exportcert))
  proxy-core.(?:max-*|disable-time|split-hostnames|rewrite-response|allow-x-*)`);

/**
 * The untranslated directives whose keys are paths or suffixes. They affect only the requests that match those keys.
 */
export const BY_EXTENSION = ['ajp13.server', 'wstunnel.server', 'ssi.extension'];

export function classifyDirective(
  directive: Directive,
  isGlobal: boolean,
): 'per-request' | 'translated' | 'harmless' | 'bears-on-access' {
  const { key, value } = directive;

  if ([PER_REQUEST, OF_FILES, OF_RESPONSES].some((list) => list.test(key))) return 'per-request';
  if (key === MISSING_INCLUDE || (key === 'extforward.params' && !isEnabled(fieldOf(value, 'remote_user'))))
    return 'harmless';
  if (key.startsWith('extforward.') && !(isGlobal && GLOBAL.test(key)) && value !== 'disable') return 'bears-on-access';
  if (key === 'server.chroot' && value === '/') return 'harmless';
  if (requiresClientCertificate(directive)) return 'bears-on-access';
  if (portOfIPv6Script(directive) !== undefined) return 'translated';
  if (OF_LISTENERS.test(key) || key.startsWith('var.')) return 'translated';
  if (GLOBAL.test(key)) return isGlobal ? 'translated' : key === 'server.modules' ? 'bears-on-access' : 'harmless';
  const isOff = typeof value === 'object' ? itemsOf(value).length === 0 : value === 'disable';
  return HARMLESS.test(key) || (isOff && CAN_BE_OFF.test(key)) ? 'harmless' : 'bears-on-access';
}
