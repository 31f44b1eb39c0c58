import type { Overview } from '../../gateway/statistics.ts';

/** Why a load balancer should send its requests elsewhere. Empty when the gateway is ready. */
export function readinessProblems({ snapshots, draining }: Overview): string[] {
  if (draining) return ['draining'];
  if (snapshots.length === 0) return ['no worker answers'];
  return [...new Set(snapshots.flatMap(({ problem }) => problem ?? []))];
}
