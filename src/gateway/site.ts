import { createAccounts } from '../accounts/accounts.ts';
import type { Events } from '../accounts/events/events.ts';
import { hasShares } from '../accounts/token-policies.ts';
import type { Backend } from '../backends/backend.ts';
import type { Histories } from '../backends/history.ts';
import { openBackend } from '../backends/registry.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import { silencedLogger } from '../config/warnings/silence.ts';
import { messageOf, OutageError } from '../errors.ts';
import type { Eventually } from '../eventually.ts';
import { AssertionSigner } from '../handlers/assertion.ts';
import type { Handler } from '../handlers/handler.ts';
import type { ServerHealth } from '../handlers/proxy/upstream.ts';
import type { GateRequest } from '../http/request.ts';
import { openEventLog } from '../log/event-log.ts';
import type { Logger } from '../log/logger.ts';
import type { Outbox } from '../mail/outbox.ts';
import type { PasswordVerifier } from '../passwords/verifier.ts';
import { ProviderClients } from '../portal/oidc/clients.ts';
import { createPortal, type PortalOptions } from '../portal/portal.ts';
import { createSignInPrompt } from '../portal/sign-in/prompt.ts';
import { createPasswordChecker } from '../schemes/password-check.ts';
import { Throttle } from '../schemes/throttle.ts';
import type { State } from '../state/state.ts';
import { auditAtStart } from './audit/at-start.ts';
import { type CompileInputs, compileRoutes } from './compile.ts';
import { type Decision, decide } from './decide.ts';
import { Dispatcher } from './dispatch.ts';
import { createForwardAuth } from './forward-auth.ts';
import type { Observers } from './observers.ts';
import { createPipeline, type Pipeline } from './pipeline.ts';
import { createRequestReader } from './read-request.ts';
import { Router } from './router.ts';
import { createSignInPlaces } from './sign-in-places.ts';
import { needsState, signsIdentities } from './state-needs.ts';
import { createHostCheck, createTicketChoice } from './ticket-choice.ts';
import { createUntrustedProxyWarning } from './untrusted-proxy-warning.ts';

/** The services that outlive a reload. */
export interface Services {
  readonly log: Logger;
  readonly clock: Clock;
  readonly state: State;
  readonly verifier: PasswordVerifier;
  readonly histories: Histories;
  readonly outbox: Outbox;
  readonly observers: Observers;
  readonly caches: CompileInputs['caches'];
  readonly eventCounts: { lost: number };
  /** The program that embeds the gateway. It gets the requests that are admitted to a route without a handler. */
  readonly application: Handler | undefined;
}

/** All that is built from one configuration. */
export interface Site {
  readonly pipeline: Pipeline;
  readonly usesState: boolean;
  decide(request: GateRequest): Eventually<Decision>;
  servers(): ServerHealth[];
  /** Resolves once the requests that the site has received so far no longer need its backends. */
  settled(): Promise<unknown>;
  /** Closes the backends and the upstreams' pools. Requests that are already with an upstream may finish. */
  close(): Promise<void>;
}

export async function openSite(config: Config, services: Services): Promise<Site> {
  const { clock, state, observers } = services;
  const opened: { close(): Eventually<void> }[] = [];
  let events: Events | undefined;
  const close = async (): Promise<void> => {
    await events?.close();
    await Promise.all(opened.map((part) => part.close()));
  };
  try {
    let isLoggedElsewhere = config.isAuditedElsewhere === true;
    const log = silencedLogger(services.log, (code) => isLoggedElsewhere || config.silence.includes(code));
    const passwordMemory = config.throttle && { ledgers: state, window: config.throttle.window };
    const backendDeps = { ...services, log, passwordMemory, routes: config.routes, recovers: true };
    const backends = new Map<string, Backend>();
    for (const [name, backendConfig] of config.backends) {
      const backend = await openBackend(name, backendConfig, backendDeps);
      backends.set(name, backend);
      opened.push(backend);
    }
    // From here on every worker logs its warnings, because another worker may never see what this one finds.
    isLoggedElsewhere = false;
    const signs = signsIdentities(config);
    const signer = new AssertionSigner(state, clock);
    const providers = new ProviderClients(clock);
    const usesState = needsState(config);
    const file = config.log.events === undefined ? undefined : openEventLog(config.log.events, log);
    const accounts = createAccounts(config, backends, {
      ...services,
      eventOutputs: { needsStore: usesState, file, counts: services.eventCounts },
      sessionCounts: services.caches.session,
      refresh: async (oidc, request) => (await providers.of(oidc)).refresh(request),
    });
    events = accounts.events;
    await auditAtStart(config, backends, accounts.sources, services.log);
    if (usesState) await openState(config, services, signs ? signer : undefined);
    const throttle = new Throttle(config.throttle, state);
    const checkPassword = createPasswordChecker(throttle, accounts);
    const compiled = await compileRoutes(config, { ...services, backends, signer, checkPassword, throttle, accounts });
    const { upstreams, tickets } = compiled;
    opened.push(...upstreams);
    opened.push(await accounts.watch());
    const router = new Router(compiled.routes);
    const decideHere: Site['decide'] = (request) => decide(router, request, config.rewrites);
    const promptSignIn = createSignInPrompt(clock);
    const finishes = config.routes.some((route) => route.compress ?? route.expires ?? route.errorHandler);
    const finisher = finishes ? new (await import('./responses/finisher.ts')).Finisher(clock) : undefined;
    const pending = new Set<Promise<void>>();
    const pipeline = createPipeline({
      readRequest: createRequestReader(config.trustedProxies, config.forwarded),
      warnOfUntrustedProxy: createUntrustedProxyWarning(state.guesses, log, clock),
      rewrites: config.rewrites,
      dispatcher: new Dispatcher(router, config.rewrites, promptSignIn, {
        errorPages: config.errorPages,
        branding: config.branding,
        tickets: config.tickets,
        finisher,
      }),
      portal: createPortal({
        signer: signs ? signer : undefined,
        tickets,
        accounts,
        providers,
        state,
        log,
        config,
        clock,
        checkPassword,
        throttle,
        promptSignIn,
        chooseTicket: createTicketChoice(router, config.rewrites),
        servesHost: createHostCheck(router),
        signInPlaces: createSignInPlaces(config),
        withOrigins: await loadOriginPages(config),
        spend: (once) => state.spend(once),
        decide: decideHere,
        sharePage: await loadSharePage(config, router),
        adminPages: await loadAdminPages(config, router, backends),
      }),
      forwardAuth: createForwardAuth(config.trustedProxies, router, promptSignIn, compiled.services),
      observers,
      pending,
    });
    return {
      pipeline,
      usesState,
      decide: decideHere,
      servers: () => upstreams.flatMap((upstream) => upstream.status()),
      settled: () => Promise.allSettled(pending).then(() => services.outbox.prepared()),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

async function loadSharePage(config: Config, router: Router): Promise<PortalOptions['sharePage']> {
  if (!hasShares(config)) return undefined;
  const { sharePage } = await import('../portal/share/share-page.ts');
  const { createShareableCheck } = await import('./shares/shareable.ts');
  return (options, returnAddress) => sharePage(createShareableCheck(router, config.rewrites), options, returnAddress);
}

async function loadAdminPages(
  { tickets, rewrites }: Config,
  router: Router,
  backends: ReadonlyMap<string, Backend>,
): Promise<PortalOptions['adminPages']> {
  if (![...tickets.values()].some(({ admins }) => admins)) return undefined;
  const { adminPages } = await import('../portal/admin/admin.ts');
  const { createReach } = await import('./reach/reach.ts');
  return (options, forFactors) => adminPages(createReach(router, rewrites, backends), options, forFactors);
}

async function loadOriginPages({ tickets }: Config): Promise<PortalOptions['withOrigins']> {
  if (![...tickets.values()].some(({ origin }) => origin)) return undefined;
  return (await import('../portal/origin/origin-pages.ts')).withOrigins;
}

/**
 * Opens the store now, so that a failure stops the start and not the first request. An unreachable Redis only causes a
 * warning, because it may come back.
 */
async function openState(config: Config, { state, log }: Services, signer: AssertionSigner | undefined): Promise<void> {
  try {
    await state.open();
    await signer?.jwks();
  } catch (error) {
    if (!(error instanceof OutageError && config.state.type === 'redis')) throw error;
    log.warn({ detail: messageOf(error) }, 'starting without the state store');
  }
}
