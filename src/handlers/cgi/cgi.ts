import type { RouteConfig } from '../../config/route-config.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { Semaphore } from '../../http/semaphore.ts';
import { decodePath, encodePath } from '../../http/target.ts';
import { LIMITS } from '../../limits.ts';
import { refusal } from '../../reasons.ts';
import { answersFor } from '../answer.ts';
import {
  endsInSlash,
  isRefusedLink,
  pathInFolder,
  REFUSED_LINK,
  redirectToFolder,
  requestForIndex,
} from '../folder.ts';
import type { Handler, HandlerServices } from '../handler.ts';
import { ResponseHeaders } from '../response-headers.ts';
import { withoutPrefix } from '../strip-prefix.ts';
import { byHost } from '../virtual-hosts.ts';
import { environmentFor } from './environment.ts';
import { closeWriters, openOutputPipes } from './output-pipes.ts';
import type { CgiConfig, CgiFolder, CgiProgram } from './schema.ts';
import { findScript, runnable } from './script.ts';
import { addressOf, rerouteOf, type ScriptCall } from './script-call.ts';
import { ScriptRun } from './script-run.ts';
import { type Spool, withSpooledBody } from './spool.ts';

type RunScript = (call: ScriptCall) => Promise<void> | void;

/** Counts the running scripts of each folder or program. The counts outlive a reload, because the scripts do. */
const processesByPlace = new Map<string, Semaphore>();

export function createCgi(route: RouteConfig, config: CgiConfig, services: HandlerServices): Handler {
  if (config.script !== undefined) return forProgram(route, config, createRunner(route, config, services));
  return byHost(config, (folder) => forFolder(route, folder, createRunner(route, folder, services)));
}

function forFolder(route: RouteConfig, config: CgiFolder, run: RunScript): Handler {
  const send = answersFor(route);
  return {
    async handle(exchange, request, admission) {
      const path = pathInFolder(request, route.stripPrefix, config);
      const script = await findScript(config, path, endsInSlash(request), route.stripPrefix);
      if (script === undefined)
        return exchange.refuse((await isRefusedLink(config, path)) ? REFUSED_LINK : refusal('no-file'));
      if (script === 'folder') return send(exchange, admission, redirectToFolder(request));
      if ('address' in script) return exchange.reroute(requestForIndex(request, script.address));
      const call = { exchange, request, admission, script, address: addressOf(script, request) };
      const rerouted = rerouteOf(call);
      return rerouted ? exchange.reroute(rerouted) : run(call);
    },
  };
}

/** Creates the handler for a route on which one program serves every request. */
function forProgram(route: RouteConfig, config: CgiProgram, run: RunScript): Handler {
  const file = config.script;
  const prefix = route.stripPrefix || route.conditions.path.replace(/\/$/, '');
  const address = encodePath(prefix);
  return {
    async handle(exchange, request, admission) {
      const { target } = request;
      const rest = prefix === '' ? target.rawPath : withoutPrefix(target, prefix);
      if (rest === undefined) return exchange.refuse(refusal('no-file', `the path does not lie under ${prefix}/`));
      const script = await runnable(config, file, file, target.path === prefix ? '' : decodePath(rest));
      if (script === undefined) return exchange.refuse(refusal('script-failed', `${file}: it is not a program`));
      return run({ exchange, request, admission, script, address });
    },
  };
}

function createRunner(route: RouteConfig, config: CgiConfig, services: HandlerServices): RunScript {
  const { maxProcesses } = config;
  const { timeout } = route;
  const { log } = services;
  const place = config.script === undefined ? (config.routeRoot ?? config.root) : config.script;
  const environmentOf = environmentFor(route, config, services);
  const responseHeaders = new ResponseHeaders(route.responseHeaders);
  const processes = getOrCreate(processesByPlace, place, () => new Semaphore());
  const maxWaiting = LIMITS.waitingScripts;
  const busy = (why: string) => refusal('scripts-busy', `maxProcesses is ${maxProcesses}, and ${why}`);
  const queueIsFull = busy(`${maxWaiting} requests wait`);

  async function runInTurn(call: ScriptCall, spool: Spool | undefined): Promise<void> {
    const { exchange } = call;
    const { res } = exchange;
    const refused =
      processes.waiting >= maxWaiting ? queueIsFull : busy(`the request did not get its turn within ${timeout} ms`);
    if (!(await processes.acquire(maxProcesses, { timeout, maxWaiting, res })))
      return res.destroyed ? undefined : exchange.refuse(refused);
    try {
      const env = await environmentOf(call);
      const output = await openOutputPipes(log);
      if (res.destroyed) return closeWriters(output);
      const { ended } = new ScriptRun(call, { env, input: spool?.fd, output, timeout, responseHeaders, log });
      await Promise.all([ended, spool?.closeFile()]);
    } finally {
      processes.release();
    }
  }

  // A request joins the queue only after its whole body has arrived, so that a slow upload keeps nobody waiting.
  return (call) =>
    call.request.hasBody && processes.waiting >= maxWaiting
      ? call.exchange.refuse(queueIsFull)
      : withSpooledBody(call, route, { place, bodies: maxProcesses }, (spool) => runInTurn(call, spool));
}
