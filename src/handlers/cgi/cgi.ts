import type { RouteConfig } from '../../config/route-config.ts';
import { type GateRequest, withUrl } from '../../http/request.ts';
import { decodePath } from '../../http/target.ts';
import { refusal } from '../../reasons.ts';
import { answersFor } from '../answer.ts';
import { ClientHeaders } from '../client-headers.ts';
import { endsInSlash, pathInFolder, toFolder } from '../folder.ts';
import type { Handler, HandlerServices } from '../handler.ts';
import { ResponseHeaders } from '../response-headers.ts';
import { environmentOf, type Invocation } from './environment.ts';
import type { CgiConfig } from './schema.ts';
import { findScript, type Script } from './script.ts';
import { ScriptRun } from './script-run.ts';
import { spoolBody } from './spool.ts';

/** How many scripts of each folder this process runs. It outlives a reload, as they do. */
const running = new Map<string, number>();

export function createCgi(
  route: RouteConfig,
  config: CgiConfig,
  { cookies, identityHeaders, log }: HandlerServices,
): Handler {
  const { root, maxProcesses } = config;
  const send = answersFor(route);
  const clientHeaders = new ClientHeaders(route.requestHeaders, cookies);
  const responseHeaders = new ResponseHeaders(route.responseHeaders);
  const count = (change: number): void => void running.set(root, (running.get(root) ?? 0) + change);

  async function run(invocation: Invocation): Promise<void> {
    const { exchange, request } = invocation;
    const body = request.hasBody ? await spoolBody(exchange, route) : undefined;
    if (request.hasBody && body === undefined) return;
    try {
      if (exchange.res.destroyed) return;
      const env = environmentOf(config, invocation, exchange.received);
      await new ScriptRun(invocation, { env, input: body?.fd, timeout: route.timeout, responseHeaders, log }).ended;
    } finally {
      await body?.close();
    }
  }

  return {
    async handle(exchange, request, admission) {
      const script = await findScript(config, pathInFolder(request, route.stripPrefix), endsInSlash(request));
      if (script === undefined) return exchange.refuse(refusal('no-file'));
      if (script === 'folder') return send(exchange, admission, toFolder(request));
      const rawName = nameOf(script, request);
      const byName = withUrl(request, rawName + request.target.search);
      // `/admin.sh/x` and `/` must not get around a rule for `/admin.sh` or `/index.sh`.
      if (byName.kind === 'refuse' || exchange.isForEarlierRoute(byName)) {
        return exchange.reroute(
          script.index ? byName : refusal('ambiguous-path', 'an earlier route takes the script itself'),
        );
      }
      const identity = await identityHeaders.of(admission.identity, route.assertion);
      if ((running.get(root) ?? 0) >= maxProcesses) {
        return exchange.refuse({
          ...refusal('scripts-busy', `maxProcesses is ${maxProcesses}`),
          headers: ['Retry-After', '1'],
        });
      }
      const headers = [...clientHeaders.filter(request, admission), ...clientHeaders.ofIdentity(identity)];
      count(1);
      await run({ exchange, request, admission, script, scriptName: decodePath(rawName), headers }).finally(() =>
        count(-1),
      );
    },
  };
}

/** The path that names the script and no more, with its escapes. */
function nameOf({ index, pathInfo }: Script, { target }: GateRequest): string {
  if (index !== undefined) return target.rawPath.replace(/\/?$/, `/${encodeURIComponent(index)}`);
  const segments = target.rawPath.split('/');
  return segments.slice(0, segments.length - pathInfo.split('/').length + 1).join('/');
}
