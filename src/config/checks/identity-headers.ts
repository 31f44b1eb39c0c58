import { foldHeaderName } from '../../http/header-names.ts';
import { LIMITS } from '../../limits.ts';
import type { PartialConfig } from '../partial-config.ts';
import { formatKey, type KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import { type Conditions, testedHeaders } from '../route-config.ts';

/**
 * Only the gateway may set a header in `identityHeaders`. So no condition may test it, and its route may not edit it.
 */
export function checkIdentityHeaders({ routes, rewrites }: PartialConfig, report: Report): void {
  /** The route that first lists each header, by the header's folded name. */
  const listed = new Map<string, KeyPath>();
  for (const { at, value } of routes) {
    for (const name of value.identityHeaders?.keys() ?? []) {
      const folded = foldHeaderName(name);
      const key = [...at, 'identityHeaders', name];
      if ([...(value.requestHeaders?.keys() ?? [])].some((edited) => foldHeaderName(edited) === folded))
        report.error(key, "is also in the route's requestHeaders; remove it there");
      if (listed.has(folded)) continue;
      if (listed.set(folded, at).size === LIMITS.identityNames + 1)
        report.error(key, `all routes together may list ${LIMITS.identityNames} different names`);
    }
  }
  if (listed.size === 0) return;

  function checkTested(conditions: Conditions | undefined, at: KeyPath): void {
    for (const name of new Set(conditions && testedHeaders(conditions))) {
      const owner = listed.get(foldHeaderName(name));
      if (owner === undefined) continue;
      const cause = `tests the header ${name}, which ${formatKey(owner)} lists in identityHeaders, so only a forged one could match`;
      report.error(at, `${cause}; to choose by user or group, use require`);
    }
  }
  for (const { at, conditions } of routes) checkTested(conditions, at);
  for (const { at, value } of rewrites) checkTested(value.when, [...at, 'when']);
}
