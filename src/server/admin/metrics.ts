import { AggregatorRegistry, type Registry } from 'prom-client';
import {
  type Counts,
  LATENCY_BUCKETS,
  type Overview,
  type RouteCounts,
  type Snapshot,
} from '../../gateway/statistics.ts';
import type { ServedCertificate } from '../served-certificate.ts';
import { readinessProblems } from './readiness.ts';

interface Sample {
  readonly labels: Record<string, string>;
  readonly value: number;
  readonly metricName?: string;
}

const PREFIX = 'ticketgate_';
const DURATION = 'request_duration_seconds';

/** Builds a metric in the form of prom-client's `getMetricsAsJSON`, which is what its aggregator takes from each process. */
const metric = (type: string, name: string, help: string, values: Sample[], aggregator: 'sum' | 'min' = 'sum') => ({
  name: PREFIX + name,
  type,
  help,
  values,
  aggregator,
});

function histogramOf(route: string, { buckets, seconds }: RouteCounts): Sample[] {
  let total = 0;
  const cumulative = [...LATENCY_BUCKETS, '+Inf'].map((bound, index) => {
    total += buckets[index] ?? 0;
    return { metricName: `${PREFIX}${DURATION}_bucket`, labels: { route, le: String(bound) }, value: total };
  });
  return [
    ...cumulative,
    { metricName: `${PREFIX}${DURATION}_sum`, labels: { route }, value: seconds },
    { metricName: `${PREFIX}${DURATION}_count`, labels: { route }, value: total },
  ];
}

function countMetrics({ routes, decisions, caches, events }: Counts) {
  const requests = Object.entries(routes).flatMap(([route, { statuses }]) =>
    Object.entries(statuses).map(([status, value]) => ({ labels: { route, status }, value })),
  );
  const durations = Object.entries(routes).flatMap(([route, counts]) => histogramOf(route, counts));
  const reasons = Object.entries(decisions).map(([reason, value]) => ({ labels: { reason }, value }));
  const lookups = (result: 'hits' | 'misses') =>
    Object.entries(caches).map(([cache, counts]) => ({ labels: { cache }, value: counts[result] }));
  return [
    metric('counter', 'requests_total', 'Requests that have ended.', requests),
    metric('histogram', DURATION, 'How long requests took.', durations),
    metric('counter', 'decisions_total', 'Requests admitted, and those refused by reason.', reasons),
    metric('counter', 'cache_hits_total', 'Lookups that a cache answered.', lookups('hits')),
    metric('counter', 'cache_misses_total', 'Lookups that a cache could not answer.', lookups('misses')),
    metric('counter', 'events_lost_total', 'Events that could not be stored.', [
      { labels: {}, value: events?.lost ?? 0 },
    ]),
  ];
}

function serverMetrics({ servers }: Snapshot) {
  const each = (key: 'healthy' | 'open') =>
    servers.map((server) => ({
      labels: { upstream: server.upstream, server: server.url },
      value: Number(server[key]),
    }));
  return [
    metric('gauge', 'upstream_healthy', '1 if every worker takes the server to be up.', each('healthy'), 'min'),
    metric('gauge', 'upstream_open_requests', 'Requests in progress at the server.', each('open')),
  ];
}

function certificateMetric(certificates: readonly ServedCertificate[]) {
  const values = certificates.flatMap(({ names, source, validTo }) =>
    names.map((name) => ({ labels: { name, source }, value: validTo / 1000 })),
  );
  const help = 'When the certificate that is served for this name expires; of several, the first to do so.';
  return metric('gauge', 'certificate_expiry_timestamp_seconds', help, values, 'min');
}

/** The metrics of all workers, past and present, as one registry. */
export function metricsOf(overview: Overview, certificates: readonly ServedCertificate[] = []): Registry {
  const { snapshots, retired } = overview;
  const ready = readinessProblems(overview).length === 0;
  return AggregatorRegistry.aggregate([
    ...[...snapshots.map(({ counts }) => counts), ...retired].map(countMetrics),
    ...snapshots.map(serverMetrics),
    certificates.length > 0 ? [certificateMetric(certificates)] : [],
    [
      metric('gauge', 'workers', 'Processes that serve requests and answer.', [
        { labels: {}, value: snapshots.length },
      ]),
      metric('gauge', 'ready', '1 while /readyz answers 200.', [{ labels: {}, value: Number(ready) }]),
    ],
  ]);
}
