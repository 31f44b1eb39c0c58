import { setImmediate as nextTurn } from 'node:timers/promises';
import { forEachInSlices } from '../../accounts/people/time-slices.ts';
import type { Conditions, RouteConfig } from '../../config/route-config.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { quiet } from '../../pages/quiet.ts';
import { type Context, PAGE_SIZE, type Query } from './context.ts';
import { empty, number, offsetOf, pager, searchText, table } from './layout.ts';
import type { RouteProbe } from './reach.ts';

const SLICE_MS = 1;

export function routeLink(context: Context, route: RouteConfig): Html {
  return html`<a href="${context.path('/route', { route: route.label })}"><bdi>${context.reach.describe(route)}</bdi></a>`;
}

export const placeOf = ({ label, line }: RouteConfig): Content =>
  line === undefined ? label : t`${label}, line ${line}`;

export const exampleOf = ({ example, route }: RouteProbe): Content =>
  example && `${example.method} ${example.url}${route.conditions.from ? ` (${example.from})` : ''}`;

/** Whether a host or a path of these conditions holds `wanted`, which is in lower case. */
function mentions(conditions: Conditions, wanted: string): boolean {
  const { host, hostRegex, authorityRegex, path, pathRegex, urlRegex, all } = conditions;
  const holds = (text: string | undefined): boolean => text?.toLowerCase().includes(wanted) === true;
  return (
    (host?.some((name) => holds(name + path)) ?? holds(path)) ||
    [hostRegex, authorityRegex, pathRegex, urlRegex].some((pattern) => holds(pattern?.source)) ||
    all?.some((set) => mentions(set, wanted)) === true
  );
}

/** One page of the routes, in their order. `cellsOf` gives the columns after the first. */
export async function routeList(
  context: Context,
  {
    page,
    query,
    heads,
  }: { readonly page: string; readonly query?: Query; readonly heads: Parameters<typeof table>[0] },
  cellsOf: (probe: RouteProbe) => Promise<readonly Content[]>,
): Promise<Html> {
  const { config, reach, request } = context;
  const [q, offset] = [searchText(context), offsetOf(context)];
  const wanted = q.toLowerCase();
  const found: RouteConfig[] = [];
  if (q !== '') {
    const matches = (route: RouteConfig) => route.label === q || mentions(route.conditions, wanted);
    await forEachInSlices(config.routes, (route) => matches(route) && found.push(route));
  }
  const routes = q === '' ? config.routes : found;
  const rows: Content[][] = [];
  let until = performance.now() + SLICE_MS;
  for (const route of routes.slice(offset, offset + PAGE_SIZE)) {
    rows.push([[routeLink(context, route), quiet(placeOf(route))], ...(await cellsOf(reach.probe(route, request)))]);
    // Picking a route among thousands of patterns is slow, so the loop regularly yields to the event loop.
    if (performance.now() < until) continue;
    await nextTurn();
    until = performance.now() + SLICE_MS;
  }
  const next = offset + PAGE_SIZE < routes.length ? offset + PAGE_SIZE : undefined;
  return html`${rows.length > 0 ? table([t`Route`, ...heads], rows) : empty(t`No route was found.`)}
${pager(context, page, { ...query, q }, next, t`Routes: ${number(routes.length)}`)}`;
}
