import express, { type Request, type RequestHandler, type Response } from 'express';
import type { Accounts } from '../accounts/accounts.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import type { AssertionSigner } from '../handlers/assertion.ts';
import { fileRefusal } from '../handlers/file-refusal.ts';
import type { Exchange } from '../handlers/handler.ts';
import { isGetOrHead } from '../http/methods.ts';
import type { GateRequest } from '../http/request.ts';
import { originOf, senderOf } from '../http/request-kind.ts';
import { writeHead } from '../http/write-head.ts';
import { LIMITS } from '../limits.ts';
import type { Logger } from '../log/logger.ts';
import { assets, brandingAssets } from '../pages/assets.ts';
import { renderPage } from '../pages/layout.ts';
import { languageHeaders } from '../pages/page-context.ts';
import { type Refusal, refusal } from '../reasons.ts';
import type { PasswordChecker } from '../schemes/password-check.ts';
import type { Throttle } from '../schemes/throttle.ts';
import type { Ticket } from '../schemes/ticket/ticket.ts';
import type { State } from '../state/state.ts';
import { accountPage, showSignedIn } from './account/account-page.ts';
import { passwordPage } from './account/password-page.ts';
import { shareSection } from './account/share-section.ts';
import { TokenSection } from './account/token-section.ts';
import { type Decide, whoami } from './account/whoami.ts';
import { clearCacheImage } from './browser-cache.ts';
import { forgotLink, forgotPage } from './links/forgot-page.ts';
import { welcomePage } from './links/welcome-page.ts';
import { backChannelLogout } from './oidc/back-channel-logout.ts';
import type { ProviderClients } from './oidc/clients.ts';
import type { DestinationStore } from './oidc/destination.ts';
import { OidcFlow } from './oidc/flow.ts';
import type { OriginOptions } from './origin/origin-pages.ts';
import type { SignInPlaces } from './origin/sign-in-place.ts';
import { browserLibrary } from './passkeys/browser-library.ts';
import { passkeysPage } from './passkeys/passkeys-page.ts';
import type { HostCheck } from './passkeys/relying-party.ts';
import { PasskeyStep } from './passkeys/second-step.ts';
import { PasskeySignIn } from './passkeys/sign-in.ts';
import { readBody } from './read-body.ts';
import { json, type Methods, type Reply, seeOther } from './reply.ts';
import { confirmPage } from './second-factor/confirm-page.ts';
import { changeFactors } from './second-factor/factor-section.ts';
import { SecondFactorFlow } from './second-factor/flow.ts';
import { RecentProof } from './second-factor/recent-proof.ts';
import { type FactorPageOptions, secondFactorPage } from './second-factor/second-factor-page.ts';
import { totpPage } from './second-factor/totp-page.ts';
import { type ReturnAddress, returnAddressFor } from './sign-in/addresses.ts';
import { loginPage } from './sign-in/login-page.ts';
import { logoutPage } from './sign-in/logout-page.ts';
import type { SignInPrompt } from './sign-in/prompt.ts';
import { behindSignIn, type SessionPage, type TicketChoice } from './signed-in.ts';

const NO_SUCH_PAGE =
  'the gateway has no such page, or nothing in the configuration turns it on, as shares: true does for /_gate/share';

export type Portal = (exchange: Exchange, request: GateRequest) => Promise<void>;

export interface PortalOptions {
  readonly config: Pick<Config, 'backends' | 'branding' | 'routes' | 'tickets'>;
  readonly accounts: Accounts;
  readonly state: DestinationStore & Pick<State, 'departures' | 'spend'>;
  readonly providers: ProviderClients;
  readonly log: Logger;
  readonly clock: Clock;
  /** Undefined where no route sends assertions. */
  readonly signer: AssertionSigner | undefined;
  readonly tickets: readonly Ticket[];
  readonly checkPassword: PasswordChecker;
  readonly throttle: Throttle;
  readonly promptSignIn: SignInPrompt;
  readonly chooseTicket: TicketChoice;
  readonly servesHost: HostCheck;
  readonly signInPlaces: SignInPlaces;
  /** Undefined where no ticket has an origin. */
  readonly withOrigins?: (pages: Record<string, Methods>, options: OriginOptions) => Record<string, Methods>;
  readonly spend: State['spend'];
  readonly decide: Decide;
  /** Undefined where no route has `shares`. */
  readonly sharePage?: (options: PortalOptions, returnAddress: ReturnAddress) => Record<'get' | 'post', SessionPage>;
  /** Undefined where no ticket has admins. */
  readonly adminPages?: (options: PortalOptions, forFactors: FactorPageOptions) => Record<string, Methods>;
}

function pagesOf(options: PortalOptions): Record<string, Methods> {
  const { signer, tickets, config, checkPassword, promptSignIn, chooseTicket, decide } = options;
  const returnAddress = returnAddressFor(config, options.signInPlaces);
  const flow = new OidcFlow({ ...options, returnAddress });
  const secondFactor = new SecondFactorFlow({ ...options, returnAddress });
  const forFactors: FactorPageOptions = {
    flow: secondFactor,
    recentProof: new RecentProof(options.accounts.factors, options.clock),
    factors: options.accounts.factors,
    sessions: options.accounts.sessions,
    events: options.accounts.events,
    returnAddress,
    passkeys: new PasskeyStep(options),
  };
  const confirm = confirmPage(forFactors, checkPassword);
  const totp = totpPage(forFactors, config.branding);
  const passkeys = passkeysPage(options, forFactors);
  const passkeySignIn = new PasskeySignIn(options, secondFactor);
  const share = options.sharePage?.(options, returnAddress);
  const account = accountPage(
    options.accounts.sessions,
    new TokenSection(options.accounts, options),
    shareSection(options.accounts, share !== undefined),
    options.clock,
    forFactors,
  );
  const signedIn = behindSignIn(tickets, chooseTicket, promptSignIn);
  const password = passwordPage(options, secondFactor, signedIn);
  const pages: Record<string, Methods> = {
    '/jwks.json': { get: async () => json((await signer?.jwks()) ?? { keys: [] }) },
    '/login': loginPage(
      tickets,
      chooseTicket,
      returnAddress,
      checkPassword,
      flow,
      secondFactor,
      passkeySignIn,
      forgotLink(options),
    ),
    '/forgot': forgotPage({ ...options, returnAddress }),
    '/welcome': welcomePage(options, secondFactor),
    '/second-factor': secondFactorPage(forFactors),
    '/confirm': { get: signedIn(confirm.get), post: signedIn(confirm.post) },
    '/return': { get: async ({ fields, request }) => seeOther(returnAddress(fields.get('url'), request)) },
    '/oidc/callback': { get: (visit) => flow.finish(visit) },
    '/oidc/logout': { post: backChannelLogout(options) },
    '/logout': logoutPage(tickets, config.routes, flow, secondFactor, returnAddress),
    '/clear-cache': { get: clearCacheImage },
    '/account': { get: signedIn(account.get), post: signedIn(account.post) },
    '/account/password': { get: password, post: password },
    '/account/totp': { get: signedIn(totp.get), post: signedIn(totp.post) },
    '/account/passkeys': { get: signedIn(passkeys.get), post: signedIn(passkeys.post) },
    // A post whose session has ended comes back as a GET.
    '/account/factors': { get: async () => seeOther('/_gate/account'), post: signedIn(changeFactors(forFactors)) },
    '/signed-in': { get: signedIn(showSignedIn, 'handed-over too') },
    '/whoami': { get: whoami(tickets, decide) },
    ...(share && { '/share': { get: signedIn(share.get), post: signedIn(share.post) } }),
    ...options.adminPages?.(options, forFactors),
  };
  return options.withOrigins?.(pages, { ...options, returnAddress }) ?? pages;
}

/** The gateway's own URLs. Nothing under their prefix ever reaches an upstream. */
export function createPortal(options: PortalOptions): Portal {
  const router = express.Router({ caseSensitive: true, strict: true }).use('/assets', assets('gate'));
  router.use('/assets', brandingAssets(options.config.branding));
  router.get('/assets/webauthn.js', browserLibrary);
  for (const [path, methods] of Object.entries(pagesOf(options))) router.all(path, serve(methods));

  return (exchange, request) =>
    new Promise((resolve, reject) => {
      const { req, res } = exchange;
      const { rawPath, search } = request.target;
      req.url = rawPath.slice(rawPath.indexOf('/', 1)) + search;
      res.once('close', resolve);
      // The casts are safe, because the pipeline runs inside an Express app, which has added its
      // methods to `req` and `res`.
      router(req as Request, Object.assign(res as Response, { locals: { exchange, request } }), (error?: unknown) => {
        const refused = error ? fileRefusal(error) : refusal('no-route', NO_SUCH_PAGE);
        if (refused) exchange.refuse(refused);
        else reject(error);
      });
    });
}

function serve(methods: Methods): RequestHandler {
  return async (_req, res) => {
    const exchange: Exchange = res.locals.exchange;
    const answer = await answerWith(methods, exchange, res.locals.request);
    if (answer.kind === 'refuse') return exchange.refuse(answer);
    const { body } = answer;
    const context = exchange.pageContext();
    const bytes = Buffer.from(typeof body === 'string' ? body : renderPage(body, context));
    const headers = typeof body === 'string' ? answer.headers : [...answer.headers, ...languageHeaders(context)];
    exchange.bytes = bytes.length;
    writeHead(res, answer.status, [...headers, 'Content-Length', String(bytes.length)]).end(bytes);
  };
}

async function answerWith(
  { get, post, foreign }: Methods,
  exchange: Exchange,
  request: GateRequest,
): Promise<Reply | Refusal> {
  const { method, target } = request;
  if (get && isGetOrHead(method)) return get({ exchange, request, fields: new URLSearchParams(target.search) });
  if (method !== 'POST' || post === undefined) {
    const allowed = [get && 'GET, HEAD', post && 'POST'].filter(Boolean).join(', ');
    return { ...refusal('method-not-allowed'), headers: ['Allow', allowed] };
  }
  if (senderOf(request) === 'foreign') return { ...refusal('cross-site', whyForeign(request)), page: foreign };
  const body = await readBody(exchange, LIMITS.ownFormBytes);
  return 'kind' in body ? body : post({ exchange, request, fields: new URLSearchParams(body.toString()) });
}

function whyForeign(request: GateRequest): string {
  const { origin = 'an unknown origin', 'sec-fetch-site': site } = request.headers;
  const cause = `the form was posted from ${origin.slice(0, 256)} to ${originOf(request)}`;
  if (site !== undefined) return `${cause}, and the browser does not call that same-origin; use this host's own page`;
  return `${cause}; use this host's own page, and have a proxy in trustedProxies state the public scheme and host`;
}
