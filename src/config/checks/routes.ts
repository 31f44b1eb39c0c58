import { EDITABLE_IDENTITY_HEADERS, foldHeaderName } from '../../http/header-names.ts';
import type { PartialConfig } from '../partial-config.ts';
import { formatKey } from '../problem.ts';
import type { Report } from '../report.ts';
import { firstHiding } from '../route-shadowing.ts';

/** Finds options that can never take effect on their route, or that undo what the gateway does. */
export function checkRouteOptions({ routes }: PartialConfig, report: Report): void {
  for (const { at, value } of routes) {
    const { auth, assertion, path, stripPrefix } = value;
    if (auth === 'none' && assertion !== undefined) {
      report.error([...at, 'assertion'], 'a public route has no identity to sign; remove it, or change auth');
    }
    for (const name of value.requestHeaders?.keys() ?? []) {
      const folded = foldHeaderName(name);
      if (!EDITABLE_IDENTITY_HEADERS.includes(folded)) continue;
      report.warn(
        'source-header',
        [...at, 'requestHeaders', name],
        folded === 'remote-source'
          ? 'replaces the header that tells the upstream which source a user is from; give the backend or ticket an id instead'
          : 'replaces a header that tells the upstream about share links; choose another name',
      );
    }
    if (typeof stripPrefix === 'string' && path !== undefined) {
      const segments = stripPrefix.replace(/\/?$/, '/');
      if (!path.startsWith(segments) && !segments.startsWith(path)) {
        report.error([...at, 'stripPrefix'], `no path of this route starts with "${segments}"`);
      }
    }
  }
}

/** Reports routes that an earlier route hides. This is an error, because the operator relies on a rule that never applies. */
export function checkHiddenRoutes({ routes }: PartialConfig, report: Report): void {
  const certain = routes.flatMap(({ at, conditions }) => (conditions ? [{ at, conditions }] : []));
  const hiding = firstHiding(certain.map(({ conditions }) => conditions));
  for (const [position, route] of certain.entries()) {
    const first = certain[hiding[position] ?? -1];
    if (first === undefined) continue;
    const line = report.lineOf(first.at);
    const earlier = formatKey(first.at) + (line === undefined ? '' : ` on line ${line}`);
    report.error(
      route.at,
      route.conditions.path.startsWith(first.conditions.path)
        ? `is never reached, because ${earlier} takes all its requests; move it above that route`
        : `lies inside ${earlier} once letter case is ignored, so its paths get 400 unless both routes decide alike; give it another path`,
    );
  }
}
