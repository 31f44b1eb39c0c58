import { resolve } from 'node:path';
import { getOrCreate } from '../../get-or-create.ts';
import { serverOf } from '../../http/server-of.ts';
import { socketPathOf } from '../../http/unix-socket.ts';
import { authBlockOf, type PartialConfig, type RouteEntry } from '../partial-config.ts';
import { formatKey } from '../problem.ts';
import type { Report } from '../report.ts';

/** Warns of each route that needs no second factor, and leads to an application for which another route needs one. */
export function checkWeakerRoutes(partial: PartialConfig, report: Report): void {
  // The check is skipped if there are errors, because a route's secondFactor may be among the invalid keys.
  if (report.hasErrors || !partial.authBlocks.some(({ value }) => value.secondFactor)) return;
  const applicationsOf = applicationFinder(partial);
  const isStrong = (route: RouteEntry) => authBlockOf(route, partial)?.secondFactor;
  const guarded = new Map<string, RouteEntry>();
  for (const route of partial.routes.filter(isStrong)) {
    for (const application of applicationsOf(route)) getOrCreate(guarded, application, () => route);
  }
  for (const route of partial.routes) {
    if (isStrong(route)) continue;
    const strong = applicationsOf(route)
      .map((application) => guarded.get(application))
      .find(Boolean);
    if (strong === undefined) continue;
    report.warn(
      'weaker-route',
      [...route.at, 'auth'],
      `needs no second factor, but reaches the same upstream as ${formatKey(strong.at)}, which does; ` +
        'add secondFactor: true, or silence this warning if the application keeps the two apart',
    );
  }
}

/**
 * Returns a function that identifies the applications behind a route. Script folders are preferred to server addresses,
 * because one FastCGI server runs many applications.
 */
function applicationFinder({ upstreams, baseDir }: PartialConfig): (route: RouteEntry) => string[] {
  const servers = new Map<string, string>();
  const serverAt = (url: string): string =>
    getOrCreate(servers, url, () => {
      const socket = socketPathOf(url);
      return socket === undefined ? serverOf(url) : resolve(baseDir, socket);
    });
  return ({ handlers }) =>
    handlers.flatMap(({ definition, parsed }) => {
      const scripts = definition.scripts?.(parsed);
      const folders = [scripts?.root ?? [], scripts?.hostRoot ?? []].flat();
      if (folders.length > 0) return folders.map((folder) => resolve(baseDir, folder));
      const program = definition.program?.(parsed);
      if (program !== undefined) return resolve(baseDir, program);
      const reference = definition.upstream?.referenceOf(parsed);
      if (reference === undefined) return [];
      if ('url' in reference) return serverAt(reference.url);
      return upstreams.get(reference.name)?.value.servers?.map(({ url }) => serverAt(url)) ?? [];
    });
}
