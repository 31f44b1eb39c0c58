import { z } from 'zod';
import { isMapping } from '../report.ts';
import { duration, invalid, label, listOf, name, parsedBy, parseOrigin, section, sourceId, text } from '../values.ts';
import { assurance } from './assurance.ts';
import { parseHost } from './conditions.ts';
import { providerDefaults } from './provider-defaults.ts';

/** The parameters that the sign-in flow sets itself, or that would break it. */
const OWN_PARAMETERS =
  /^(?:client_(?:id|secret)|redirect_uri|response_(?:type|mode)|scope|state|nonce|code_(?:challenge(?:_method)?|verifier)|request(?:_uri)?)$/i;
const MAX_PARAMETERS = 32;

function expectTls({ protocol, hostname }: URL): void {
  if (protocol === 'http:' && !/^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname))
    invalid('must use https://, unless the provider is on loopback');
}

/** Returns the issuer as it was written, because the log quotes it that way. */
function checkIssuer(written: string): string {
  const url = URL.parse(written);
  if (url === null || !/^https?:$/.test(url.protocol) || url.username || url.search || url.hash) {
    return invalid('must be an https:// URL, without a user, a query or a #fragment');
  }
  expectTls(url);
  // Given the address of a discovery document, openid-client would skip its check of the issuer.
  return url.pathname.includes('/.well-known/') ? invalid('must end before /.well-known/') : written;
}

function parseEndpoint(written: string): string {
  const url = URL.parse(written);
  if (url === null || !/^https?:$/.test(url.protocol) || url.username || url.password || url.hash)
    return invalid('must be an https:// URL, without a user or a #fragment');
  expectTls(url);
  return url.href;
}

function parseDomain(written: string): string {
  const [, domain] = /^\*?@([^@*]+)$/.exec(written) ?? [];
  if (domain) invalid(`must be a whole domain; leave out the @ and write "${domain}"`);
  if (written.includes('@')) invalid('must be a whole domain; leave out the @ and the name, or move it to allow.users');
  return written.includes('*') ? invalid('must be a whole domain, such as example.test') : parseHost(written);
}

const names = listOf(text.normalize('NFC'), 0).prefault([]);
const allow = section({
  domains: listOf(text.transform(parsedBy(parseDomain)), 0)
    .prefault([])
    .describe('Admits everyone with a verified e-mail address in one of these domains.'),
  groups: names.describe('Admits the members of these groups.'),
  users: names.describe('Admits these users, by user name or by verified e-mail address.'),
}).refine(
  ({ domains, groups, users }) => domains.length + groups.length + users.length > 0,
  'names nobody; give it domains, groups or users',
);

const claims = section({
  user: text
    .optional()
    .describe(
      'The claim with the user name, which people must not be able to choose. The default is sub, or id with oauth2.',
    ),
  groups: z
    .union([text, z.literal(false)])
    .default('groups')
    .describe('The claim with the list of groups, or false for a provider that has none.'),
  name: text.default('name').describe('The claim with the full name.'),
  email: text.default('email').describe('The claim with the e-mail address.'),
  emailVerified: text
    .default('email_verified')
    .describe('The claim that must be true for the address to count as verified.'),
  domain: text.optional().describe("The claim that allow.domains is compared with, in place of the address's domain."),
});

const endpoint = text.transform(parsedBy(parseEndpoint));
const endpoints = section({
  authorizationUrl: endpoint.describe('Where browsers sign in.'),
  tokenUrl: endpoint.describe('Where the gateway redeems the code.'),
  userinfoUrl: endpoint.describe(
    "Where the gateway fetches the user's claims with the access token, as a JSON object.",
  ),
});

const params = z
  .record(
    label.refine((key) => !OWN_PARAMETERS.test(key), 'is set by the sign-in itself; remove it. For scope, use scopes'),
    z.union([z.string().max(2048), z.number(), z.boolean()]).transform(String),
  )
  .refine((all) => Object.keys(all).length <= MAX_PARAMETERS, `must have at most ${MAX_PARAMETERS} entries`);

const provider = section({
  name: name.optional().describe('Tells the providers of a ticket apart. Upstreams get it as Remote-Source.'),
  label: label.optional().describe('What the login page calls the provider.'),
  id: sourceId,
  issuer: text
    .transform(parsedBy(checkIssuer))
    .optional()
    .describe("The provider's issuer URL. Required without oauth2."),
  oauth2: z
    .union([z.literal('github'), endpoints], {
      error: 'must be github, or a mapping with authorizationUrl, tokenUrl and userinfoUrl',
    })
    .optional()
    .describe('For a provider without OpenID Connect: github, or its addresses.'),
  internalUrl: text
    .transform(parsedBy(parseOrigin))
    .optional()
    .describe("The origin at which the gateway reaches the provider, in place of the issuer's."),
  clientId: label.describe("The gateway's client id at the provider."),
  clientSecret: text.optional().describe("The gateway's client secret. A public client has none."),
  clientAuth: z
    .enum(['post', 'basic'])
    .optional()
    .describe('How the secret is sent. The default is one that discovery lists.'),
  scopes: listOf(text.regex(/^[!#-[\]-~]+$/, 'is one scope, without spaces'))
    .optional()
    .describe('The scopes to ask for. OpenID Connect adds openid, and has email and profile as its default.'),
  params: params.prefault({}).describe('More parameters for the authorization request.'),
  trustEmail: z
    .boolean()
    .default(false)
    .describe('Treats an e-mail address as verified if the provider does not say whether it is.'),
  claims: claims
    .prefault({})
    .describe('The names of the claims that hold the user name, the groups and the other details.'),
  allow: z
    .union([z.literal('anyone'), allow], { error: 'must be anyone, or a mapping with domains, groups or users' })
    .optional()
    .describe('Who may sign in: anyone, or those with one of these domains, groups or users.'),
  origin: text
    .transform(parsedBy(parseOrigin))
    .optional()
    .describe("Where sign-in takes place, in place of each request's own host."),
  recheck: duration
    .refine((milliseconds) => milliseconds >= 1000, 'must be at least 1s')
    .optional()
    .describe(
      "How often the gateway uses a session's refresh token to check that the provider still accepts the user.",
    ),
  maxAge: duration
    .optional()
    .describe('How long ago someone may have signed in at the provider. The ID token must then say when that was.'),
  secondFactor: assurance
    .optional()
    .describe("The values of amr or acr in the provider's ID token that count as two factors."),
  tokenGrace: duration
    .optional()
    .describe("How long API tokens work once their owner's recheck is due. The default is the ticket's timeout."),
});

export const oidc = provider
  .refine(({ issuer, oauth2 }) => (issuer ?? oauth2) !== undefined, {
    path: ['issuer'],
    error: 'is required',
    when: ({ value }) => isMapping(value),
  })
  .refine(({ recheck, tokenGrace }) => tokenGrace === undefined || recheck !== undefined, {
    path: ['tokenGrace'],
    error: 'does nothing without recheck; set that too',
  })
  .refine(({ maxAge, oauth2 }) => maxAge === undefined || oauth2 === undefined, {
    path: ['maxAge'],
    error: 'needs an ID token, which a provider with oauth2 does not give',
  })
  .transform((written) => ({
    ...written,
    ...providerDefaults(written),
    writtenIssuer: written.issuer,
    claims: { ...written.claims, user: written.claims.user ?? (written.oauth2 ? 'id' : 'sub') },
  }));
