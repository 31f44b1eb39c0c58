import { METHODS } from 'node:http';
import { isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';
import { z } from 'zod';
import { anyCaseOf, invalid, listOf, network, parsedBy, regex, section, text } from '../values.ts';
import { headerConditions, headerPatterns } from './headers.ts';
import { pathPrefix } from './path.ts';

export function parseHost(written: string): string {
  const wildcard = written.startsWith('*.') ? '*.' : '';
  const name = written.includes(':') && isIPv6(written) ? `[${written}]` : written.slice(wildcard.length);
  if (/^[^/]*:\d+$/.test(name)) invalid(`hosts are matched without a port; write "${written.replace(/:\d+$/, '')}"`);
  // domainToASCII would cut the name short at some of these, and decode or drop the others.
  const ascii = /[/\\?#%\s]/.test(name) ? '' : domainToASCII(name).replace(/\.$/, '');
  if (/^[\w-]+(\.[\w-]+)*$/.test(ascii) || (!wildcard && ascii.startsWith('['))) return wildcard + ascii;
  return invalid(`"${written}" is not a host name; write it like example.test or *.example.test`);
}

const simple = {
  host: listOf(text.transform(parsedBy(parseHost)))
    .optional()
    .describe('Host names, without a port. *.example.test covers names at any depth below example.test.'),
  hostRegex: regex
    .optional()
    .describe('A JavaScript regular expression for the host name, in lower case and without a port.'),
  authorityRegex: regex
    .optional()
    .describe(
      "Like hostRegex, but the host is followed by the port that the client named, unless that is the scheme's default.",
    ),
  port: listOf(z.int().min(1).max(65_535)).optional().describe('The ports of the listeners that took the request.'),
  path: pathPrefix.prefault('/').describe('A prefix of the decoded path. /a/ also covers /a.'),
  pathRegex: regex.optional().describe('A JavaScript regular expression that the decoded path must match.'),
  queryRegex: regex.optional().describe('A JavaScript regular expression that the decoded query must match.'),
  rawQueryRegex: regex
    .optional()
    .describe('Like queryRegex, but for the query with its %-escapes, as lighttpd matches it.'),
  methods: listOf(anyCaseOf(METHODS))
    .transform((methods) => [...new Set(methods.includes('GET') ? [...methods, 'HEAD'] : methods)])
    .optional()
    .describe('Request methods. GET covers HEAD.'),
  from: listOf(network).optional().describe('Addresses and CIDR ranges of clients.'),
  fromRegex: regex.optional().describe("A JavaScript regular expression for the client's address."),
  headers: headerConditions.optional().describe('Request headers, each with the exact value or values that match.'),
  headerRegex: headerPatterns
    .optional()
    .describe('Request headers, each with a regular expression. A missing header counts as empty.'),
  scheme: z.enum(['http', 'https']).optional().describe('The scheme that the client used.'),
};

const nested = section(simple).meta({ id: 'conditions' });
const combined = {
  ...simple,
  all: listOf(nested).optional().describe('Further sets of conditions, each of which must match.'),
  not: listOf(nested).optional().describe('Sets of conditions, none of which may match.'),
};

export const when = section(combined).meta({ id: 'when' });

/** The keys of a route that choose its requests. A new one also needs a rule in ../route-shadowing.ts. */
export const conditions = z.object({
  ...combined,
  urlRegex: regex
    .optional()
    .describe('For redirect and respond: a regular expression for the path and query, with their escapes.'),
});
