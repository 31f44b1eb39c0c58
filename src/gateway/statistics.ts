import type { ServerHealth } from '../handlers/proxy/upstream.ts';
import type { Reason } from '../reasons.ts';
import type { CacheCounts } from '../schemes/scheme.ts';

/** The upper bounds of the latency histogram, in seconds. */
export const LATENCY_BUCKETS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10] as const;

export interface RouteCounts {
  readonly statuses: Record<number, number>;
  /** These counts are not cumulative. There is one for each bucket, and a last one for all requests that took longer. */
  readonly buckets: number[];
  seconds: number;
}

/** Totals since the process started. A client cannot choose any of the keys. */
export interface Counts {
  /** The key is the route's label, or `none`. */
  readonly routes: Record<string, RouteCounts>;
  /** The key is the reason of a refusal, or `admitted`. */
  readonly decisions: Record<string, number>;
  /** The keys are `header`, `password` and `session`. */
  readonly caches: Record<string, CacheCounts>;
  readonly events?: { lost: number };
}

/** The state that one serving process reports, as plain data. */
export interface Snapshot {
  readonly counts: Counts;
  readonly servers: readonly ServerHealth[];
  /** Why the process cannot sign anyone in at the moment. */
  readonly problem?: string;
}

/** What the admin listener shows. */
export interface Overview {
  /** Each worker that answers has one snapshot. */
  readonly snapshots: readonly Snapshot[];
  /** The last counts of workers that have exited or do not answer. They are kept so that totals never decrease. */
  readonly retired: readonly Counts[];
  readonly draining: boolean;
}

/**
 * Counts one finished request. It uses plain numbers, because a metrics library's label lookups would take longer than
 * authenticating the request.
 */
export function countRequest(counts: Counts, route: string, status: number, seconds: number): void {
  counts.routes[route] ??= { statuses: {}, buckets: Array(LATENCY_BUCKETS.length + 1).fill(0), seconds: 0 };
  const own = counts.routes[route];
  own.statuses[status] = (own.statuses[status] ?? 0) + 1;
  own.seconds += seconds;
  let bucket = 0;
  while (seconds > (LATENCY_BUCKETS[bucket] ?? Number.POSITIVE_INFINITY)) bucket++;
  own.buckets[bucket] = (own.buckets[bucket] ?? 0) + 1;
}

export function countDecision({ decisions }: Counts, outcome: Reason | 'admitted'): void {
  decisions[outcome] = (decisions[outcome] ?? 0) + 1;
}
