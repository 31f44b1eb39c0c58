import { z } from 'zod';
import { DIGEST_ALGORITHMS } from '../../passwords/digest-algorithms.ts';
import type { DigestOffer } from '../auth-config.ts';
import { parseRequirement } from '../requirement.ts';
import { anyCaseOf, label, listOf, network, parsedBy, section, text } from '../values.ts';

const OFFERS = new Map<string, DigestOffer>(
  DIGEST_ALGORITHMS.flatMap((hash) => [
    [hash, { hash, session: false }],
    [`${hash}-sess`, { hash, session: true }],
  ]),
);

export const requirement = z.union([text, z.array(text).min(1)]).transform(parsedBy(parseRequirement));

/** An auth block: an entry of `policies`, or a route's own `auth`. */
export const policy = section({
  method: listOf(z.string().pipe(z.enum(['basic', 'digest'])))
    .optional()
    .describe('How users sign in: basic, digest or both.'),
  backend: listOf(text)
    .optional()
    .describe('Names from backends; the first that knows a user decides. Digest takes only one.'),
  realm: label.default('ticketgate').describe('The name in the challenge, and the realm in an htdigest file.'),
  require: requirement
    .prefault('valid-user')
    .describe(
      'Who may enter: valid-user, or user=NAME and group=NAME joined by | or as a list, whose items are not split.',
    ),
  algorithms: listOf(anyCaseOf([...OFFERS.keys()]))
    .transform((names) => [...new Set(names)].flatMap((name) => OFFERS.get(name) ?? []))
    .optional()
    .describe('The Digest algorithms to offer, in order: MD5, SHA-256, SHA-512-256 and their -sess forms.'),
  userhash: z.boolean().default(false).describe('Lets Digest clients send a hash in place of the user name.'),
  allowFrom: listOf(network, 0).prefault([]).describe('Addresses and CIDR ranges that need no sign-in.'),
  preflight: z.boolean().default(false).describe('Lets CORS preflight requests through without sign-in.'),
  ticket: text.optional().describe('A name from tickets: browsers sign in once, and then show a cookie.'),
  override: z
    .literal([0, 1, 2], { error: 'must be 0, 1 or 2' })
    .default(2)
    .describe('Beside a ticket, the Authorization header comes first (0), comes second (1) or is ignored (2).'),
  anonymous: z.boolean().default(false).describe('Lets visitors without a ticket in, with no identity.'),
  tokens: z.boolean().default(false).describe("Accepts the API tokens of this block's users."),
  shares: z.boolean().default(false).describe('Lets users make links that open one address without an account.'),
  secondFactor: z.boolean().default(false).describe('Admits only those who have proved two factors.'),
}).meta({ id: 'policy' });
