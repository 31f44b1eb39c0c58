import { z } from 'zod';
import { parseNetwork } from '../../http/networks.ts';
import type { Registries } from '../modules.ts';
import { delay, listenAddress, listOf, name, parsedBy, section } from '../values.ts';
import { acme } from './acme.ts';
import { type BackendInputOf, backendSchema, type ParsedBackend } from './backend.ts';
import { branding } from './branding.ts';
import { expectation } from './expect.ts';
import { mail } from './mail.ts';
import { typeTable } from './media-types.ts';
import { passwords } from './passwords.ts';
import { policy } from './policy.ts';
import { errorPages } from './responses.ts';
import { rewrite } from './rewrite.ts';
import { type CommonRouteSchema, type RouteInputOf, routeSchema } from './route.ts';
import { forwarded, listener, log, systemId, throttle } from './server.ts';
import { state } from './state.ts';
import { ticket } from './ticket.ts';
import { upstream } from './upstream.ts';

/**
 * To add a key, define it with a description in its section's file, add it to config.ts or a *-config.ts, document it
 * in docs/reference/configuration.md, and run `npm run schema`. resolve.ts copies it unchanged, and needs an edit only
 * if it is a path, a name or a key of a route. Rules that concern several keys, or the disk, go in checks/.
 */
function rootSchema<Backend extends z.ZodType, Route extends z.ZodType>(backend: Backend, route: Route) {
  return section({
    listen: listOf(listener).prefault('127.0.0.1:8080').describe('Where the gateway listens.'),
    acme: acme
      .prefault({})
      .describe('The certificate authority from which listeners with tls: auto get their certificates.'),
    user: systemId
      .optional()
      .describe('The user that the gateway runs as, once it has bound its ports and read its keys as root.'),
    group: systemId.optional().describe("The group that goes with user, in place of that user's own."),
    workers: z
      .union([z.int().min(1).max(256), z.literal('auto')], { error: 'must be auto, or a number from 1 to 256' })
      .default(1)
      .describe('How many processes serve requests, or auto for one on each core.'),
    state: state.prefault('./state').describe('Where sessions and keys are kept: a folder, or Redis.'),
    trustedProxies: listOf(
      z.string().transform(parsedBy((peer: string) => (peer === 'unix' ? peer : parseNetwork(peer)))),
      0,
    )
      .prefault([])
      .describe('The peers whose X-Forwarded-* headers count: networks, or unix for those of a Unix socket.'),
    forwarded: forwarded.optional().describe('Which headers of a trusted proxy count.'),
    admin: listenAddress
      .optional()
      .describe('Where /metrics, /healthz, /readyz and /status are served, without sign-in.'),
    drain: delay.prefault('5s').describe('How long open requests may take after INT or TERM.'),
    maxConnections: z
      .int()
      .min(1)
      .max(10_000_000)
      .optional()
      .describe('How many client connections each worker keeps open. The limit on open files also bounds them.'),
    maxSessions: z
      .int()
      .min(1)
      .max(1_000_000)
      .default(1000)
      .describe('How many sessions one account keeps. A further sign-in ends the oldest.'),
    throttle: throttle.prefault({}).describe('Limits on guessing passwords, or off.'),
    log: log.prefault({}).describe('What is logged, and where.'),
    mail: mail.optional().describe('The server that sends invitations, reset links and notices.'),
    silence: listOf(name, 0).prefault([]).describe('The codes of warnings that are not shown.'),
    backends: z.record(name, backend).default({}).describe('Sources of accounts, by name.'),
    tickets: z.record(name, ticket).default({}).describe('Kinds of single sign-on cookie, by name.'),
    policies: z.record(name, policy).default({}).describe('Auth blocks that routes share, by name.'),
    upstreams: z.record(name, upstream).default({}).describe('Applications behind the gateway, by name.'),
    passwords: passwords.prefault({}).describe('Rules for new passwords, in addition to the built-in ones.'),
    branding: branding.prefault({}).describe("The name, look and language of the gateway's own pages."),
    errorPages: errorPages.optional().describe("Files that a browser gets for the gateway's own errors, by status."),
    types: z.record(name, typeTable).default({}).describe('Tables of media types that routes share, by name.'),
    rewrites: listOf(rewrite, 0)
      .prefault([])
      .describe('Rules that change the path and query before routing. The first that matches is applied.'),
    routes: listOf(route).describe(
      'The first route that matches a request takes it. A request that matches none gets 404.',
    ),
    expect: z
      .array(expectation)
      .max(10_000)
      .default([])
      .describe('Access tests: requests, and whether each is admitted.'),
  }).meta({ title: 'ticketgate configuration' });
}

type Root<Backend extends z.ZodType, Route extends z.ZodType> = ReturnType<typeof rootSchema<Backend, Route>>;

/** A configuration as it is written. */
export type ConfigInputOf<Modules extends Registries> = z.input<
  Root<z.ZodType<unknown, BackendInputOf<Modules['backends']>>, z.ZodType<unknown, RouteInputOf<Modules['handlers']>>>
>;

/** A configuration with its values parsed, but its paths and names not yet resolved. */
export type Parsed = z.output<Root<z.ZodType<ParsedBackend>, CommonRouteSchema>>;

/** The schemas that depend on the registries. */
export interface Schemas {
  readonly registries: Registries;
  readonly backend: ReturnType<typeof backendSchema>;
  readonly route: CommonRouteSchema;
  readonly root: Root<z.ZodType<ParsedBackend>, CommonRouteSchema>;
}

export function createSchemas(registries: Registries): Schemas {
  const backend = backendSchema(registries.backends);
  const route = routeSchema(registries.handlers);
  return { registries, backend, route, root: rootSchema<z.ZodType<ParsedBackend>, CommonRouteSchema>(backend, route) };
}
