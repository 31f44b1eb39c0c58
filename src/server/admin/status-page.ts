import type { Config } from '../../config/config.ts';
import type { Conditions, RouteConfig } from '../../config/route-config.ts';
import type { UpstreamConfig } from '../../config/upstream-config.ts';
import type { Counts, Overview } from '../../gateway/statistics.ts';
import type { ServerHealth } from '../../handlers/proxy/upstream.ts';
import { upstreamOf } from '../../handlers/registry.ts';
import { type Html, html } from '../../pages/html.ts';
import { renderPage } from '../../pages/layout.ts';
import { readinessProblems } from './readiness.ts';

const sum = (numbers: readonly number[]): number => numbers.reduce((total, number) => total + number, 0);
const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
const joined = (parts: readonly (string | false | undefined)[]): string => parts.filter(Boolean).join(' · ');

/** The values of headers and queries are left out, because a route may match on a secret. */
function conditionsOf(conditions: Conditions): string {
  const { host, hostRegex, port, pathRegex, queryRegex, urlRegex, methods, from, headers, scheme } = conditions;
  return joined([
    scheme,
    host?.join(', '),
    hostRegex && `host matches ${hostRegex.source}`,
    port && `port ${port.join(', ')}`,
    methods?.join(', '),
    pathRegex && `path matches ${pathRegex.source}`,
    (queryRegex ?? conditions.rawQueryRegex) && 'some queries',
    (from ?? conditions.fromRegex) && 'some networks',
    headers && `with ${[...headers.keys()].join(', ')}`,
    (urlRegex ?? conditions.authorityRegex ?? conditions.headerRegex ?? conditions.all ?? conditions.not) &&
      'further conditions',
  ]);
}

function accessOf(auth: RouteConfig['auth']): string {
  if (auth === 'none') return 'public';
  return joined([
    [...(auth.ticket ? [`ticket ${auth.ticket.name}`] : []), ...auth.methods].join(' or '),
    !auth.require.anyUser && 'listed users or groups',
    auth.secondFactor && 'second factor',
    auth.tokens && 'API tokens',
    auth.shares && 'share links',
    auth.anonymous && 'visitors too',
    auth.allowFrom.length > 0 && 'open to some networks',
  ]);
}

function routeItem({ label, conditions, auth, handler }: RouteConfig, counts: readonly Counts[]): Html {
  const requests = sum(counts.flatMap(({ routes }) => Object.values(routes[label]?.statuses ?? {})));
  const upstream = upstreamOf(handler);
  const target = upstream ? `to ${upstream.name}` : (handler?.type ?? 'forward-auth only');
  return html`<li><div><strong>${conditions.path}</strong> ${conditionsOf(conditions)}<br>
<span class="quiet">${joined([label, accessOf(auth), target, counted(requests, 'request')])}</span></div></li>`;
}

/** Each worker tracks a server's health separately, so the workers can disagree. */
function healthOf(reports: readonly ServerHealth[]): Html {
  const down = reports.filter(({ healthy }) => !healthy).length;
  if (reports.length === 0) return html`<mark>unknown</mark>`;
  if (down === 0) return html`<mark class="good">up</mark>`;
  return html`<mark>down${down < reports.length && ` for ${down} of ${reports.length}`}</mark>`;
}

function serverItems({ name, servers, balance, health }: UpstreamConfig, all: readonly ServerHealth[]): Html[] {
  return servers.map(({ url, standby }) => {
    const reports = all.filter((report) => report.upstream === name && report.url === url);
    const facts = joined([
      name !== url && url,
      standby ? 'standby' : servers.length > 1 && balance,
      health ? 'active checks' : 'passive checks',
      counted(sum(reports.map(({ open }) => open)), 'open request'),
    ]);
    const isDown = reports.some(({ healthy }) => !healthy);
    return html`<li${isDown && html` class="down"`}><div><strong>${name}</strong><br><span class="quiet">${facts}</span></div>${healthOf(reports)}</li>`;
  });
}

export function renderStatus(overview: Overview, { routes }: Config): string {
  const { snapshots, retired } = overview;
  const problems = readinessProblems(overview);
  const counts = [...snapshots.map((snapshot) => snapshot.counts), ...retired];
  const reports = snapshots.flatMap(({ servers }) => servers);
  const upstreams = [...new Set(routes.flatMap(({ handler }) => upstreamOf(handler) ?? []))];
  const servers = upstreams.flatMap((upstream) => serverItems(upstream, reports));
  const down = new Set(reports.filter(({ healthy }) => !healthy).map(({ url }) => url)).size;
  const readiness =
    problems.length === 0
      ? html`<p class="notice good">Ready, with ${counted(snapshots.length, 'worker')}.</p>`
      : html`<p class="notice bad">Not ready: ${problems.join('; ')}</p>`;
  return renderPage({
    title: 'Gateway status',
    content: html`${readiness}
${down > 0 && html`<p class="notice bad">${counted(down, 'server')} ${down === 1 ? 'is' : 'are'} down.</p>`}
<h2>Upstreams</h2>
${servers.length > 0 ? html`<ul class="items">${servers}</ul>` : html`<p>No route has an upstream.</p>`}
<h2>Routes</h2>
<ul class="items">${routes.map((route) => routeItem(route, counts))}</ul>
<p class="quiet"><a href="/metrics">Metrics</a> · <a href="/readyz">Readiness</a></p>`,
  });
}
