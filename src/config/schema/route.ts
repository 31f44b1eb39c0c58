import { z } from 'zod';
import { LIMITS } from '../../limits.ts';
import type { HandlerDefinition, Registries } from '../modules.ts';
import { delay, label, listOf, regex, section, size, text } from '../values.ts';
import { conditions } from './conditions.ts';
import { headerEdits, responseHeaderEdits } from './headers.ts';
import { identityHeaders } from './identity-headers.ts';
import { pathPrefixBesideFlag } from './path.ts';
import { policy } from './policy.ts';
import { compress, errorHandler, errorPages, expires } from './responses.ts';
import { rewriteRule } from './rewrite.ts';

const options = {
  stripPrefix: z
    .union([z.boolean(), pathPrefixBesideFlag])
    .default(false)
    .describe("A prefix to take off the path that the upstream gets, or true for the route's path."),
  denyResolved: regex
    .optional()
    .describe('Refuses a request that resolves to an index file or a script whose own path matches.'),
  rewriteIfNotFile: listOf(rewriteRule, 0)
    .optional()
    .describe('Rewrites for an admitted request whose path names no file of the folder.'),
  paths: z
    .enum(['guarded', 'exact'])
    .default('guarded')
    .describe(
      'exact passes on empty segments, ..;x and any escaped byte, for an application that reads paths byte for byte.',
    ),
  mapAddresses: z
    .boolean()
    .optional()
    .describe(
      "Puts the prefix into redirects, cookie paths and WebDAV's addresses. It is on by default for an upstream with a base path.",
    ),
  preserveHost: z.boolean().default(true).describe("Sends the client's Host header, not the upstream's own name."),
  webSockets: z.boolean().default(true).describe('With false, a handshake reaches the upstream as a plain request.'),
  passAuthorization: z.boolean().default(false).describe('Passes on the credentials that the gateway has checked.'),
  assertion: label.optional().describe('Sends a signed identity with this audience in Remote-Assertion.'),
  identityHeaders: identityHeaders
    .prefault({})
    .describe('Headers in which the application expects the identity, each with user, groups, name, email or source.'),
  requestHeaders: headerEdits.prefault({}).describe('Headers to set towards the upstream; null removes one.'),
  responseHeaders: responseHeaderEdits.prefault({}).describe('Headers to set towards the client; null removes one.'),
  refusalHeaders: z
    .enum(['none', 'admitted', 'all'])
    .optional()
    .describe("Which of the gateway's refusals also get responseHeaders: none, those of admitted requests, or all."),
  compress: compress.optional().describe('Compresses text with Brotli or gzip: true, or a mapping.'),
  expires: expires.optional().describe('How long clients may keep an answer: a duration, or a list of rules.'),
  errorPages: errorPages.optional().describe("Files for this route's errors, by status. They come before the site's."),
  errorHandler: errorHandler.optional().describe('Another path that answers in place of a 404: a path, or a mapping.'),
  maxBody: size.prefault(LIMITS.defaultBodyBytes).describe('The largest request body: bytes, or a size such as 100mb.'),
  minBodyRate: size
    .prefault(LIMITS.defaultBodyRate)
    .describe('The slowest upload that is accepted, for each second: bytes, a size such as 1kb, or 0 for no limit.'),
  timeout: delay.prefault('60s').describe('How long the upstream may be silent: seconds, or a duration such as 5m.'),
  hooks: listOf(text, 0).prefault([]).describe('JavaScript modules with onRequest and onResponse.'),
};

const auth = z
  .union([text, policy], { error: "write a policy's name, an auth block, or none for a public route" })
  .describe('Who may enter: a name from policies, an auth block, or none for everyone.');

/** The keys of a route other than its handler. */
export type CommonRouteSchema = z.ZodObject<typeof conditions.shape & { auth: typeof auth } & typeof options>;

export function routeSchema(definitions: Registries['handlers']): CommonRouteSchema {
  const handlers = Object.entries(definitions).map(
    ([key, { schema, description }]) => [key, schema.optional().describe(description)] as const,
  );
  return section({ ...conditions.shape, auth, ...Object.fromEntries(handlers), ...options });
}

export interface RouteHandler {
  readonly key: string;
  readonly definition: HandlerDefinition;
  /** Undefined where the key has an error. */
  readonly parsed: unknown;
}

/** Lists the handlers that a route has. More than one is an error, which checks/modules.ts reports. */
export function handlersOf(
  written: Readonly<Record<string, unknown>>,
  parsed: Readonly<Record<string, unknown>>,
  definitions: Registries['handlers'],
): RouteHandler[] {
  return Object.entries(definitions)
    .filter(([key]) => written[key] !== undefined)
    .map(([key, definition]) => ({ key, definition, parsed: parsed[key] }));
}

/** The input type of a route in the configuration, with the handlers of the registry. */
export type RouteInputOf<Handlers extends Registries['handlers']> = z.input<CommonRouteSchema> & {
  [Key in keyof Handlers]?: z.input<Handlers[Key]['schema']> | undefined;
};
