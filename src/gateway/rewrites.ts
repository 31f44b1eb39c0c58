import type { RewriteConfig } from '../config/route-config.ts';
import { loosePaths } from '../http/loose-paths.ts';
import { type GateRequest, withUrl } from '../http/request.ts';
import { fillTemplate, matchesUrl, normalUrl } from '../http/url-template.ts';
import { PORTAL_PREFIX } from '../portal/portal.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { failedCondition } from './conditions.ts';

/** The request after the first rewrite that matches. The gateway's own URLs are left alone. */
export function rewritten(rewrites: readonly RewriteConfig[], request: GateRequest): GateRequest | Refusal {
  const { target, method } = request;
  if (rewrites.length === 0 || method === 'CONNECT' || target.path.startsWith(PORTAL_PREFIX)) return request;
  const first = (path: string): RewriteConfig | undefined =>
    rewrites.find(
      ({ match, when }) => !(when && failedCondition(when, request, path)) && matchesUrl(match, target, path),
    );
  const rewrite = first(target.path);
  // The new path may have a rule that the old one lacks, while an upstream takes the two for the same.
  if (!target.plain && loosePaths(target.rawPath)?.some((reading) => first(reading) !== rewrite)) {
    return refusal('ambiguous-path', 'read loosely, the path matches another rewrite');
  }
  if (!rewrite?.to) return request;
  return withUrl(request, fillTemplate(rewrite.to, request, rewrite.match.exec(normalUrl(target)) ?? []));
}
