import type { GateRequest } from './request.ts';
import { decodePath, type Target } from './target.ts';

/** The route settings that decide in which form the application receives a path. */
interface PathSettings {
  readonly paths: 'guarded' | 'exact';
  readonly stripPrefix: string;
  readonly conditions: { readonly path: string };
}

/**
 * Returns the request with the `rawPath` that the route's application receives. With `paths: exact`, empty segments are
 * kept, except within the route's own prefix. To such an application, `//dav/x` would be outside `/dav/`.
 */
export function asPassedOn(request: GateRequest, route: PathSettings): GateRequest {
  if (route.paths !== 'exact') return request;
  const { target, sent } = request;
  return {
    ...request,
    target: { ...target, rawPath: exactPathFor(target, route) },
    sent: sent && { ...sent, rawPath: sent.unmergedPath ?? sent.rawPath },
  };
}

/** Returns the other decoded paths that an application may understand when it receives a path with empty segments. */
export function unmergedReadings(target: Target, route: PathSettings): string[] {
  const path = exactPathFor(target, route);
  if (path === target.rawPath) return [];
  const prefix = strippedFrom(target, route);
  const rest = `/${path.split('/').slice(prefix.split('/').length).join('/')}`;
  // A URL parser treats the `a` of `//a/b` as a host.
  const afterHost = /^\/{2,}[^/]*(.*)/.exec(rest)?.[1];
  const asUrl = afterHost === undefined ? [] : [prefix + decodePath(afterHost || '/').replace(/\/{2,}/g, '/')];
  return [decodePath(path), ...asUrl];
}

function exactPathFor(target: Target, route: PathSettings): string {
  if (target.unmergedPath === undefined) return target.rawPath;
  let merged = Math.max(countSegments(route.conditions.path), countSegments(strippedFrom(target, route)));
  const kept = target.unmergedPath
    .split('/')
    .slice(1)
    .filter((segment) => {
      if (segment === '') return merged <= 0;
      merged--;
      return true;
    });
  return `/${kept.join('/')}`;
}

const strippedFrom = ({ path }: Target, { stripPrefix }: PathSettings): string =>
  `${path}/`.startsWith(`${stripPrefix}/`) ? stripPrefix : '';

const countSegments = (path: string): number => path.split('/').filter(Boolean).length;
