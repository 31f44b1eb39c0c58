import type { Accounts } from '../accounts/accounts.ts';
import type { Backend } from '../backends/backend.ts';
import { BackendChain } from '../backends/chain.ts';
import type { Clock } from '../clock.ts';
import type { PolicyConfig } from '../config/auth-config.ts';
import type { Config } from '../config/config.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { AssertionSigner } from '../handlers/assertion.ts';
import type { Handler, HandlerServices } from '../handlers/handler.ts';
import { HandlerSet } from '../handlers/handler-set.ts';
import { IdentityHeaders, listedIdentityNames } from '../handlers/identity-headers.ts';
import { createUploadTracker } from '../handlers/progress/upload-tracker.ts';
import type { Upstream } from '../handlers/proxy/upstream.ts';
import { moduleOf } from '../handlers/registry.ts';
import { HAND_OVER_COOKIES, LOOP_COOKIE } from '../http/cookies.ts';
import type { Logger } from '../log/logger.ts';
import { createBasicScheme } from '../schemes/basic.ts';
import { createBearerScheme } from '../schemes/bearer/scheme.ts';
import { createDigestScheme } from '../schemes/digest/scheme.ts';
import type { PasswordChecker } from '../schemes/password-check.ts';
import type { CacheCounts, HeaderScheme } from '../schemes/scheme.ts';
import { createLinkScheme } from '../schemes/share/scheme.ts';
import type { Throttle } from '../schemes/throttle.ts';
import { Ticket } from '../schemes/ticket/ticket.ts';
import type { State } from '../state/state.ts';
import type { Policy, Route } from './route.ts';

export interface CompileInputs {
  readonly backends: ReadonlyMap<string, Backend>;
  readonly state: State;
  readonly signer: AssertionSigner;
  readonly checkPassword: PasswordChecker;
  readonly throttle: Throttle;
  readonly accounts: Accounts;
  readonly caches: Record<'header' | 'session', CacheCounts>;
  readonly log: Logger;
  readonly clock: Clock;
  readonly application: Handler | undefined;
}

export interface Compiled {
  readonly routes: readonly Route[];
  readonly upstreams: readonly Upstream[];
  readonly tickets: readonly Ticket[];
  readonly services: HandlerServices;
}

/** Builds the routes. Routes that share a policy or an upstream in the configuration share one compiled instance of it. */
export async function compileRoutes(config: Config, inputs: CompileInputs): Promise<Compiled> {
  const policies = new Map<PolicyConfig, Policy>();
  const schemes = new Map<string, HeaderScheme>();
  const namedGroups = config.routes.flatMap(({ auth }) => (auth === 'none' ? [] : [...auth.require.groups]));
  const identityHeaders = new IdentityHeaders(inputs.signer, new Set(namedGroups));
  const tickets = [...config.tickets.values()].map(
    (ticket) => new Ticket(ticket, ticket.login && BackendChain.of(ticket.login, inputs.backends), inputs),
  );
  const cookies = new Set(tickets.flatMap((ticket) => [ticket.config.cookie, LOOP_COOKIE]));
  if (tickets.some(({ config }) => config.origin)) cookies.add(HAND_OVER_COOKIES.https).add(HAND_OVER_COOKIES.http);
  const services: HandlerServices = {
    identityHeaders,
    identityNames: listedIdentityNames(config.routes),
    cookies,
    log: inputs.log,
    clock: inputs.clock,
    uploads: inputs.state.uploads,
  };

  const handlers = new HandlerSet(services, config);
  const tracksUploads = config.routes.some(({ handler }) => handler && moduleOf(handler).uploads === 'reports');
  const trackUpload = tracksUploads ? createUploadTracker(inputs.state.uploads) : undefined;
  const routes: Route[] = [];
  for (const route of config.routes) {
    const { auth, handler } = route;
    routes.push({
      kind: 'route',
      config: route,
      policy:
        auth === 'none' ? 'none' : getOrCreate(policies, auth, () => compilePolicy(auth, tickets, schemes, inputs)),
      handler: await handlers.create(route, inputs.application).catch(async (error: unknown) => {
        await Promise.all(handlers.upstreams.map((upstream) => upstream.close()));
        throw error;
      }),
      trackUpload: handler && moduleOf(handler).uploads === 'reads' ? trackUpload : undefined,
    });
  }
  return { routes, upstreams: handlers.upstreams, tickets, services };
}

/**
 * Auth blocks with the same backends, realm and scheme settings share their Basic and Digest schemes, and thus the
 * caches of those schemes.
 */
function compilePolicy(
  config: PolicyConfig,
  tickets: readonly Ticket[],
  shared: Map<string, HeaderScheme>,
  { backends, accounts, state, checkPassword, throttle, caches, clock }: CompileInputs,
): Policy {
  const { methods, realm, algorithms, userhash } = config;
  const { sources, roster } = accounts;
  const schemes: HeaderScheme[] = [];
  const add = (settings: unknown[], create: () => HeaderScheme): void => {
    schemes.push(getOrCreate(shared, JSON.stringify([config.backends, realm, ...settings]), create));
  };
  const first = backends.get(config.backends[0] ?? '');
  // Digest comes first: some clients take the first challenge that they know, not the strongest.
  if (methods.includes('digest') && first?.digest !== undefined) {
    const digest = { policy: config, source: sources.ofBackend(first, realm), secrets: first.digest };
    add(['digest', algorithms, userhash], () =>
      createDigestScheme({ ...digest, roster, events: accounts.events, ledger: state.nonces, throttle, clock }),
    );
  }
  if (methods.includes('basic')) {
    add(['basic'], () => {
      const chain = BackendChain.of(config.backends, backends);
      return createBasicScheme({
        realm,
        backends: chain,
        sources,
        roster,
        checkPassword,
        counts: caches.header,
        throttle,
        clock,
      });
    });
  }
  const tokens = config.tokens ? createBearerScheme(config, accounts.tokens) : undefined;
  const shares = config.shares ? createLinkScheme(config, accounts.shares) : undefined;
  return { config, schemes, tokens, shares, ticket: tickets.find((ticket) => ticket.config === config.ticket) };
}
