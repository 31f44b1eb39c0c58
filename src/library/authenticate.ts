import type { IncomingMessage, ServerResponse } from 'node:http';
import type { z } from 'zod';
import type { Identity, Sharer } from '../accounts/identity.ts';
import type { identityHeaders as identitySchema } from '../config/schema/identity-headers.ts';
import type { policy } from '../config/schema/policy.ts';
import type { ticket as ticketSchema } from '../config/schema/ticket.ts';
import type { BackendInput, ConfigInput } from '../gateway/load-config.ts';
import { listedIdentityNames } from '../handlers/identity-headers.ts';
import { openGateway } from '../server/gateway.ts';
import { type HostOptions, load } from './load.ts';
import { prepareRequest } from './prepare-request.ts';

declare global {
  namespace Express {
    interface Request {
      /** Set by ticketgate's `authenticate`. Undefined where a request was let in without sign-in. */
      identity?: Identity;
      /** Present where a share link has admitted the request, which then has no identity. */
      sharedBy?: Sharer;
    }
  }
}

type SharedKeys = 'backends' | 'tickets' | 'state' | 'maxSessions' | 'throttle' | 'trustedProxies' | 'silence';

/** The keys of an auth block, and the top-level keys of a configuration that concern sign-in. */
export interface AuthenticateOptions
  extends Omit<z.input<typeof policy>, 'backend' | 'ticket'>,
    Pick<ConfigInput, SharedKeys>,
    HostOptions {
  /** Names from `backends`, or the backends themselves. */
  readonly backend?: string | BackendInput | readonly (string | BackendInput)[];
  /** A name from `tickets`, or the ticket itself. */
  readonly ticket?: string | z.input<typeof ticketSchema>;
  /** The request headers that are set to the identity. They replace whatever the client sent under those names. */
  readonly identityHeaders?: z.input<typeof identitySchema>;
}

type Next = (error?: unknown) => void;

export interface Authenticator {
  (req: IncomingMessage, res: ServerResponse, next: Next): void;
  /** Settles once the backends and the state are open. If it rejects, every request gets that error. */
  readonly ready: Promise<void>;
  close(): Promise<void>;
}

/**
 * Creates a middleware that admits the same requests as the gateway would, and sets `req.identity`. Throws a
 * ConfigError for bad options.
 */
export function authenticate({ baseDir, logger, ...options }: AuthenticateOptions): Authenticator {
  const { config, log } = load(configFor(options), { baseDir, logger });
  const listedNames = listedIdentityNames(config.routes);
  const waiting = new WeakMap<IncomingMessage, Next>();
  const opening = openGateway(config, {
    log,
    application: {
      handle(exchange, _request, admission) {
        prepareRequest(exchange, admission, config.routes[0], listedNames);
        waiting.get(exchange.req)?.();
      },
    },
  });
  const ready = opening.then(() => {});
  // A caller who never awaits `ready` must not get an unhandled rejection.
  ready.catch(() => {});
  return Object.assign(
    (req: IncomingMessage, res: ServerResponse, next: Next) => {
      waiting.set(req, next);
      opening.then((gateway) => gateway.pipeline(req, res), next);
    },
    {
      ready,
      close: () =>
        opening.then(
          (gateway) => gateway.close(),
          () => {},
        ),
    },
  );
}

function configFor({
  backends,
  tickets,
  state,
  maxSessions,
  throttle,
  trustedProxies,
  silence,
  backend,
  ticket,
  identityHeaders,
  ...auth
}: AuthenticateOptions): object {
  const named = { backends: { ...backends }, tickets: { ...tickets } };
  const nameOf = <Entry>(entry: string | Entry, name: string, table: Record<string, Entry>): string => {
    if (typeof entry === 'string') return entry;
    table[name] = entry;
    return name;
  };
  const block = {
    ...auth,
    backend: backend && [backend].flat().map((entry, index) => nameOf(entry, `backend-${index + 1}`, named.backends)),
    ticket: ticket && nameOf(ticket, 'ticket', named.tickets),
  };
  // The application has its own log, and its own limit for bodies.
  const routes = { auth: block, identityHeaders, maxBody: Number.MAX_SAFE_INTEGER };
  return { ...named, state, maxSessions, throttle, trustedProxies, silence, log: { access: 'off' }, routes };
}
