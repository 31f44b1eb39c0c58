import { z } from 'zod';
import { delay, duration, listenAddress, listOf, section, text } from '../values.ts';
import { headerName } from './headers.ts';

const certificate = section({
  cert: text.describe('A PEM file with the certificate, followed by its chain.'),
  key: text.describe('A PEM file with its private key, not encrypted.'),
});

export const listener = z.union(
  [
    listenAddress.transform((address) => ({
      address,
      tls: undefined,
      minTlsVersion: undefined,
      ipv6Only: undefined,
      hsts: undefined,
      proxyProtocol: undefined,
    })),
    section({
      address: listenAddress.describe('HOST:PORT, [IPV6]:PORT or unix:PATH. Port 0 takes any free port.'),
      tls: z
        .union([z.literal('auto'), listOf(certificate)], { error: 'write auto, or a mapping with cert and key' })
        .optional()
        .describe('Serves HTTPS and HTTP/2 with these certificates, chosen by SNI. auto gets them by ACME.'),
      minTlsVersion: z
        .enum(['TLSv1.2', 'TLSv1.3'])
        .optional()
        .describe('The lowest version of TLS; by default TLSv1.2.'),
      hsts: z
        .union([z.literal(0), duration])
        .optional()
        .describe('Tells browsers to use only HTTPS for this long, such as 365d. 0 tells them to forget that.'),
      ipv6Only: z.boolean().optional().describe('Keeps [::] from taking IPv4 too.'),
      proxyProtocol: z
        .boolean()
        .optional()
        .describe("Takes the client's address from a PROXY header, version 1 or 2. Only trustedProxies may connect."),
    }),
  ],
  { error: 'write it like 127.0.0.1:8080' },
);

const NO_SYSTEM_ID = 'must be a name such as www-data, or a number';

export const systemId = z
  .union(
    [
      z.string().regex(/^\w[\w.@$-]{0,255}$/, NO_SYSTEM_ID),
      z
        .int()
        .min(0)
        .max(2 ** 31 - 1),
    ],
    { error: NO_SYSTEM_ID },
  )
  .transform((id) => (/^\d{1,9}$/.test(String(id)) ? Number(id) : id))
  .refine((id) => id !== 'root' && id !== 0, 'must not be root; to stay root, leave it out');

export const log = section({
  level: z
    .enum(['fatal', 'error', 'warn', 'info', 'debug'])
    .default('info')
    .describe('The least severe message that is written to stderr.'),
  access: text
    .refine((value) => value !== 'stderr', 'write off, stdout or a file; a file of this name is ./stderr')
    .default('stdout')
    .describe('Where the line for each request goes: off, stdout or a file.'),
  format: z.enum(['json', 'combined']).default('json').describe('The format of the access log.'),
  events: text
    .refine((value) => value !== 'stderr', 'write off, stdout or a file; a file of this name is ./stderr')
    .optional()
    .describe('Where a JSON line for each sign-in and each change to an account goes: off, stdout or a file.'),
});

const count = z.int().min(1).max(10_000);

const limits = section({
  failures: count.default(10).describe('How many different wrong passwords one address may try for one account.'),
  addressFailures: count
    .default(100)
    .describe('How many wrong passwords one address may try for all accounts together.'),
  window: delay.prefault('5m').describe('How long a failure counts.'),
});

// YAML 1.1 tools write `off` as false.
export const throttle = z.union([limits, z.literal(['off', false]).transform(() => undefined)], {
  error: 'write off, or a mapping with failures, addressFailures and window',
});

export const forwarded = section({
  address: listOf(headerName.toLowerCase())
    .prefault('X-Forwarded-For')
    .describe("The headers that may list the client's address. The first that is present counts."),
  host: z.boolean().default(true).describe('Whether X-Forwarded-Host counts.'),
  anyPeer: z
    .boolean()
    .default(false)
    .describe('Trusts every peer for the last address in the list. Safe only where nobody but a proxy can connect.'),
});
