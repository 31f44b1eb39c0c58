import type { RewriteConfig } from '../config/route-config.ts';
import { loosePaths } from '../http/loose-paths.ts';
import { type GateRequest, withUrl } from '../http/request.ts';
import { repeated, urlAfter } from '../http/rewrite-rule.ts';
import { PORTAL_PREFIX } from '../http/target.ts';
import { matchesUrl, normalUrl } from '../http/url-template.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { failedCondition } from './conditions.ts';
import { addressRewriteRefusal, isHidden } from './hidden-client.ts';

/**
 * Applies the first rewrite that matches. If that rewrite has `repeat`, the result is matched again. The gateway's own
 * URLs are never rewritten.
 */
export function rewritten(rewrites: readonly RewriteConfig[], request: GateRequest): GateRequest | Refusal {
  const { target, method } = request;
  if (rewrites.length === 0 || method === 'CONNECT' || target.path.startsWith(PORTAL_PREFIX)) return request;
  const shutOut = isHidden(request) && addressRewriteRefusal(rewrites, request);
  if (shutOut) return shutOut;
  const first = (path: string): RewriteConfig | undefined =>
    rewrites.find(
      ({ match, when }) => !(when && failedCondition(when, request, path)) && matchesUrl(match, target, path),
    );
  const rewrite = first(target.path);
  // The rewritten path may have an access rule that the original path lacks. A spelling that avoids the rewrite would
  // bypass that rule, although the upstream treats it as the same path.
  if (!target.plain && loosePaths(target.rawPath)?.some((reading) => first(reading) !== rewrite)) {
    return refusal('ambiguous-path', 'read loosely, the path matches another rewrite');
  }
  if (!rewrite?.to) return request;
  const result = keepingEmptySegments(rewrite, request);
  if (result.kind === 'refuse' || !rewrite.repeat) return result;
  const again = repeated(request, result);
  return again.kind === 'refuse' ? again : rewritten(rewrites, again);
}

function keepingEmptySegments(rewrite: RewriteConfig, request: GateRequest): GateRequest | Refusal {
  const { target } = request;
  const result = withUrl(request, urlAfter(rewrite, request));
  if (result.kind === 'refuse' || target.unmergedPath === undefined) return result;
  // Empty segments are preserved for `paths: exact`, provided that they do not otherwise change the rewrite's result.
  const unmerged = { ...request, target: { ...target, rawPath: target.unmergedPath } };
  const kept = rewrite.match.test(normalUrl(unmerged.target)) ? withUrl(request, urlAfter(rewrite, unmerged)) : result;
  const isSame =
    kept.kind === 'request' &&
    kept.target.rawPath === result.target.rawPath &&
    kept.target.search === result.target.search;
  return isSame ? kept : result;
}
