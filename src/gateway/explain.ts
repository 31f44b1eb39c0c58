import type { Sharer } from '../accounts/identity.ts';
import type { Factors } from '../accounts/proof.ts';
import type { PolicyConfig, TicketConfig } from '../config/auth-config.ts';
import type { Config } from '../config/config.ts';
import { formatRequirement } from '../config/requirement.ts';
import type { Conditions, RouteConfig } from '../config/route-config.ts';
import { asPassedOn } from '../http/exact-path.ts';
import { formatNetwork } from '../http/networks.ts';
import type { GateRequest } from '../http/request.ts';
import { PORTAL_PREFIX } from '../http/target.ts';
import type { SignInPlace, SignInPlaces } from '../portal/origin/sign-in-place.ts';
import { REASONS, type Reason, type Refusal, refusal } from '../reasons.ts';
import type { ShareLookup } from '../schemes/share/scheme.ts';
import { failedCondition } from './conditions.ts';
import { decide } from './decide.ts';
import type { DisabledCheck } from './disabled-check.ts';
import { originFrontPage } from './origin-front-page.ts';
import { createRequestReader, type RawRequest } from './read-request.ts';
import { forProxyClient } from './refusal-response.ts';
import { rewritten } from './rewrites.ts';
import { Router } from './router.ts';
import { createSignInPlaces } from './sign-in-places.ts';
import { type BackendOpener, routesSimulating, type SimulatedUser } from './simulate-user.ts';

interface Place {
  readonly route: string;
  readonly line: number | undefined;
}

export interface Explanation {
  /** The request as the gateway reads it. It is absent if the request cannot be read. */
  readonly request?: Pick<GateRequest, 'method' | 'scheme' | 'host' | 'address'> & {
    path: string;
    query: string;
    rewrittenFrom?: string;
    /** On a route with `paths: exact`: the path that is passed on, with its escapes and before `stripPrefix`. */
    exactPath?: string;
  };
  /** The routes before the one that matches, each with the first condition that the request fails. */
  readonly skipped: readonly (Place & { failed: keyof Conditions })[];
  readonly match?: Place & {
    handler: string | null;
    signIn: readonly string[];
    require?: string;
    /** How many factors the route needs of someone who signs in. */
    factors?: number;
  };
  /** `gateway` stands for the gateway's own URLs, which no route decides. */
  readonly verdict: 'admit' | 'refuse' | 'gateway';
  readonly identity?: { user: string; groups: readonly string[]; factors?: number };
  /** The maker of the share link that admits the request. */
  readonly sharedBy?: Sharer;
  readonly status?: number;
  readonly reason?: Reason;
  readonly detail?: string;
}

/** Explains how the gateway would decide a request from `user`, without a password check. Calls must not overlap. */
export type Explainer = (raw: RawRequest, user: string | undefined, factors?: Factors) => Promise<Explanation>;

export function createExplainer(
  config: Config,
  open: BackendOpener,
  isDisabled?: DisabledCheck,
  shares?: ShareLookup,
): Explainer {
  let current: SimulatedUser = {};
  const router = new Router(routesSimulating(() => current, config.routes, open, isDisabled, shares));
  const places = createSignInPlaces(config);
  return (raw, user, factors) => {
    current = { user, factors };
    return explainRequest(config, router, places, raw);
  };
}

async function explainRequest(
  config: Config,
  router: Router,
  places: SignInPlaces,
  raw: RawRequest,
): Promise<Explanation> {
  const sent = createRequestReader([])(raw);
  const request = sent.kind === 'refuse' ? sent : rewritten(config.rewrites, sent);
  if (request.kind === 'refuse') return { skipped: [], ...refused(request) };
  const { method, scheme, host, address, target } = request;
  const read = {
    method,
    scheme,
    host,
    address,
    path: target.path,
    query: target.search,
    rewrittenFrom: request.sent?.path,
  };
  if (target.path.startsWith(PORTAL_PREFIX) && !router.takesGatePage(request))
    return { request: read, skipped: [], verdict: 'gateway' };

  const decision = await decide(router, request, config.rewrites);
  const skipped: Explanation['skipped'][number][] = [];
  for (const route of config.routes) {
    const failed = failedCondition(route.conditions, request, target.path);
    if (failed === undefined) break;
    skipped.push({ route: route.label, line: route.line, failed });
  }
  const picked = decision.route?.config;
  const exact = picked?.paths === 'exact' ? { exactPath: asPassedOn(request, picked).target.rawPath } : {};
  const ticket = picked && picked.auth !== 'none' ? picked.auth.ticket : undefined;
  const place = ticket && places(ticket, request);
  const found = { request: { ...read, ...exact }, skipped, match: picked && describe(picked, place) };
  if (decision.kind === 'refuse')
    return {
      ...found,
      ...refused(
        method === 'CONNECT'
          ? forProxyClient(decision)
          : (originFrontPage(config.tickets, request, decision) ?? decision),
      ),
    };
  const { identity, sharedBy } = decision;
  if (identity?.scheme === 'ticket' && place?.kind === 'nowhere')
    return { ...found, ...refused(refusal('hand-over-refused', place.detail)) };
  return {
    ...found,
    verdict: 'admit',
    identity: identity && { user: identity.user, groups: identity.groups, factors: identity.factors },
    sharedBy,
  };
}

function refused({ reason, detail, status = REASONS[reason][0] }: Refusal): Omit<Explanation, 'skipped'> {
  return { verdict: 'refuse', status, reason, detail };
}

function describe({ label, line, auth, handler }: RouteConfig, signInPlace?: SignInPlace): Explanation['match'] {
  const place = { route: label, line, handler: handler?.type ?? null };
  if (auth === 'none') return { ...place, signIn: [] };
  return {
    ...place,
    signIn: waysIn(auth, signInPlace),
    require: formatRequirement(auth.require),
    factors: auth.secondFactor ? 2 : 1,
  };
}

function whereToSignIn({ origin }: TicketConfig, place: SignInPlace | undefined): string {
  const words = {
    here: '',
    alone: `, on this host and apart from ${origin}`,
    'shared-cookie': ` at ${origin}, whose cookie covers this host`,
    'hand-over': ` at ${origin}, which hands the session over`,
    nowhere: ` at ${origin}, which hands no session to this scheme or port`,
  };
  return words[place?.kind ?? 'here'];
}

function waysIn(
  { ticket, methods, backends, realm, override, anonymous, allowFrom, preflight, tokens, shares }: PolicyConfig,
  place: SignInPlace | undefined,
): string[] {
  const byHeader = methods.map((method) => `${method} against ${backends.join(', ')} in realm "${realm}"`);
  const byTicket = ticket ? [`ticket ${ticket.name}${whereToSignIn(ticket, place)}`] : [];
  return [
    ...allowFrom.map((network) => `nothing from ${formatNetwork(network)}`),
    ...(preflight ? ['nothing for a CORS preflight'] : []),
    ...(tokens ? ['an API token'] : []),
    ...(override === 0 ? [...byHeader, ...byTicket] : [...byTicket, ...byHeader]),
    ...(shares ? ['a share link'] : []),
    ...(anonymous ? ['anonymous'] : []),
  ];
}
