import { z } from 'zod';
import { parseCookieOptions } from '../cookie-options.ts';
import { duration, invalid, label, listOf, parsedBy, parseOrigin, section, sourceId, text } from '../values.ts';
import { assurance } from './assurance.ts';
import { oidc } from './oidc.ts';
import { requirement } from './policy.ts';

const MAX_PROVIDERS = 32;

function parseAuthUrl(written: string): string {
  const url = URL.parse(written, 'http://relative.invalid');
  if (!/^(?:https?:\/\/[^/]|\/(?![/\\]))/i.test(written) || url === null || url.username || url.hash) {
    return invalid('must be an http:// or https:// URL, or a path, without a user or a #fragment');
  }
  return written.startsWith('/') ? url.pathname + url.search : url.href;
}

export const ticket = section({
  id: sourceId,
  cookie: z
    .string()
    .regex(/^[\w!#$&'*+.^`|~-]{1,64}$/, 'is not a valid cookie name')
    .refine((name) => !/^ticketgate\./.test(name), 'names that start with ticketgate. are reserved')
    .default('ticketgate')
    .describe("The cookie's name."),
  cookieOptions: z
    .string()
    .transform(parsedBy(parseCookieOptions))
    .prefault('')
    .describe('Cookie attributes, such as "path=/; domain=example.test".'),
  timeout: duration.prefault('24h').describe('How long a session lasts.'),
  idle: duration.optional().describe('Ends a session that has not been used for this long.'),
  remember: duration.optional().describe('Offers "Stay signed in" on the built-in page, for a session of this length.'),
  login: listOf(text)
    .optional()
    .describe('Signs users in on the built-in page, against these backends. The first that knows a user decides.'),
  realm: label.default('ticketgate').describe('The realm of the htdigest backends in login.'),
  origin: text
    .transform(parsedBy(parseOrigin))
    .optional()
    .describe('Where people sign in, for hosts of any domain. Invitations and reset links lead there too.'),
  authUrl: text.transform(parsedBy(parseAuthUrl)).optional().describe('The URL of an external login page.'),
  oidc: z
    .union([oidc, z.array(oidc).min(1).max(MAX_PROVIDERS)])
    .optional()
    .describe('An OpenID Connect or OAuth 2 provider, or a list of them.'),
  keys: listOf(text, 0)
    .prefault([])
    .describe('The keys shared with the external page. A hand-off may use any of them.'),
  formats: listOf(z.string().pipe(z.enum(['jwt', 'crypt'])))
    .prefault('jwt')
    .describe('The hand-off formats that are accepted: jwt, crypt or both.'),
  exactCodes: z.boolean().optional().describe("Accepts an authenticator app's code only during its own 30 seconds."),
  confirmToEnd: z.boolean().optional().describe('Lets people end their other sessions only after a recent sign-in.'),
  secondFactor: assurance
    .optional()
    .describe("The values of amr or acr in an external page's jwt hand-off that count as two factors."),
  admins: requirement.optional().describe('Who may open /_gate/admin, written like require.'),
});
