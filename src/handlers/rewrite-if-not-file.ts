import type { RouteConfig } from '../config/route-config.ts';
import { type GateRequest, withUrl } from '../http/request.ts';
import { type RewriteRule, repeated, urlAfter } from '../http/rewrite-rule.ts';
import { normalUrl } from '../http/url-template.ts';
import type { Refusal } from '../reasons.ts';
import { findIn, pathInFolder } from './folder.ts';
import type { Folder } from './folder-schema.ts';
import type { Exchange, Handler } from './handler.ts';
import { rootFor } from './virtual-hosts.ts';

/**
 * Returns the `rewriteIfNotFile` rule that applies to the request. No rule applies if the path
 * names a file in the folder.
 */
export async function rewriteIfNotFileFor(route: RouteConfig, request: GateRequest): Promise<RewriteRule | undefined> {
  const { handler, rewriteIfNotFile } = route;
  if (handler === undefined || !('root' in handler) || handler.root === undefined) return undefined;
  const isOpenToRewrites = request.sent === undefined || request.repeats !== undefined;
  const url = normalUrl(request.target);
  const rule = isOpenToRewrites ? rewriteIfNotFile.find(({ match }) => match.test(url)) : undefined;
  if (!rule?.to) return undefined;
  return (await namesFile('files' in handler ? handler.files : handler, request, route.stripPrefix)) ? undefined : rule;
}

/** Wraps a handler, so that a request whose path names no file is rewritten and then decided again. */
export function withRewritesIfNotFile(handler: Handler, route: RouteConfig): Handler {
  return {
    async handle(exchange, request, admission) {
      const rule = await rewriteIfNotFileFor(route, request);
      return rule
        ? exchange.reroute(requestAfter(rule, exchange, request))
        : handler.handle(exchange, request, admission);
    },
  };
}

async function namesFile(
  folder: Folder & { readonly dotfiles?: readonly string[] },
  request: GateRequest,
  stripPrefix: string,
): Promise<boolean> {
  const root = await rootFor(folder, request);
  if (root === undefined) return false;
  const path = pathInFolder(request, stripPrefix, folder);
  const found = path.endsWith('/') ? undefined : await findIn(root, path, folder.dotfiles, folder.symlinks);
  return found?.stats.isFile() ?? false;
}

function requestAfter(rule: RewriteRule, exchange: Exchange, request: GateRequest): GateRequest | Refusal {
  const url = urlAfter(rule, request);
  const result = withUrl(request, url);
  if (result.kind === 'refuse' || !rule.repeat) return result;
  const further = exchange.requestFor(url, request);
  const isUntouched = further.kind === 'request' && normalUrl(further.target) === normalUrl(result.target);
  return isUntouched ? repeated(request, result) : further;
}
