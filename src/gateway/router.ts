import { type RouteConfig, testedHeaders } from '../config/route-config.ts';
import { unmergedReadings } from '../http/exact-path.ts';
import { headerNames } from '../http/header-list.ts';
import { foldHeaderName } from '../http/header-names.ts';
import { loosePaths, loosePathsOfExact } from '../http/loose-paths.ts';
import type { GateRequest } from '../http/request.ts';
import type { Target } from '../http/target.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { foldCase } from '../text/fold-case.ts';
import { ignoringCase } from './conditions.ts';
import type { Route } from './route.ts';
import { RouteIndex } from './route-index.ts';
import { differenceBetween } from './route-likeness.ts';

type Comparison = typeof differenceBetween;

const redirectsGatePages = ({ config: { handler } }: Route): boolean =>
  handler?.type === 'redirect' && handler.gatePages === true;

/**
 * Picks the first route that matches. It refuses the request if an upstream could read the path in another way that would
 * be decided differently.
 */
export class Router {
  readonly routes: readonly Route[];
  readonly #positions: ReadonlyMap<Route, number>;
  readonly #exact: RouteIndex;
  readonly #folded: RouteIndex;
  /** Maps the folded name of each header that a condition tests to its lower-case name. */
  readonly #tested: ReadonlyMap<string, string>;
  readonly #hasGatePageRedirect: boolean;

  constructor(routes: readonly Route[]) {
    this.routes = routes;
    this.#hasGatePageRedirect = routes.some(redirectsGatePages);
    this.#positions = new Map(routes.map((route, position) => [route, position]));
    const table = routes.map((route) => route.config.conditions);
    this.#exact = new RouteIndex(table);
    this.#folded = new RouteIndex(table.map(ignoringCase));
    const names = table.flatMap(testedHeaders);
    this.#tested = new Map(names.map((name) => [foldHeaderName(name), name]));
  }

  pick(request: GateRequest): Route | Refusal {
    return this.#pick(request, differenceBetween);
  }

  /** Whether a request for one of the gateway's own pages goes to a route, and not to the page. */
  takesGatePage(request: GateRequest): boolean {
    const route = this.#hasGatePageRedirect ? this.pick(request) : undefined;
    return route?.kind === 'route' && redirectsGatePages(route);
  }

  /** Whether a route before `route` matches the request, either as it is or in a loose reading. */
  takesEarlier(request: GateRequest, route: Route): boolean {
    if (this.pick(request) === route) return false;
    // Here any second route counts as a conflict, even one that decides like the picked route. That likeness proves
    // nothing, because it is `route` that would serve the request.
    const picked = this.#pick(request, (one, other) => (one === other ? undefined : 'their places'));
    return picked.kind === 'route'
      ? (this.#positions.get(picked) ?? -1) < (this.#positions.get(route) ?? -1)
      : picked.reason !== 'no-route';
  }

  #pick(request: GateRequest, compare: Comparison): Route | Refusal {
    const header = this.#tested.size > 0 ? this.#ambiguousHeader(request) : undefined;
    if (header !== undefined) return refusal('ambiguous-header', header);
    const { target } = request;
    const position = this.#exact.first(request, target.path);
    const route = this.routes[position];
    if ((target.needsExact || request.sent?.needsExact) && route?.config.paths !== 'exact')
      return refusal('bad-target', 'the path has an escape that only a route with paths: exact takes');
    if (route === undefined)
      return request.method === 'CONNECT' ? refusal('method-not-allowed', 'CONNECT') : refusal('no-route');
    const readings = target.plain ? [target.path] : readingsOf(target, route.config);
    if (readings === undefined) return refusal('ambiguous-path', 'read loosely, the path has a dot segment');
    for (const reading of readings) {
      const exact = reading === target.path ? position : this.#exact.first(request, reading);
      const folded = this.#folded.first(request, foldCase(reading));
      if (exact === position && folded === position) continue;
      const conflict = this.#conflict(request, reading, route.config, [position, exact, folded], compare);
      if (conflict !== undefined)
        return refusal('ambiguous-path', `the path matches ${route.config.label}, but read loosely ${conflict}`);
    }
    return route;
  }

  /** Describes a route that may take `reading`, and does not decide as `route` does. `picked` are the first matches. */
  #conflict(
    request: GateRequest,
    reading: string,
    route: RouteConfig,
    picked: readonly number[],
    compare: Comparison,
  ): string | undefined {
    const conflictAt = (position: number): string | undefined => {
      const other = this.routes[position]?.config;
      if (other === undefined) return 'no route';
      const difference = compare(route, other);
      return difference && `${other.label}, and they differ in ${difference}`;
    };
    const direct = picked.map(conflictAt).find(Boolean);
    if (direct !== undefined) return direct;
    // A route that decides alike may be an exception to a stricter route after it. That stricter route may guard the
    // application that gets this request, so it is checked too.
    const last = Math.max(...picked);
    const covered = this.#folded.first(request, foldCase(reading), (at) => at < last && conflictAt(at) !== undefined);
    return covered < last ? conflictAt(covered) : undefined;
  }

  /**
   * Returns the name of a tested header that is repeated or spelled differently. An upstream could see another value for
   * it than the conditions did.
   */
  #ambiguousHeader({ rawHeaders }: GateRequest): string | undefined {
    const seen = new Set<string>();
    for (const sent of headerNames(rawHeaders)) {
      const name = this.#tested.get(foldHeaderName(sent));
      if (name === undefined) continue;
      if (seen.has(name) || sent.toLowerCase() !== name) return name;
      seen.add(name);
    }
    return undefined;
  }
}

function readingsOf(target: Target, route: RouteConfig): string[] | undefined {
  if (route.paths !== 'exact') return loosePaths(target.rawPath);
  // Folders and scripts are looked up with slashes merged.
  const keepsSlashes = route.handler === undefined || route.handler.type === 'proxy';
  return loosePathsOfExact(target.rawPath)?.concat(keepsSlashes ? unmergedReadings(target, route) : []);
}
