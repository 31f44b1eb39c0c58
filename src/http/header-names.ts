/** The source of a pattern for a token, such as a header's name or a method (RFC 9110 section 5.6.2). */
export const TOKEN_PATTERN = /[\w!#$%&'*+.^`|~-]+/.source;

/** Matches a text that is exactly one token. */
export const TOKEN = new RegExp(`^${TOKEN_PATTERN}$`);

/** RFC 9110 section 7.6.1, with the proxy credentials of section 11.7. */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]);

/** The headers that frame a message. Neither a route nor a hook may change them. */
export const FRAMING: ReadonlySet<string> = new Set([...HOP_BY_HOP, 'content-length', 'expect', 'trailer']);

/** RFC 9113 section 8.2.2: a message in HTTP/2 may not have these. */
export const CONNECTION_SPECIFIC: ReadonlySet<string> = new Set(
  'connection http2-settings keep-alive proxy-connection te transfer-encoding upgrade'.split(' '),
);

/** Routes and hooks may set these identity headers, so that configurations and hooks written for 0.1.0 keep working. */
export const EDITABLE_IDENTITY_HEADERS: readonly string[] = [
  'remote-source',
  'remote-can-share',
  'remote-shared-by',
  'remote-shared-source',
];

export const IDENTITY_HEADERS: ReadonlySet<string> = new Set([
  'remote-user',
  ...EDITABLE_IDENTITY_HEADERS,
  'remote-groups',
  'remote-groups-omitted',
  'remote-name',
  'remote-email',
  'remote-assertion',
]);

/**
 * Only proxies may send these headers. Frameworks trust what they say about the client, or serve the path in them
 * instead of the one that was checked.
 */
export const PROXIES_ONLY = /^(?:x-forwarded-.*|forwarded|x-real-ip|x-original-ur[li]|x-rewrite-url)$/;

/**
 * In a forward-auth request, this lists the `PROXIES_ONLY` headers that the proxy removes or replaces. A request with
 * any other such header is refused.
 */
export const REMOVES_HEADER = 'Ticketgate-Removes';

/** In a forward-auth request from ingress-nginx, this holds the host name by which the controller routes. */
export const SERVER_NAME_HEADER = 'Ticketgate-Server-Name';

/**
 * In a forward-auth request from ingress-nginx, this holds the client's Upgrade header. The controller passes that
 * header on to the application, whatever protocol it names.
 */
export const UPGRADE_HEADER = 'Ticketgate-Upgrade';

/** The fields that a route's `identityHeaders` can send, each with the standard header that has the same value. */
export const IDENTITY_FIELDS = {
  user: 'Remote-User',
  groups: 'Remote-Groups',
  name: 'Remote-Name',
  email: 'Remote-Email',
  source: 'Remote-Source',
} as const;

export type IdentityField = keyof typeof IDENTITY_FIELDS;

/** Gives the same result for names that CGI, PHP and WSGI map to one variable, such as Remote-User and remote_user. */
export function foldHeaderName(name: string): string {
  return name.toLowerCase().replace(/[^a-z\d]/g, '-');
}

/** The lower-case names that a Connection header marks as hop-by-hop; undefined in the usual case of none. */
export function connectionOptions(value: string | undefined): readonly string[] | undefined {
  if (value === undefined || value === 'keep-alive' || value === 'close') return undefined;
  return value.split(',').map((name) => name.trim().toLowerCase());
}
