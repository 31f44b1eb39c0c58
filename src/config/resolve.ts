import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { getOrCreate } from '../get-or-create.ts';
import type { PolicyConfig, TicketConfig } from './auth-config.ts';
import { resolveBranding } from './branding.ts';
import type { Config } from './config.ts';
import { errorPageReader } from './error-pages.ts';
import { resolveTemplate } from './host-template.ts';
import type {
  BackendConfig,
  BackendDefinition,
  HandlerConfig,
  Registries,
  ResolveContext,
  ScriptFolder,
} from './modules.ts';
import type { PartialConfig } from './partial-config.ts';
import { formatKey, type KeyPath } from './problem.ts';
import type { Report } from './report.ts';
import { forDirectory, type Requirement } from './requirement.ts';
import {
  resolveAcme,
  resolveAddress,
  resolveListener,
  resolveMail,
  resolveState,
  resolveUpstream,
} from './resolve-endpoints.ts';
import type { Conditions, RouteConfig } from './route-config.ts';
import type { ParsedBackend } from './schema/backend.ts';
import type { Parsed } from './schema/root.ts';
import { handlersOf, type RouteHandler } from './schema/route.ts';
import type { UpstreamConfig } from './upstream-config.ts';

type ParsedRoute = Parsed['routes'][number];
type Place = Pick<PolicyConfig, 'label' | 'line'>;

/** What routes refer to by name. */
interface Named {
  readonly registries: Registries;
  readonly backends: Parsed['backends'];
  readonly tickets: Config['tickets'];
  readonly policies: ReadonlyMap<string, PolicyConfig>;
}

/**
 * Makes paths absolute and resolves names, in a configuration that has passed its checks. Other keys are copied unchanged.
 */
export function resolveConfig(parsed: Parsed, partial: PartialConfig, report: Report): Config {
  const { registries, baseDir } = partial;
  const { listen, workers, admin, state, log, backends, policies, upstreams, types, routes, ...rest } = parsed;
  const tickets = mapOf(parsed.tickets, (ticket, name) => ({
    ...resolveTicket(name, ticket, parsed),
    admins: ticket.admins && requirementForBackends(ticket.login ?? [], ticket.admins, { registries, backends }),
    line: report.lineOf(['tickets', name]),
  }));
  const placeOf = (...path: KeyPath): Place => ({ label: formatKey(path), line: report.lineOf(path) });
  const named: Named = {
    registries,
    backends,
    tickets,
    policies: mapOf(policies, (policy, name) =>
      resolvePolicy(policy, placeOf('policies', name), { registries, tickets, backends }),
    ),
  };
  const context = contextOf(parsed, baseDir);
  const { access, events = 'off' } = log;
  const readErrorPages = errorPageReader(baseDir);
  return {
    ...rest,
    location: resolve(report.file ?? baseDir),
    file: report.file,
    expect: parsed.expect.map((expectation, index) => ({ ...expectation, ...placeOf('expect', index) })),
    secretFiles: secretFilesOf(parsed, partial, report),
    tickets,
    listen: listen.map((listener) => resolveListener(listener, baseDir)),
    acme: resolveAcme(parsed, baseDir),
    workers: workers === 'auto' ? availableParallelism() : workers,
    admin: admin && resolveAddress(admin, baseDir),
    state: resolveState(state, baseDir),
    log: {
      ...log,
      access: access === 'off' || access === 'stdout' ? access : { file: resolve(baseDir, access) },
      events: events === 'off' ? undefined : resolve(baseDir, events === 'stdout' ? '/dev/stdout' : events),
    },
    mail: parsed.mail && resolveMail(parsed.mail, baseDir),
    backends: mapOf(backends, (backend) => resolveBackend(backend, partial)),
    passwords: {
      ...parsed.passwords,
      breached: parsed.passwords.breached && resolve(baseDir, parsed.passwords.breached),
    },
    branding: resolveBranding(parsed.branding, baseDir),
    errorPages: readErrorPages(parsed.errorPages),
    routes: routes.map((route, index) => ({
      label: `routes[${index}]`,
      line: report.lineOf(['routes', index]),
      errorPages: readErrorPages(route.errorPages),
      ...resolveRoute(route, () => placeOf('routes', index, 'auth'), named, context),
    })),
  };
}

function contextOf(parsed: Parsed, baseDir: string): ResolveContext {
  const upstreams = mapOf(parsed.upstreams, (upstream, name) => resolveUpstream(name, upstream, baseDir));
  const types = new Map(Object.entries(parsed.types));
  const overFastCgi = new Map<UpstreamConfig, UpstreamConfig>();
  const ofUrl = (url: string): UpstreamConfig =>
    getOrCreate(upstreams, url, () =>
      resolveUpstream(url, { servers: [{ url, standby: false }], balance: 'fair' }, baseDir),
    );
  return {
    baseDir,
    typeTable: (name) => lookUpName(name, types),
    upstream(reference, fastcgi) {
      const upstream = 'name' in reference ? lookUpName(reference.name, upstreams) : ofUrl(reference.url);
      return fastcgi ? getOrCreate(overFastCgi, upstream, () => ({ ...upstream, fastcgi })) : upstream;
    },
  };
}

function secretFilesOf({ backends }: Parsed, partial: PartialConfig, report: Report): string[] {
  const ofBackends = Object.values(backends).flatMap(
    (backend) => definitionOf(backend, partial).secretFiles?.(backend) ?? [],
  );
  const files = [report.file && resolve(report.file), ...ofBackends, ...report.filesRead];
  return files.flatMap((path) => (path ? resolve(partial.baseDir, path) : []));
}

function definitionOf({ type }: ParsedBackend, { registries }: PartialConfig): BackendDefinition {
  const definition = registries.backends[type];
  if (definition === undefined) throw new Error(`The checks let the unknown type ${type} through`);
  return definition;
}

function resolveBackend(backend: ParsedBackend, partial: PartialConfig): BackendConfig {
  const { type, id, ...own } = backend;
  // The cast is safe, because BackendConfig is the union of what the definitions resolve to.
  return { type, id, ...definitionOf(backend, partial).resolve(own, partial.baseDir) } as BackendConfig;
}

function resolveHandler({ key, definition, parsed }: RouteHandler, context: ResolveContext): HandlerConfig {
  // The cast is safe, because HandlerConfig is the union of what the definitions resolve to.
  return { ...definition.resolve(parsed, context), type: key } as HandlerConfig;
}

function resolveTicket(
  name: string,
  { oidc, ...ticket }: Parsed['tickets'][string],
  { policies, routes }: Parsed,
): TicketConfig {
  if (oidc === undefined) return { name, ...ticket, oidc };
  const blocks = [...Object.values(policies), ...routes.flatMap(({ auth }) => (typeof auth === 'string' ? [] : auth))];
  const named = (key: 'users' | 'groups'): string[] => [
    ...blocks.flatMap((block) => (block.ticket === name ? [...block.require[key]] : [])),
    ...(ticket.admins?.[key] ?? []),
  ];
  const required = { domains: [], users: named('users'), groups: named('groups') };
  const providers = [oidc].flat().map((provider) => ({
    ...provider,
    // The ticket's origin wins, because two origins for one sign-in would send a browser back and forth.
    origin: ticket.origin === undefined ? provider.origin : undefined,
    label: provider.label ?? provider.name ?? new URL(provider.issuer).host,
    allow: provider.allow ?? required,
    namedGroups: new Set([...required.groups, ...(typeof provider.allow === 'object' ? provider.allow.groups : [])]),
  }));
  return { name, ...ticket, oidc: providers };
}

/**
 * If one of the named backends is an LDAP directory, this extends the requirement to compare names by a directory's rules.
 */
function requirementForBackends(
  names: readonly string[],
  requirement: Requirement,
  { registries, backends }: Pick<Named, 'registries' | 'backends'>,
): Requirement {
  const areDirectories = names.map((name) => registries.backends[backends[name]?.type ?? '']?.isDirectory ?? false);
  return areDirectories.includes(true) ? forDirectory(requirement, areDirectories.includes(false)) : requirement;
}

function resolvePolicy(
  policy: Parsed['policies'][string],
  { label, line }: Place,
  { registries, tickets, backends }: Omit<Named, 'policies'>,
): PolicyConfig {
  const { method, backend, ticket: name } = policy;
  const ticket = name === undefined ? undefined : lookUpName(name, tickets);
  const methods = ticket && policy.override === 2 ? [] : [...new Set(method)];
  const sources = [...(backend ?? []), ...(ticket?.login ?? [])];
  const require = requirementForBackends(sources, policy.require, { registries, backends });
  // The keys are listed one by one, because with a spread V8 makes a new hidden class for each of thousands of auth
  // blocks.
  return {
    label,
    line,
    methods,
    backends: [...new Set(backend)],
    realm: policy.realm,
    require,
    algorithms: policy.algorithms,
    userhash: policy.userhash,
    allowFrom: policy.allowFrom,
    preflight: policy.preflight,
    ticket,
    override: policy.override,
    anonymous: policy.anonymous,
    tokens: policy.tokens,
    shares: policy.shares,
    secondFactor: policy.secondFactor,
  } satisfies Record<keyof PolicyConfig, unknown>;
}

const NO_RULES: RouteConfig['rewriteIfNotFile'] = [];

function resolveRoute(
  route: ParsedRoute,
  placeOfAuth: () => Place,
  named: Named,
  context: ResolveContext,
): Omit<RouteConfig, 'label'> {
  const { preserveHost, passAuthorization, assertion, requestHeaders, responseHeaders, maxBody, timeout } = route;
  const { auth, path, stripPrefix } = route;
  const [handler] = handlersOf(route, route, named.registries.handlers);
  const scripts = handler?.definition.scripts?.(handler.parsed);
  return {
    conditions: conditionsOf(route, handler),
    auth: resolveAuth(auth, placeOfAuth, named),
    handler: handler && resolveHandler(handler, context),
    scripts: scripts && resolveScripts(scripts, context.baseDir),
    stripPrefix: (stripPrefix === true ? path : stripPrefix || '').replace(/\/$/, ''),
    mapAddresses: route.mapAddresses,
    hooks: route.hooks.map((file) => resolve(context.baseDir, file)),
    identityHeaders: route.identityHeaders,
    paths: route.paths,
    webSockets: route.webSockets,
    refusalHeaders: route.refusalHeaders,
    compress: route.compress,
    expires: route.expires,
    errorHandler: route.errorHandler,
    rewriteIfNotFile: route.rewriteIfNotFile ?? NO_RULES,
    denyResolved: route.denyResolved,
    minBodyRate: route.minBodyRate,
    ...{ preserveHost, passAuthorization, assertion, requestHeaders, responseHeaders, maxBody, timeout },
  };
}

function resolveScripts({ root, hostRoot, ...rest }: ScriptFolder, baseDir: string): ScriptFolder {
  const templates = hostRoot?.map((template) => resolveTemplate(baseDir, template));
  return { ...rest, root: root && resolve(baseDir, root), hostRoot: templates };
}

/** `satisfies` demands every key, because a condition that was forgotten here would match every request. */
function conditionsOf(route: ParsedRoute, handler: RouteHandler | undefined): Conditions {
  return {
    host: route.host,
    hostRegex: route.hostRegex,
    authorityRegex: route.authorityRegex,
    port: route.port,
    path: route.path,
    pathRegex: route.pathRegex,
    queryRegex: route.queryRegex,
    rawQueryRegex: route.rawQueryRegex,
    urlRegex: route.urlRegex,
    methods: handler?.definition.takesConnect ? ['CONNECT'] : route.methods,
    from: route.from,
    fromRegex: route.fromRegex,
    headers: route.headers,
    headerRegex: route.headerRegex,
    scheme: route.scheme,
    all: route.all,
    not: route.not,
  } satisfies Record<keyof Conditions, unknown>;
}

function resolveAuth(auth: ParsedRoute['auth'], place: () => Place, named: Named): RouteConfig['auth'] {
  if (auth === 'none') return auth;
  return typeof auth === 'string' ? lookUpName(auth, named.policies) : resolvePolicy(auth, place(), named);
}

function mapOf<In, Out>(entries: Record<string, In>, convert: (entry: In, name: string) => Out): Map<string, Out> {
  return new Map(Object.entries(entries).map(([name, entry]) => [name, convert(entry, name)]));
}

function lookUpName<Target>(name: string, targets: ReadonlyMap<string, Target>): Target {
  const target = targets.get(name);
  if (target === undefined) throw new Error(`The checks let the unknown name ${name} through`);
  return target;
}
