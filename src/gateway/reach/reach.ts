import type { Backend } from '../../backends/backend.ts';
import type { RewriteConfig, RouteConfig } from '../../config/route-config.ts';
import type { GateRequest } from '../../http/request.ts';
import { PORTAL_PREFIX } from '../../http/target.ts';
import type { Reach, RouteProbe } from '../../portal/admin/reach.ts';
import type { Refusal } from '../../reasons.ts';
import { describeConditions } from '../audit/route-access.ts';
import { failedCondition } from '../conditions.ts';
import { createRequestReader } from '../read-request.ts';
import { rewritten } from '../rewrites.ts';
import type { Route } from '../route.ts';
import type { Router } from '../router.ts';
import { simulatedRequest } from '../simulate-request.ts';
import { type Example, exampleRequests } from './example-requests.ts';
import { verdictOn } from './visitor-verdict.ts';

/** A route counts as shadowed once this many requests that meet its conditions have gone to earlier routes. */
const MAX_TRIES = 32;

/** Tells the admin pages who can reach which route. It uses the live router, so no second one has to be built. */
export function createReach(
  router: Router,
  rewrites: readonly RewriteConfig[],
  backends: ReadonlyMap<string, Backend>,
): Reach {
  const site = { router, backends };
  const readRequest = createRequestReader([]);

  function read(example: Example): GateRequest | Refusal {
    const sent = readRequest(simulatedRequest(example));
    return sent.kind === 'refuse' ? sent : rewritten(rewrites, { ...sent, port: example.port });
  }

  function probe(config: RouteConfig, own: GateRequest): RouteProbe {
    const route: Route = { kind: 'route', config, policy: 'none', handler: undefined };
    const decider =
      (request: GateRequest): RouteProbe['verdictFor'] =>
      (visitor) =>
        verdictOn(site, route, request, visitor);
    let shadowedBy: RouteConfig | undefined;
    let nearest: GateRequest | undefined;
    let tries = 0;
    for (const example of exampleRequests(config.conditions, own)) {
      const request = read(example);
      if (request.kind === 'refuse') continue;
      nearest ??= request;
      if (failedCondition(config.conditions, request, request.target.path) !== undefined) continue;
      const picked = router.pick(request);
      if (picked.kind === 'route' && picked.config === config) {
        const { url, method, from } = example;
        return { route: config, example: { url, method, from }, verdictFor: decider(request) };
      }
      if (picked.kind === 'route') shadowedBy ??= picked.config;
      if (++tries === MAX_TRIES) break;
    }
    // No example reached the route. An auth block ignores the URL, so any path will do that starts with `stripPrefix`.
    const target = { path: config.stripPrefix || '/', rawPath: config.stripPrefix || '/', search: '', plain: true };
    const request = { ...(nearest ?? { ...own, address: 'unknown', headers: {}, viaTrustedProxy: false }), target };
    return { route: config, shadowedBy, verdictFor: decider(request) };
  }

  return {
    describe: ({ conditions }) => describeConditions(conditions),
    probe,
    async attempt(attempt, visitor, own) {
      const url = URL.parse(attempt.url);
      const port =
        url?.host === own.authority ? own.port : Number(url?.port || (url?.protocol === 'https:' ? 443 : 80));
      const request = read({ ...attempt, port });
      if (request.kind === 'request' && request.target.path.startsWith(PORTAL_PREFIX)) return undefined;
      if (request.kind === 'refuse') return { verdict: { kind: 'refused', reason: request.reason } };
      const route = router.pick(request);
      if (route.kind === 'refuse') return { verdict: { kind: 'refused', reason: route.reason } };
      return { route: route.config, verdict: await verdictOn(site, route, request, visitor) };
    },
  };
}
