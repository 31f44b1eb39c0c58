import { LIMITS } from '../limits.ts';
import { type Refusal, refusal } from '../reasons.ts';
import type { GateRequest } from './request.ts';
import { type Capture, fillTemplate, groupsOf, normalUrl } from './url-template.ts';

export interface RewriteRule {
  readonly match: RegExp;
  /** A template for the path and query. Empty leaves the request alone. */
  readonly to: string;
  readonly capture?: Capture;
  /** Whether the rewrite rules are applied to the result again. */
  readonly repeat?: boolean;
}

export function urlAfter({ match, to, capture }: RewriteRule, request: GateRequest): string {
  return fillTemplate(to, request, match.exec(normalUrl(request.target)) ?? [], { cap: groupsOf(capture, request) });
}

/** Marks the result of a rule with `repeat` for further rewriting, or refuses it after too many rounds. */
export function repeated({ repeats = 0 }: GateRequest, result: GateRequest): GateRequest | Refusal {
  return repeats < LIMITS.repeatedRewrites
    ? { ...result, repeats: repeats + 1 }
    : refusal('internal-error', `rewrites with repeat went on for ${repeats} rounds`);
}
