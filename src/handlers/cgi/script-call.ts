import { type GateRequest, withUrl } from '../../http/request.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { indexAddress } from '../folder.ts';
import type { Admission, Exchange } from '../handler.ts';
import type { Script } from './script.ts';

/** An admitted request with the script that will answer it. */
export interface ScriptCall {
  readonly exchange: Exchange;
  readonly request: GateRequest;
  readonly admission: Admission;
  readonly script: Script;
  /** The URL path of the script itself, with its escapes and without PATH_INFO. */
  readonly address: string;
}

/** The address of a script that was found along the request's path, or as the index of its folder. */
export function addressOf({ index, pathInfo }: Script, { target }: GateRequest): string {
  if (index !== undefined) return indexAddress(target, index);
  const segments = target.rawPath.split('/');
  return segments.slice(0, segments.length - pathInfo.split('/').length + 1).join('/');
}

/**
 * If an earlier route matches the script's own address, returns the request or refusal to reroute to. Otherwise
 * `/admin.sh/x` would bypass a rule for `/admin.sh`, and `/` a rule for `/index.sh`.
 */
export function rerouteOf({ exchange, request, script, address }: ScriptCall): GateRequest | Refusal | undefined {
  // A `file` that takes the whole site has no address of its own.
  if (address === '') return undefined;
  const byAddress = withUrl(request, address + request.target.search);
  if (byAddress.kind !== 'refuse' && !exchange.isForEarlierRoute(byAddress))
    return exchange.refusalOfResolved(byAddress);
  return script.pathInfo === '' ? byAddress : refusal('ambiguous-path', 'an earlier route takes the script itself');
}
