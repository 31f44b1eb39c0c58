import { join } from 'node:path';
import type { RouteConfig } from '../../config/route-config.ts';
import type { GateRequest } from '../../http/request.ts';
import { encodePath } from '../../http/target.ts';
import { LIMITS } from '../../limits.ts';
import { refusal } from '../../reasons.ts';
import { answersFor } from '../answer.ts';
import { environmentFor } from '../cgi/environment.ts';
import { addressOf, rerouteOf, type ScriptCall } from '../cgi/script-call.ts';
import { type Spool, withSpooledBody } from '../cgi/spool.ts';
import { endsInSlash, pathInFolder, redirectToFolder, requestForIndex } from '../folder.ts';
import type { Admission, Exchange, Handler, HandlerServices } from '../handler.ts';
import type { Upstream } from '../proxy/upstream.ts';
import { ResponseHeaders } from '../response-headers.ts';
import type { SecretFiles } from '../static/secret-files.ts';
import { withoutPrefix } from '../strip-prefix.ts';
import { byHost } from '../virtual-hosts.ts';
import { FastCgiRun } from './fastcgi-run.ts';
import { PhpSite } from './php-site.ts';
import { encodeRequest } from './records.ts';
import { encodeScgiRequest } from './scgi.ts';
import type { FastCgiConfig } from './schema.ts';

export interface FastCgiServices extends HandlerServices {
  readonly upstream: Upstream;
  readonly secrets: SecretFiles;
  /** A `static` handler for the same folder. */
  readonly files: Handler;
}

export function createFastCgi(route: RouteConfig, config: FastCgiConfig, services: FastCgiServices): Handler {
  return byHost(config, (folder) => forFolder(route, folder, services));
}

function forFolder(route: RouteConfig, config: FastCgiConfig, services: FastCgiServices): Handler {
  const { upstream, secrets, files, log } = services;
  const { timeout, stripPrefix } = route;
  const { application, serverRoot = config.root } = config;
  const site = new PhpSite(config, secrets, stripPrefix);
  const send = answersFor(route);
  const environmentOf = environmentFor(route, { root: serverRoot, env: config.env }, services);
  const responseHeaders = new ResponseHeaders(route.responseHeaders);
  const space = { place: config.routeRoot ?? config.root, bodies: LIMITS.fastCgiBodies };

  async function run(call: ScriptCall, spool: Spool | undefined): Promise<void> {
    const { exchange } = call;
    // With cgi.fix_pathinfo=0, PHP runs the file in PATH_TRANSLATED, which the client chooses, in place of the script.
    const { PATH_TRANSLATED: _, ...variables } = await environmentOf(call);
    if (exchange.res.destroyed) return;
    const isScgi = config.protocol === 'scgi';
    const start = isScgi ? encodeScgiRequest(variables) : encodeRequest(variables);
    if (start === undefined) return exchange.refuse(refusal('head-too-large', 'a variable is too long for FastCGI'));
    const outgoing = { start, isScgi, readBody: spool?.read.bind(spool) };
    await new FastCgiRun(call, { upstream, outgoing, timeout, responseHeaders, log }).ended;
  }

  function runUnlessTaken(call: ScriptCall): void | Promise<void> {
    const rerouted = rerouteOf(call);
    return rerouted
      ? call.exchange.reroute(rerouted)
      : withSpooledBody(call, route, space, (spool) => run(call, spool));
  }

  /** Runs the route's `script` for a request that names no file. `path` is that script's path below the root. */
  async function runFallback(exchange: Exchange, request: GateRequest, admission: Admission, path: string) {
    const script = await site.findFile(path);
    if (script.kind !== 'script') return exchange.refuse(refusal('no-file', `the script ${path} cannot be run`));
    const prefix = withoutPrefix(request.target, stripPrefix) === undefined ? '' : stripPrefix;
    return runUnlessTaken({ exchange, request, admission, script, address: encodePath(prefix + path) });
  }

  /** Runs a route with `application`. No file is looked for, because the pattern says where SCRIPT_NAME ends. */
  function runApplication(exchange: Exchange, request: GateRequest, admission: Admission, pattern: RegExp) {
    const { path } = request.target;
    const name = pattern.exec(path)?.[0];
    if (name === undefined || !(path === name || path.startsWith(`${name}/`)))
      return exchange.refuse(refusal('no-file', 'the path does not start with whole segments that match application'));
    const script = { file: join(serverRoot, name), interpreter: undefined, pathInfo: path.slice(name.length) };
    const call = { exchange, request, admission, script, address: addressOf(script, request) };
    return withSpooledBody(call, route, space, (spool) => run(call, spool));
  }

  return {
    async handle(exchange, request, admission) {
      if (application) return runApplication(exchange, request, admission, application);
      const found = await site.find(pathInFolder(request, stripPrefix, config), endsInSlash(request));
      if (found.kind === 'script')
        return runUnlessTaken({ exchange, request, admission, script: found, address: addressOf(found, request) });
      if (found.kind === 'refuse') return exchange.refuse(found);
      if (found.kind === 'index-elsewhere') return exchange.reroute(requestForIndex(request, found.address));
      if (found.kind === 'folder-without-slash') return send(exchange, admission, redirectToFolder(request));
      if (found.kind !== 'static' && config.script !== undefined)
        return runFallback(exchange, request, admission, `/${config.script}`);
      if (found.kind === 'absent') return exchange.refuse(refusal('no-file'));
      if (!config.sendFiles)
        return exchange.refuse(refusal('file-denied', 'the file is not a script, and sendFiles is false'));
      return files.handle(exchange, request, admission);
    },
  };
}
