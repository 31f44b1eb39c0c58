import type { Identity } from '../accounts/identity.ts';
import { satisfies } from '../accounts/satisfies.ts';
import type { RewriteConfig } from '../config/route-config.ts';
import { messageOf, OutageError, stackOf } from '../errors.ts';
import { andThen, type Eventually } from '../eventually.ts';
import type { Admission } from '../handlers/handler.ts';
import { isLocalShortage } from '../handlers/shortage.ts';
import { matchesPrefixMidSegment } from '../handlers/strip-prefix.ts';
import { destinationOf } from '../http/destination.ts';
import { inNetworks } from '../http/networks.ts';
import type { GateRequest, SentLink } from '../http/request.ts';
import { senderOf } from '../http/request-kind.ts';
import { REASONS, type Refusal, refusal } from '../reasons.ts';
import { mentionsToken } from '../schemes/bearer/header.ts';
import type { Accepted, HeaderScheme, Rejected, TicketScheme } from '../schemes/scheme.ts';
import { beyondReading } from '../schemes/share/scope.ts';
import { canIgnoreRoute, leadsToApplication, obstacleAt, type Place, placesOf } from './destination.ts';
import { isHidden, stricterRouteRefusal } from './hidden-client.ts';
import { forRecheck } from './recheck-request.ts';
import type { Policy, Route } from './route.ts';
import type { Router } from './router.ts';
import { linkRefusal } from './shares/link-response.ts';

export interface Admitted extends Admission {
  readonly route: Route;
}

interface Refused extends Refusal {
  readonly route?: Route;
  /** The ticket with which the client could sign in. */
  readonly ticket?: TicketScheme;
}

export type Decision = Admitted | Refused;

const NO_REWRITES: readonly RewriteConfig[] = [];
/** This message does not name the scheme, because a header without one would put its secret into the log. */
const OTHER_SCHEME = 'the request has an Authorization header of another scheme, which this route does not take';
const WEAK_TOKEN =
  'the API token is not known to come from a session with two factors; make a new one in such a session';
const NAMES_A_USER = /^(?:basic|digest)\b/i;

/** Makes the access decision for a request. It writes no response and never throws: every failure becomes a refusal. */
export function decide(
  router: Router,
  request: GateRequest,
  rewrites: readonly RewriteConfig[] = NO_REWRITES,
): Eventually<Decision> {
  const decision = decideOn(router, router.pick(request), request);
  const destination = destinationOf(request);
  if (destination === undefined) return decision;
  return andThen(decision, (source) => {
    if (source.kind === 'refuse' || !leadsToApplication(source.route.config)) return source;
    return decidePlaces(router, request, source, placesOf(destination, request, source.route.config, rewrites));
  });
}

/** A MOVE or COPY writes at its destination, so the destination's route must admit the client too. */
async function decidePlaces(
  router: Router,
  request: GateRequest,
  source: Admitted,
  places: readonly Place[],
): Promise<Decision> {
  const admissions: [Admitted, ...Admitted[]] = [source];
  const earnedHeaders = (): string[] => admissions.flatMap(({ responseHeaders = [] }) => responseHeaders);
  for (const place of places) {
    const decision = await decidePlace(router, request, place, admissions);
    if (decision === undefined) continue;
    if (decision.kind === 'refuse') {
      const { reason, user = source.identity?.user, headers = [] } = decision;
      const detail = ['Destination', decision.route?.config.label, decision.detail].filter(Boolean).join(': ');
      return { kind: 'refuse', reason, user, detail, route: source.route, headers: [...earnedHeaders(), ...headers] };
    }
    admissions.push(decision);
  }
  // If a destination's route has verified the credentials, they were meant for the gateway. They are then withheld from
  // the upstream, even if the source route is public.
  const withholdAuthorization =
    source.withholdAuthorization || (!source.identity && admissions.some((one) => one.withholdAuthorization));
  return { ...source, withholdAuthorization, responseHeaders: earnedHeaders() };
}

function decidePlace(
  router: Router,
  move: GateRequest,
  place: Place,
  admissions: readonly [source: Admitted, ...Admitted[]],
): Eventually<Decision> | undefined {
  const { request, isUnlikely } = place;
  if (request.kind === 'refuse') return request;
  const route = router.pick(request);
  if (route.kind === 'refuse' ? route.reason === 'no-route' : matchesPrefixMidSegment(request.target, route.config)) {
    return isUnlikely ? undefined : refusal('destination-refused', 'no route takes the address');
  }
  if (route.kind === 'refuse') return route;
  if (canIgnoreRoute(route.config, place, move)) return undefined;
  const obstacle = obstacleAt(request, route.config, admissions[0].route.config);
  if (obstacle !== undefined) return refusal('destination-refused', obstacle);
  return decideOn(router, route, admissions.reduce(forRecheck, request));
}

/** Decides a request whose route is already picked. */
export function decideOn(router: Router, route: Route | Refusal, request: GateRequest): Eventually<Decision> {
  if (route.kind === 'refuse') return route;
  const shutOut = isHidden(request) && stricterRouteRefusal(router.routes, route, request);
  if (shutOut) return { ...shutOut, route };
  if (matchesPrefixMidSegment(request.target, route.config))
    return { ...refusal('no-route', 'stripPrefix does not match whole segments of the path'), route };
  try {
    const decision = route.policy === 'none' ? admit(route, holdsToken(request)) : guard(route, route.policy, request);
    return decision instanceof Promise ? decision.catch((error) => ({ ...refusalFor(error), route })) : decision;
  } catch (error) {
    return { ...refusalFor(error), route };
  }
}

export function refusalFor(error: unknown): Refusal {
  if (error instanceof OutageError) return refusal(error.code, error.message);
  if (isLocalShortage(error)) return refusal('gateway-busy', messageOf(error));
  return refusal('internal-error', stackOf(error));
}

function guard(route: Route, policy: Policy, request: GateRequest): Eventually<Decision> {
  if (request.link !== undefined) return byLink(route, policy, request, request.link);
  const { config, ticket } = policy;
  if (inNetworks(config.allowFrom, request.address) || (config.preflight && isPreflight(request))) {
    return admit(route, mustWithhold(policy, request));
  }
  // The same-origin policy does not apply to WebSockets, and browsers send the cookie for a page on a sibling host too.
  if (ticket !== undefined && isWebSocket(request) && senderOf(request) === 'foreign') {
    return { ...refusal('cross-site', 'a WebSocket from another origin'), route };
  }
  const header = request.headers.authorization ?? '';
  const { tokens } = policy;
  if (tokens?.recognises(header))
    return andThen(tokens.authenticate(request, header), (outcome) => byToken(route, policy, outcome));
  const scheme = policy.schemes.find((candidate) => candidate.recognises(header));
  if (scheme !== undefined && (ticket === undefined || config.override === 0))
    return byHeader(route, policy, request, scheme);
  if (ticket === undefined)
    return challenge(route, policy, refusal('no-credentials', header === '' ? undefined : OTHER_SCHEME));
  const outcome = ticket.authenticate(request);
  if (outcome instanceof Promise) return outcome.then((settled) => byTicket(route, policy, request, scheme, settled));
  return byTicket(route, policy, request, scheme, outcome);
}

/** Decides a request by its share link alone. Any other credentials are ignored, and the request gets no identity. */
function byLink(route: Route, policy: Policy, request: GateRequest, link: SentLink): Eventually<Decision> {
  const refuse = (why: Pick<Refusal, 'reason' | 'detail' | 'user'>): Decision => ({ ...linkRefusal(why, link), route });
  if (policy.shares === undefined) return refuse(refusal('share-unknown', 'the route does not have shares: true'));
  const excess = beyondReading(request);
  if (excess !== undefined) return refuse(refusal('share-scope', excess));
  return andThen(policy.shares.makerOf(link), (outcome) => {
    if (outcome.kind === 'rejected') return refuse(outcome);
    const { maker, sharedBy } = outcome;
    const barred = refusalOf(maker, policy, 'forbidden');
    if (barred)
      return refuse({ reason: 'share-unknown', detail: `its maker is refused: ${barred.reason}`, user: maker.user });
    outcome.noteUse();
    return { ...admit(route, true), sharedBy };
  });
}

function byHeader(route: Route, policy: Policy, request: GateRequest, scheme: HeaderScheme): Eventually<Decision> {
  const outcome = scheme.authenticate(request, request.headers.authorization ?? '');
  if (outcome instanceof Promise) return outcome.then((settled) => authorizeHeader(route, policy, settled));
  return authorizeHeader(route, policy, outcome);
}

function authorizeHeader(route: Route, policy: Policy, outcome: Accepted | Rejected): Eventually<Decision> {
  if (outcome.kind === 'rejected') return challenge(route, policy, { ...outcome, kind: 'refuse' });
  const refused = refusalOf(outcome.identity, policy, 'not-permitted');
  return refused ? challenge(route, policy, refused) : admit(route, !route.config.passAuthorization, outcome);
}

function byToken(route: Route, policy: Policy, outcome: Accepted | Rejected): Eventually<Decision> {
  if (outcome.kind === 'rejected') return challenge(route, policy, { ...outcome, kind: 'refuse' });
  const refused = refusalOf(outcome.identity, policy, 'forbidden');
  return refused ? challenge(route, policy, refused) : admit(route, true, outcome);
}

function byTicket(
  route: Route,
  policy: Policy,
  request: GateRequest,
  fallback: HeaderScheme | undefined,
  outcome: Accepted | Rejected,
): Eventually<Decision> {
  if (outcome.kind === 'rejected') {
    if (fallback !== undefined) return byHeader(route, policy, request, fallback);
    if (policy.config.anonymous) return admit(route, mustWithhold(policy, request));
    return challenge(route, policy, { ...outcome, kind: 'refuse', ticket: policy.ticket });
  }
  const { identity, responseHeaders, password = '' } = outcome;
  const refused = refusalOf(identity, policy, 'forbidden');
  // A hand-off works only once, so the cookie of the session that replaced it is sent even with a refusal.
  if (refused) return { ...refused, headers: responseHeaders, route, ticket: policy.ticket };
  if (!route.config.passAuthorization) return admit(route, mustWithhold(policy, request), outcome);
  // Basic credentials cannot hold a user name with a colon: the application would read the part before it as the name.
  const basic = identity.user.includes(':')
    ? undefined
    : Buffer.from(`${identity.user}:${password}`).toString('base64');
  return admit(route, true, outcome, basic && `Basic ${basic}`);
}

/** Unverified credentials must not reach the upstream, because it might trust the user name in them. */
function mustWithhold({ config, ticket }: Policy, request: GateRequest): boolean {
  const { authorization } = request.headers;
  if (authorization === undefined) return false;
  const isIgnored = ticket !== undefined && config.override === 2 && !config.tokens;
  return isIgnored || NAMES_A_USER.test(authorization) || holdsToken(request);
}

/** The gateway's API tokens are never passed to an upstream, on any route. */
function holdsToken({ headers: { authorization } }: GateRequest): boolean {
  return authorization !== undefined && mentionsToken(authorization);
}

function admit(route: Route, withholdAuthorization: boolean, accepted?: Accepted, authorization?: string): Admitted {
  const identity = accepted?.identity;
  return {
    kind: 'admit',
    route,
    identity,
    // The page that creates share links requires a session.
    canShare: route.policy !== 'none' && route.policy.config.shares && identity?.scheme === 'ticket',
    withholdAuthorization,
    authorization,
    responseHeaders: accepted?.responseHeaders,
  };
}

async function challenge(route: Route, policy: Policy, refused: Refused): Promise<Decision> {
  if (REASONS[refused.reason][0] !== 401) return { ...refused, route };
  const challenges = await Promise.all(
    policy.schemes.concat(policy.tokens ?? []).map((scheme) => scheme.challenges(refused.reason)),
  );
  return { ...refused, route, headers: challenges.flat().flatMap((value) => ['WWW-Authenticate', value]) };
}

/**
 * Applies the policy to an identity from any scheme. `require` is checked first, so that nobody is asked to enrol a
 * second factor for a route that would refuse them anyway.
 */
export function refusalOf(
  identity: Identity,
  policy: Pick<Policy, 'config'>,
  reason: 'not-permitted' | 'forbidden',
): Refusal | undefined {
  const { require, secondFactor } = policy.config;
  if (!satisfies(identity, require)) return unsatisfied(reason, identity, policy);
  if (!secondFactor || identity.factors === 2) return undefined;
  const detail = identity.scheme === 'bearer' ? WEAK_TOKEN : undefined;
  return { kind: 'refuse', reason: 'second-factor-required', user: identity.user, detail };
}

/**
 * Refuses a user who does not satisfy `require`. If a directory found no group at all for the user, the refusal points to
 * `groups.member`, which is often the cause.
 */
function unsatisfied(
  reason: 'not-permitted' | 'forbidden',
  identity: Identity,
  { config }: Pick<Policy, 'config'>,
): Refusal {
  const { user, backend, directoryGroups } = identity;
  if (directoryGroups?.dns.length !== 0 || config.require.groups.size === 0) return { kind: 'refuse', reason, user };
  const detail = `the directory ${backend} found no group for this user; check its groups.member and groups.baseDn`;
  return { kind: 'refuse', reason, user, detail };
}

/** Sec-WebSocket-Version also counts, because a forward-auth proxy leaves out the hop-by-hop header Upgrade. */
function isWebSocket({ headers }: GateRequest): boolean {
  return (headers.upgrade ?? headers['sec-websocket-version']) !== undefined;
}

/** The Fetch standard sends a preflight with these two headers, and without a body, credentials or an upgrade. */
function isPreflight({ method, headers, hasBody }: GateRequest): boolean {
  return (
    method === 'OPTIONS' &&
    headers.origin !== undefined &&
    headers['access-control-request-method'] !== undefined &&
    !hasBody &&
    (headers.authorization ?? headers.cookie ?? headers.upgrade) === undefined
  );
}
