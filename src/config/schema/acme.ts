import { isLoopbackHost } from '../../http/hosts.ts';
import { isMailAddress } from '../../text/mail-address.ts';
import { invalid, parsedBy, section, text } from '../values.ts';

export const LETS_ENCRYPT = 'https://acme-v02.api.letsencrypt.org/directory';

function parseDirectory(written: string): string {
  const url = URL.parse(written);
  if (!url || !(url.protocol === 'https:' || (url.protocol === 'http:' && isLoopbackHost(url.hostname))))
    invalid(`must be the https:// address of an ACME directory, such as ${LETS_ENCRYPT}`);
  if (url.username || url.password || url.hash) invalid('must have no user, password or fragment');
  return url.href;
}

export const acme = section({
  email: text
    .refine(isMailAddress, 'must be one address, such as ops@example.test')
    .optional()
    .describe('The e-mail address at which the certificate authority can reach you.'),
  directory: text
    .max(2048)
    .transform(parsedBy(parseDirectory))
    .prefault(LETS_ENCRYPT)
    .describe("The URL of the certificate authority's ACME directory. The default is Let's Encrypt."),
  caFile: text.optional().describe("A PEM file with the CA that has signed the directory's HTTPS certificate."),
});
