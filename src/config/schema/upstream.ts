import { z } from 'zod';
import { toHeaderBytes } from '../../http/header-text.ts';
import { escapeHighBytes } from '../../http/percent.ts';
import { readTarget } from '../../http/target.ts';
import { delay, invalid, listOf, parsedBy, section, text } from '../values.ts';

/** Returns advice on how to write a server's URL, if the server was given as a bare port or as HOST:PORT. */
export function adviceForAddress(written: unknown): string | undefined {
  if (typeof written !== 'string' && typeof written !== 'number') return undefined;
  const [, host, port] = /^(?:([\w.-]*|\[[\da-f:]+\]):)?(\d{1,5})$/i.exec(String(written)) ?? [];
  return port && `write "http://${host || '127.0.0.1'}:${port}"`;
}

const address = z.string({ error: ({ input }) => adviceForAddress(input) });

/** The messages never repeat the URL, which may hold a password. */
function parseServerUrl(written: string): string {
  if (/^unix:./.test(written)) return written;
  const advice = adviceForAddress(written);
  if (advice) invalid(`must be an http:// URL; ${advice}`);
  if (!/^https?:\/\//i.test(written))
    invalid('must be an http:// URL such as http://127.0.0.1:9001, an https:// one, or unix:PATH');
  if (written.includes('@')) invalid('must not hold a user or password; send Authorization with requestHeaders');
  const [, origin = '', path = ''] =
    /^(https?:\/\/[^/\\?#]*)(\/[^?#]*)?$/i.exec(written) ??
    invalid('must end after the host, the port and a base path, with no query or fragment');
  const url = URL.parse(origin);
  return url && url.port !== '0' ? url.origin + parseBasePath(path) : invalid('has a host or port that is not valid');
}

/** Returns the base path with the escapes that a request needs, and without a last slash. */
function parseBasePath(path: string): string {
  if (path === '') return '';
  const escaped = escapeHighBytes(toHeaderBytes(path)).replace(/[ "<>`{}]/g, encodeURIComponent);
  if (/[\\;]|\/\//.test(escaped) || readTarget(escaped)?.rawPath !== escaped)
    invalid('must have a base path without dot segments, doubled slashes, backslashes, semicolons or broken escapes');
  return escaped.replace(/\/$/, '');
}

export const FASTCGI_SCHEME = 'fastcgi://';

/** Converts a FastCGI server's HOST:PORT to a fastcgi:// URL. Returns undefined for any other text. */
function fastCgiUrlOf(written: string): string | undefined {
  if (!/^(?!unix:)(?:[\w.-]+|\[[\da-f:]+\]):\d{1,5}$/i.test(written)) return undefined;
  const url = URL.parse(FASTCGI_SCHEME + written.toLowerCase());
  return url && url.port !== '0' ? url.href : undefined;
}

// HOST:PORT is valid only if fastcgi routes use the upstream, which checks/upstream-protocols.ts verifies later.
const serverUrl = address.transform(parsedBy((written: string) => fastCgiUrlOf(written) ?? parseServerUrl(written)));

const server = z.union([
  serverUrl.transform((url) => ({ url, standby: false })),
  section({
    url: serverUrl.describe(
      'An http:// or https:// URL, perhaps with a base path, and with no query or credentials; or unix:PATH.',
    ),
    standby: z.boolean().default(false).describe('Takes requests only while all other servers are down.'),
  }),
]);

const health = section({
  path: text
    .regex(/^\/[!-~]*$/, 'must start with / and have no spaces')
    .describe('What is fetched from each server, below its base path.'),
  interval: delay.prefault('5s').describe('The time between two checks.'),
  timeout: delay.prefault('2s').describe('How long a check may take.'),
});

function parseFingerprint(written: string): string {
  const hex = /^sha256:((?:[\da-f]{2}:?){31}[\da-f]{2})$/i.exec(written)?.[1];
  return (
    hex?.replaceAll(':', '').toLowerCase() ??
    invalid('must be "sha256:" and 64 hex digits, which "openssl x509 -noout -fingerprint -sha256 -in FILE" prints')
  );
}

export const upstream = section({
  servers: listOf(server)
    .refine((servers) => new Set(servers.map(({ url }) => url)).size === servers.length, 'lists a server twice')
    .describe('The servers that take the requests: each a URL, or a mapping with url.'),
  balance: z.enum(['fair', 'round-robin', 'hash']).default('fair').describe('How a server is picked.'),
  health: health.optional().describe('Checks each server at intervals.'),
  http2: z.boolean().optional().describe('Speaks HTTP/2 to the servers, as gRPC needs; without TLS to http:// ones.'),
  caFile: text.optional().describe("A PEM file with the authorities for https:// servers, in place of Node's."),
  serverName: text
    .optional()
    .describe("The name that the servers' certificates must have, in place of the URL's host."),
  fingerprint: listOf(text.transform(parsedBy(parseFingerprint)))
    .optional()
    .describe('"sha256:" and the hash of the one certificate to accept, or a list. It replaces the other checks.'),
}).refine(({ fingerprint, servers }) => !fingerprint || servers.every(({ url }) => url.startsWith('https:')), {
  path: ['fingerprint'],
  error: 'needs https:// servers, as no others show a certificate',
});

/** A key of `upstreams`, or a URL. The two can be told apart, because a name never has a colon or a slash. */
export type UpstreamReference = { readonly name: string } | { readonly url: string };

export const upstreamReference = address
  .min(1)
  .transform(
    parsedBy(
      (written: string): UpstreamReference =>
        /[:/]/.test(written) ? { url: parseServerUrl(written) } : { name: written },
    ),
  );

const FASTCGI_ADVICE = 'write HOST:PORT such as 127.0.0.1:9000, unix:PATH, or a name in upstreams';

export const fastCgiReference = z
  .string({ error: ({ input }) => (typeof input === 'number' ? FASTCGI_ADVICE : undefined) })
  .min(1)
  .transform(
    parsedBy((written: string): UpstreamReference => {
      if (!/[:/]/.test(written)) return { name: written };
      return {
        url: /^unix:./.test(written)
          ? written
          : (fastCgiUrlOf(written) ?? invalid(`is not the address of a FastCGI server; ${FASTCGI_ADVICE}`)),
      };
    }),
  );
