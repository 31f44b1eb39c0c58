// The interface through which the admin pages ask who can reach a route. The gateway implements it with its real
// router and access decision.
import type { Factors } from '../../accounts/proof.ts';
import type { Claims, Source } from '../../accounts/sources.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import type { GateRequest, SchemeName } from '../../http/request.ts';
import type { Reason } from '../../reasons.ts';

/** A simulated user, who is assumed to sign in with every factor that they have. */
export interface Visitor {
  readonly source: Source;
  /** The groups in these claims are used only if no backend can be asked for the user's groups. */
  readonly claims: Claims;
  readonly factors: Factors;
  readonly isDisabled: boolean;
}

export interface Attempt {
  /** An absolute URL, with a scheme and a host. */
  readonly url: string;
  readonly method: string;
  readonly from: string;
}

/** Why a route would not take someone's credentials. */
export type Obstacle = 'other-source' | 'namesake' | 'disabled' | 'no-password' | 'not-allowed';

export type Verdict =
  | { readonly kind: 'admitted'; readonly ways: readonly SchemeName[] }
  /** The route admits the request without any credentials. */
  | { readonly kind: 'open' }
  | { readonly kind: 'no-sign-in'; readonly obstacle: Obstacle }
  | { readonly kind: 'refused'; readonly reason: Reason };

export interface RouteProbe {
  readonly route: RouteConfig;
  /** A request that this route takes, where one was found. */
  readonly example?: Attempt;
  /** If no example was found, this is the earlier route that takes the requests which meet this route's conditions. */
  readonly shadowedBy?: RouteConfig;
  /** The decision of this route. It never throws. */
  verdictFor(visitor: Visitor | undefined): Promise<Verdict>;
}

export interface Reach {
  /** A route's conditions, without the values of headers. */
  describe(route: RouteConfig): string;
  /** `own` gives the host and the port where the route leaves them open. */
  probe(route: RouteConfig, own: GateRequest): RouteProbe;
  /** The decision on one request. Undefined for one of the gateway's own URLs. */
  attempt(
    attempt: Attempt,
    visitor: Visitor,
    own: GateRequest,
  ): Promise<{ readonly route?: RouteConfig; readonly verdict: Verdict } | undefined>;
}
