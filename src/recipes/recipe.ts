import { IDENTITY_HEADERS } from '../http/header-names.ts';
import type { TcpAddress } from '../http/listen.ts';

export interface Addresses {
  readonly gateway: TcpAddress;
  readonly app: TcpAddress;
  readonly listen: TcpAddress;
}

/** Writes another proxy's configuration for forward-auth. */
export type Recipe = (addresses: Addresses) => string;

const capitalised = (name: string): string => name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());

/**
 * The headers that the proxy copies from the gateway's 200 to the application's request, in place of the client's
 * values.
 */
export const COPIED_HEADERS = [...IDENTITY_HEADERS, 'cookie', 'authorization'].map(capitalised);

/** The headers that every proxy writes itself. */
export const REPLACED_HEADERS = ['X-Forwarded-For', 'X-Forwarded-Proto', 'X-Forwarded-Host'];

/**
 * The headers that the gateway removes from a client's request when it is the proxy, besides those that begin with
 * X-Forwarded.
 */
export const MISLEADING_HEADERS = [
  'Forwarded',
  'Proxy',
  'X-Real-IP',
  'X-Original-URL',
  'X-Original-URI',
  'X-Rewrite-URL',
];

/**
 * The list for the proxies that can remove headers only by their whole names. Their recipes have the gateway refuse a
 * request with any other X-Forwarded header.
 */
export const REMOVED_HEADERS = [
  ...MISLEADING_HEADERS,
  ...`access-token by client-cert email groups method path port preferred-username prefix protocol query scheme server ssl
      uri url user`
    .split(/\s+/)
    .map((name) => capitalised(`x-forwarded-${name}`)),
];

/** A pattern for the characters that CGI, PHP and WSGI treat like a hyphen in a header name. */
export const SEPARATOR = '[^a-z0-9]';

/** The alternatives of a pattern for `MISLEADING_HEADERS` in lower case, in every spelling. */
export const MISLEADING_PATTERN = MISLEADING_HEADERS.join('|').toLowerCase().replaceAll('-', SEPARATOR);

/** Formats each item as a line, and joins the lines for a place in a template that has this indentation. */
export function lines(items: readonly string[], indentation: string, line: (item: string) => string): string {
  return items.map(line).join(`\n${indentation}`);
}
