import type { PartialConfig } from '../partial-config.ts';
import { formatKey } from '../problem.ts';
import type { Report } from '../report.ts';
import { firstHiding } from '../route-shadowing.ts';

/** A route that is never reached is a rule that its author believes in and the gateway never applies. */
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
        : `is never reached: ${earlier} takes its paths once letter case is ignored, so they get 400`,
    );
  }
}
