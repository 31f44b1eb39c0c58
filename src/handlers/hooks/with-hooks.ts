import type { RouteConfig } from '../../config/route-config.ts';
import { beforeHead } from '../../http/before-head.ts';
import { destinationOf } from '../../http/destination.ts';
import { withoutHeaders } from '../../http/header-list.ts';
import { foldHeaderName } from '../../http/header-names.ts';
import { toHeaderBytes } from '../../http/header-text.ts';
import { escapeHighBytes } from '../../http/percent.ts';
import { type GateRequest, withUrl } from '../../http/request.ts';
import { encodePath } from '../../http/target.ts';
import { appendHeaders } from '../../http/write-head.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { type Answer, answersFor } from '../answer.ts';
import { forbidCaching } from '../gateway-headers.ts';
import type { Admission, Exchange, Handler } from '../handler.ts';
import { answerOf, changedHeaders, checkedStatus, headersForHook } from './convert.ts';
import { awaitHook, catchLateErrors, describeThrown } from './late-errors.ts';
import type { LoadedHooks } from './load.ts';
import type { HookRequest } from './types.ts';

/** Puts an operator's module in front of a handler. `reserved` are the folded names in `identityHeaders`. */
export function withHooks(
  handler: Handler,
  hooks: LoadedHooks,
  route: RouteConfig,
  reserved: ReadonlySet<string>,
): Handler {
  const send = answersFor(route);
  const { onLateError } = hooks;
  const waiting = { what: 'onRequest', timeout: route.timeout, onLateError };
  const failure = (error: unknown): Refusal => refusal('hook-failed', `${hooks.file}: ${describeThrown(error)}`);

  async function onRequest(view: HookRequest, request: GateRequest): Promise<Answer | GateRequest | Refusal> {
    try {
      const given = await awaitHook(waiting, () => hooks.onRequest?.(view));
      return given === undefined ? changedRequest(request, view, reserved) : answerOf(given);
    } catch (error) {
      return failure(error);
    }
  }

  function onResponse(exchange: Exchange, admission: Admission, view: HookRequest): void {
    const { res } = exchange;
    // The connection is about to be handed over.
    if (res.statusCode === 101 || view.method === 'CONNECT') return;
    const before = headersForHook(res.getHeaders());
    const response = { status: res.statusCode, headers: structuredClone(before) };
    const clear = (names: readonly string[]): void => {
      for (const name of names) res.removeHeader(name);
    };
    try {
      const given = catchLateErrors(onLateError, () => hooks.onResponse?.(response, view));
      if (given instanceof Promise) {
        given.catch(onLateError);
        throw new Error('onResponse cannot be async');
      }
      if (given !== undefined) {
        const answer = answerOf(given);
        clear(res.getHeaderNames());
        send(exchange, admission, answer);
        return;
      }
      const { names, lines } = changedHeaders(before, response.headers);
      res.statusCode = checkedStatus(response.status);
      clear(names);
      appendHeaders(res, lines);
      // No hook may let a shared cache keep a session's cookie.
      if (admission.responseHeaders?.includes('Set-Cookie')) forbidCaching(res);
    } catch (error) {
      clear(res.getHeaderNames());
      exchange.refuse(failure(error));
    }
  }

  return {
    async handle(exchange, request, admission) {
      if (hooks.rerouted.has(exchange)) return handler.handle(exchange, request, admission);
      const { method, scheme, host, address, target } = request;
      const headers = headersForHook(request.headers, reserved);
      const view = {
        method,
        scheme,
        host,
        address,
        identity: structuredClone(admission.identity),
        ...(admission.sharedBy && { sharedBy: admission.sharedBy }),
        path: target.path,
        search: target.search,
        headers,
      };
      const outcome = await onRequest(view, request);
      if (!('kind' in outcome)) return send(exchange, admission, outcome);
      if (outcome.kind === 'refuse') return exchange.refuse(outcome);
      if (hooks.onResponse && !hooks.watched.has(exchange)) {
        hooks.watched.add(exchange);
        beforeHead(exchange.res, () => onResponse(exchange, admission, view));
      }
      const isSamePlace = outcome.target === target && destinationOf(outcome) === destinationOf(request);
      if (isSamePlace) return handler.handle(exchange, outcome, admission);
      hooks.rerouted.add(exchange);
      return exchange.reroute(outcome);
    },
  };
}

function changedRequest(
  request: GateRequest,
  { path, search, headers }: HookRequest,
  reserved: ReadonlySet<string>,
): GateRequest | Refusal {
  const { names, lines } = changedHeaders(headersForHook(request.headers, reserved), headers);
  const taken = names.find((name) => reserved.has(foldHeaderName(name)));
  if (taken !== undefined) throw new Error(`A hook cannot change ${taken}, which a route lists in identityHeaders`);
  const merged = { ...request.headers };
  for (const name of names) delete merged[name];
  for (let index = 0; index < lines.length; index += 2) merged[lines[index]?.toLowerCase() ?? ''] = lines[index + 1];
  const changed = { ...request, headers: merged, rawHeaders: [...withoutHeaders(request.rawHeaders, names), ...lines] };
  const { target } = request;
  if (path === target.path && search === target.search) return changed;
  if (!path.startsWith('/') || !/^(?:\?|$)/.test(search)) throw new Error('path must start with /, and search with ?');
  const rawPath = path === target.path ? (target.unmergedPath ?? target.rawPath) : encodePath(path);
  return withUrl(changed, rawPath + (search === target.search ? search : escapeHighBytes(toHeaderBytes(search))));
}
