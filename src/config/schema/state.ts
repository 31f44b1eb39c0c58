import { z } from 'zod';
import { parseTcpAddress } from '../../http/listen.ts';
import { invalid, label, listOf, parsedBy, section, text, writtenUrl } from '../values.ts';

/** The messages never repeat the URL, which may hold a password. */
function checkRedisUrl(written: string): string {
  const url = /^rediss?:\/\//.test(written) ? URL.parse(written) : null;
  if (!url?.hostname) invalid('must be a folder, or a URL such as redis://127.0.0.1:6379; escape / ? # in a password');
  if (!/^(?:\/\d*)?$/.test(url.pathname + url.search + url.hash))
    invalid('may have only a database number after the port');
  if (/%(?![\da-f]{2})/i.test(written)) invalid('has a % that starts no escape; write %25');
  return written;
}

export const redis = section({
  url: writtenUrl
    .transform(parsedBy(checkRedisUrl))
    .describe('redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE], or rediss:// for TLS.'),
  sentinels: listOf(z.string().transform(parsedBy(parseTcpAddress)))
    .optional()
    .describe("The HOST:PORT of each Sentinel. The URL's host is then the name of the master."),
  sentinelUsername: text.optional().describe('The ACL user at the Sentinels, in place of their default user.'),
  sentinelPassword: text.optional().describe('The password of the Sentinels.'),
  caFile: text.optional().describe("A PEM file with the authorities for rediss://, in place of Node's."),
  prefix: label
    .default('ticketgate:')
    .describe('The start of every key in Redis. Gateways with the same prefix serve the same site.'),
  durable: z
    .boolean()
    .default(false)
    .describe('Says that Redis loses no write in a restart, so that sessions stay valid after it.'),
}).refine(({ durable, sentinels }) => !(durable && sentinels), {
  path: ['durable'],
  error: 'cannot hold with sentinels: a replica may lack the last writes',
});

export const state = z.union(
  [
    writtenUrl.transform(
      parsedBy((written: string) =>
        written.includes('://') ? redis.parse({ url: checkRedisUrl(written) }) : { folder: written },
      ),
    ),
    redis,
  ],
  { error: 'write a folder, a redis:// URL, or a mapping with url' },
);
