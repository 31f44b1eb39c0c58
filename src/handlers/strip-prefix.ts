import type { RouteConfig } from '../config/route-config.ts';
import type { Target } from '../http/target.ts';

/**
 * Returns the raw path without `prefix`, or undefined if the path does not start with the prefix as whole segments.
 * Cutting inside a segment would turn `/appadmin` into `/admin`, a path that no rule has checked.
 */
export function withoutPrefix({ path, rawPath }: Target, prefix: string): string | undefined {
  if (prefix === '' || !(path === prefix || path.startsWith(`${prefix}/`))) return undefined;
  return `/${rawPath.split('/').slice(prefix.split('/').length).join('/')}`;
}

/**
 * Whether a route for `/app` has matched a path such as `/appadmin`. Passed on unstripped, that path would reach what is
 * publicly served as `/app/appadmin`, and bypass the rule for that address.
 */
export function matchesPrefixMidSegment(target: Target, { conditions, stripPrefix }: RouteConfig): boolean {
  return (
    stripPrefix !== '' && conditions.path.startsWith(stripPrefix) && withoutPrefix(target, stripPrefix) === undefined
  );
}
