import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import type { PolicyConfig, TicketConfig } from './auth-config.ts';
import type { Config } from './config.ts';
import type { HandlerConfig, UpstreamConfig } from './handler-config.ts';
import type { Report } from './report.ts';
import { forDirectory } from './requirement.ts';
import { resolveBackend } from './resolve-backend.ts';
import { resolveAddress, resolveListener, resolveState, resolveUpstream } from './resolve-endpoints.ts';
import { resolveHandler } from './resolve-handler.ts';
import type { Conditions, RouteConfig } from './route-config.ts';
import type { Parsed } from './schema/root.ts';

type ParsedRoute = Parsed['routes'][number];

/** What routes refer to by name. */
interface Named {
  readonly baseDir: string;
  readonly file: string | undefined;
  readonly backends: Parsed['backends'];
  readonly tickets: Config['tickets'];
  readonly policies: ReadonlyMap<string, PolicyConfig>;
  readonly upstreams: Map<string, UpstreamConfig>;
}

/** Makes paths absolute and follows names, in a configuration that has passed its checks. Other keys pass as they are. */
export function resolveConfig(parsed: Parsed, baseDir: string, report: Report): Config {
  const { listen, workers, admin, state, log, backends, policies, upstreams, routes, ...rest } = parsed;
  const tickets = mapOf(parsed.tickets, (ticket, name) => resolveTicket(name, ticket, parsed));
  const named: Named = {
    baseDir,
    file: report.file,
    backends,
    tickets,
    policies: mapOf(policies, (policy) => resolvePolicy(policy, { tickets, backends })),
    upstreams: mapOf(upstreams, (upstream, name) => resolveUpstream(name, upstream, baseDir)),
  };
  const { access } = log;
  return {
    ...rest,
    location: resolve(report.file ?? baseDir),
    tickets,
    listen: listen.map((listener) => resolveListener(listener, baseDir)),
    workers: workers === 'auto' ? availableParallelism() : workers,
    admin: admin && resolveAddress(admin, baseDir),
    state: resolveState(state, baseDir),
    log: { ...log, access: access === 'off' || access === 'stdout' ? access : { file: resolve(baseDir, access) } },
    backends: mapOf(backends, (backend) => resolveBackend(backend, baseDir)),
    routes: routes.map((route, index) => ({
      label: `routes[${index}]`,
      line: report.lineOf(['routes', index]),
      ...resolveRoute(route, parsed, named),
    })),
  };
}

function resolveTicket(
  name: string,
  { oidc, ...ticket }: Parsed['tickets'][string],
  { policies, routes }: Parsed,
): TicketConfig {
  const blocks = [...Object.values(policies), ...routes.flatMap(({ auth }) => (typeof auth === 'string' ? [] : auth))];
  const named = (key: 'users' | 'groups'): string[] =>
    blocks.flatMap((block) => (block.ticket === name ? [...block.require[key]] : []));
  const allow = oidc?.allow ?? { domains: [], users: named('users'), groups: named('groups') };
  return { name, ...ticket, oidc: oidc && { ...oidc, allow } };
}

function resolvePolicy(
  policy: Parsed['policies'][string],
  { tickets, backends }: Pick<Named, 'tickets' | 'backends'>,
): PolicyConfig {
  const { method, backend, ticket: name, ...rest } = policy;
  const ticket = name === undefined ? undefined : follow(name, tickets);
  const methods = ticket && rest.override === 2 ? [] : [...new Set(method)];
  const types = new Set([...(backend ?? []), ...(ticket?.login ?? [])].map((source) => backends[source]?.type));
  const require = types.has('ldap') ? forDirectory(rest.require, types.size > 1) : rest.require;
  return { ...rest, require, ticket, methods, backends: [...new Set(backend)] };
}

function resolveRoute(route: ParsedRoute, parsed: Parsed, named: Named): Omit<RouteConfig, 'label'> {
  const { preserveHost, passAuthorization, assertion, requestHeaders, responseHeaders, maxBody, timeout } = route;
  const { auth, proxy, path, stripPrefix } = route;
  return {
    conditions: conditionsOf(route),
    auth: resolveAuth(auth, named),
    handler: proxy ? resolveProxy(proxy, named) : resolveHandler(route, parsed, named.baseDir, named.file),
    stripPrefix: (stripPrefix === true ? path : stripPrefix || '').replace(/\/$/, ''),
    hooks: route.hooks.map((file) => resolve(named.baseDir, file)),
    ...{ preserveHost, passAuthorization, assertion, requestHeaders, responseHeaders, maxBody, timeout },
  };
}

/** A condition that was left out here would match everyone, so the type asks for each. */
function conditionsOf(route: ParsedRoute): Conditions {
  return {
    host: route.host,
    hostRegex: route.hostRegex,
    authorityRegex: route.authorityRegex,
    port: route.port,
    path: route.path,
    pathRegex: route.pathRegex,
    queryRegex: route.queryRegex,
    urlRegex: route.urlRegex,
    methods: route.tunnel ? ['CONNECT'] : route.methods,
    from: route.from,
    headers: route.headers,
    headerRegex: route.headerRegex,
    scheme: route.scheme,
    all: route.all,
    not: route.not,
  } satisfies Record<keyof Conditions, unknown>;
}

function resolveAuth(auth: ParsedRoute['auth'], named: Named): RouteConfig['auth'] {
  if (auth === 'none') return auth;
  return typeof auth === 'string' ? follow(auth, named.policies) : resolvePolicy(auth, named);
}

function resolveProxy(proxy: NonNullable<ParsedRoute['proxy']>, { upstreams, baseDir }: Named): HandlerConfig {
  if ('url' in proxy && !upstreams.has(proxy.url)) {
    upstreams.set(
      proxy.url,
      resolveUpstream(proxy.url, { servers: [{ ...proxy, standby: false }], balance: 'fair' }, baseDir),
    );
  }
  return { type: 'proxy', upstream: follow('url' in proxy ? proxy.url : proxy.name, upstreams) };
}

function mapOf<In, Out>(entries: Record<string, In>, convert: (entry: In, name: string) => Out): Map<string, Out> {
  return new Map(Object.entries(entries).map(([name, entry]) => [name, convert(entry, name)]));
}

function follow<Target>(name: string, targets: ReadonlyMap<string, Target>): Target {
  const target = targets.get(name);
  if (target === undefined) throw new Error(`The checks let the unknown name ${name} through`);
  return target;
}
