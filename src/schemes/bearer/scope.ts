import { readResource } from '../../http/destination.ts';
import { loosePaths } from '../../http/loose-paths.ts';
import { askedMethods } from '../../http/methods.ts';
import type { GateRequest } from '../../http/request.ts';
import { readTargetForRouter, type Target } from '../../http/target.ts';
import type { ApiToken } from '../../state/record-types.ts';

/** Returns why a request is outside a token's scope, or undefined if it is within it. */
export function beyondScope({ path, methods }: ApiToken, request: GateRequest): string | undefined {
  if (methods && !askedMethods(request).every((asked) => methods.includes(asked)))
    return `the token is for ${methods.join(', ')}`;
  if (path === '/') return undefined;
  if (!isBelow(path, request.target)) return `the token is for ${path}`;
  // WebDAV's COPY and MOVE write to the path in Destination, so that must be in scope too.
  const { destination } = request.headers;
  if (destination === undefined) return undefined;
  const resource = readResource(String(destination));
  if (resource.kind === 'resource' && isBelow(path, readTargetForRouter(resource.url))) return undefined;
  return `the token is for ${path}, and Destination is elsewhere`;
}

function isBelow(prefix: string, target: Target | undefined): boolean {
  const readings = target && (target.plain ? [target.path] : loosePaths(target.rawPath));
  return readings?.every((path) => `${path}/`.startsWith(prefix.replace(/\/?$/, '/'))) ?? false;
}
