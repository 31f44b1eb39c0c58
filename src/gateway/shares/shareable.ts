import type { Config } from '../../config/config.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import { matchesPrefixMidSegment } from '../../handlers/strip-prefix.ts';
import type { GateRequest } from '../../http/request.ts';
import { PORTAL_PREFIX } from '../../http/target.ts';
import { LIMITS } from '../../limits.ts';
import type { FindShareable, Shareable } from '../../portal/share/share-page.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { beyondReading } from '../../schemes/share/scope.ts';
import { refusalOf } from '../decide.ts';
import { createRequestReader } from '../read-request.ts';
import { rewritten } from '../rewrites.ts';
import type { Router } from '../router.ts';
import { simulatedRequest } from '../simulate-request.ts';

const readRequest = createRequestReader([]);

/** Creates the check for an address that someone wants to share. It prevents links that `decide` would never admit. */
export function createShareableCheck(router: Router, rewrites: Config['rewrites']): FindShareable {
  function routeOf(sent: GateRequest): RouteConfig | Refusal {
    const request = rewritten(rewrites, sent);
    if (request.kind === 'refuse') return request;
    if (request.target.path.startsWith(PORTAL_PREFIX)) return refusal('no-route', "it is one of the gateway's own");
    const route = router.pick(request);
    if (route.kind === 'refuse') return route;
    return matchesPrefixMidSegment(request.target, route.config) ? refusal('no-route') : route.config;
  }

  return (url, from, port): Shareable | Refusal => {
    const address = addressAsSent(url);
    if (address.length > LIMITS.sharedAddressBytes)
      return refusal('url-too-long', `a shared address may have ${LIMITS.sharedAddressBytes} bytes`);
    const sent = readRequest(simulatedRequest({ url: address, method: 'GET', from }));
    if (sent.kind === 'refuse') return sent;
    const unfit = sent.link ? 'it is a share link already' : beyondReading(sent);
    if (unfit !== undefined) return refusal('bad-target', unfit);
    const route = routeOf({ ...sent, port: port ?? sent.port });
    if ('kind' in route) return route;
    const { auth, label } = route;
    if (auth === 'none') return refusal('forbidden', `${label} is public, so the address needs no link`);
    if (!auth.shares) return refusal('forbidden', `${auth.label} does not have shares: true`);
    const refusalFor: Shareable['refusalFor'] = (maker) => refusalOf(maker, { config: auth }, 'forbidden');
    return { kind: 'shareable', address, policy: auth, refusalFor };
  };
}

/**
 * Links are compared byte for byte, so the address needs a spelling that every browser sends unchanged. Some browsers
 * escape | and ^ in a path.
 */
function addressAsSent({ origin, pathname, href }: URL): string {
  const [, query = ''] = /^[^?#]*(\?[^#]*)/.exec(href) ?? [];
  return origin + pathname.replace(/[|^]/g, encodeURIComponent) + query;
}
