import { resolve } from 'node:path';
import type { z } from 'zod';
import { getOrCreate } from '../get-or-create.ts';
import { formatListenAddress } from '../http/listen.ts';
import type { BackendDefinition, Registries, ScriptFolder } from './modules.ts';
import type { KeyPath } from './problem.ts';
import { isMapping } from './report.ts';
import { acme } from './schema/acme.ts';
import { branding } from './schema/branding.ts';
import { conditions } from './schema/conditions.ts';
import { mail } from './schema/mail.ts';
import { passwords } from './schema/passwords.ts';
import { policy } from './schema/policy.ts';
import { rewrite } from './schema/rewrite.ts';
import type { Parsed, Schemas } from './schema/root.ts';
import { type CommonRouteSchema, handlersOf, type RouteHandler } from './schema/route.ts';
import { listener, log } from './schema/server.ts';
import { redis } from './schema/state.ts';
import { ticket } from './schema/ticket.ts';
import { upstream } from './schema/upstream.ts';
import { listenAddress } from './values.ts';

/** The keys of one mapping that are valid. A key with an error is left out, and gets no default. */
export interface Entry<Schema extends z.ZodType> {
  readonly at: KeyPath;
  readonly value: Partial<z.output<Schema>>;
  /** The keys that were written, valid or not. */
  readonly written: { has(key: string): boolean };
}

export type AuthBlock = Entry<typeof policy>;

export interface BackendEntry extends Entry<z.ZodObject> {
  /** Undefined where the type is not known. */
  readonly definition?: BackendDefinition;
}

export interface RouteEntry extends Entry<CommonRouteSchema> {
  readonly handlers: readonly RouteHandler[];
  /** Set only if it is certain which requests the route takes. */
  readonly conditions?: z.output<typeof conditions>;
}

/** The valid parts of a configuration. The cross-checks work on this, so that they can run despite errors elsewhere. */
export interface PartialConfig {
  readonly registries: Registries;
  readonly baseDir: string;
  /** The top-level keys that were written, valid or not. */
  readonly written: { has(key: string): boolean };
  readonly silence: readonly string[];
  readonly listen: readonly Entry<typeof listener>[];
  /** Whether the gateway runs inside another program. */
  readonly inLibrary: boolean;
  /** False if the gateway runs inside a program that may serve it on listeners of its own. */
  readonly listenersAreKnown: boolean;
  /** Undefined where the key has an error. */
  readonly trustedProxies?: Parsed['trustedProxies'];
  /** Whether `forwarded.anyPeer` is set. */
  readonly trustsAnyPeer: boolean;
  readonly admin?: z.output<typeof listenAddress>;
  /** `state` as it is written, where it names a folder. */
  readonly stateFolder?: string;
  /** Empty unless `state` is a mapping. */
  readonly redis: Entry<typeof redis>;
  readonly acme: Entry<typeof acme>;
  readonly mail: Entry<typeof mail>;
  readonly log: Entry<typeof log>;
  readonly backends: ReadonlyMap<string, BackendEntry>;
  readonly tickets: ReadonlyMap<string, Entry<typeof ticket>>;
  readonly policies: ReadonlyMap<string, AuthBlock>;
  readonly upstreams: ReadonlyMap<string, Entry<typeof upstream>>;
  /** The names of the tables in `types`. */
  readonly types: ReadonlySet<string>;
  /** Named policies and the routes' own blocks. */
  readonly authBlocks: readonly AuthBlock[];
  readonly passwords: Entry<typeof passwords>;
  readonly branding: Entry<typeof branding>;
  readonly errorPages?: Parsed['errorPages'];
  readonly rewrites: readonly Entry<typeof rewrite>[];
  readonly routes: readonly RouteEntry[];
  /** The folders from which routes run scripts, by their absolute paths. */
  readonly scriptFolders: ReadonlyMap<string, readonly ScriptFolder[]>;
}

/** The route's own auth block, or the policy that it names. */
export function authBlockOf(
  { value: { auth } }: RouteEntry,
  { policies }: PartialConfig,
): AuthBlock['value'] | undefined {
  return typeof auth === 'string' ? policies.get(auth)?.value : auth;
}

/** Whether a request can reach the gateway as HTTPS, on a listener of its own or as reported by a trusted proxy. */
export function mayReceiveHttps({ listen, listenersAreKnown, trustedProxies, trustsAnyPeer }: PartialConfig): boolean {
  const trustsProxy = trustsAnyPeer || trustedProxies?.length !== 0;
  return !listenersAreKnown || trustsProxy || listen.some(({ written }) => written.has('tls'));
}

type ParsedRoute = Parsed['routes'][number];

const fieldsOf = (value: unknown) => (isMapping(value) ? value : {});
const keysOf = (value: unknown) => ({ has: (key: string) => fieldsOf(value)[key] !== undefined });
const itemsOf = (value: unknown): unknown[] => (value === undefined ? [] : [value].flat());

/**
 * Parses each key of a mapping separately, and keeps the valid ones. If the whole mapping is already known to be valid,
 * the caller passes it as `parsed`.
 */
function parseValidKeys<Schema extends z.ZodObject>(
  schema: Schema,
  input: unknown,
  at: KeyPath,
  parsed?: z.output<Schema>,
): Entry<Schema> {
  const whole = parsed ?? schema.safeParse(input).data;
  if (whole !== undefined) return { at, value: whole, written: keysOf(input) };
  const valid = Object.entries(schema.shape).flatMap(([key, field]) => {
    const result = field.safeParse(fieldsOf(input)[key]);
    return result.success ? [[key, result.data]] : [];
  });
  return { at, value: Object.fromEntries(valid), written: keysOf(input) };
}

function partialBackend(input: unknown, at: KeyPath, { backend, registries }: Schemas): BackendEntry {
  const { type } = fieldsOf(input);
  const schema = backend.options.find(({ shape }) => shape.type.safeParse(type).success);
  if (schema === undefined) return { at, value: {}, written: keysOf(input) };
  return { ...parseValidKeys(schema, input, at), definition: registries.backends[String(type)] };
}

function partialRoute(input: unknown, at: KeyPath, { route, registries }: Schemas, known?: ParsedRoute): RouteEntry {
  const parsed = known ?? route.safeParse(input).data;
  // With an unknown key, the route's conditions are uncertain, because that key may be a misspelt condition.
  const isCertain = () => isMapping(input) && Object.keys(input).every((key) => Object.hasOwn(route.shape, key));
  const found = parsed ?? (isCertain() ? conditions.safeParse(input).data : undefined);
  const entry = parseValidKeys(route, input, at, parsed);
  const handlers = handlersOf(fieldsOf(input), entry.value, registries.handlers);
  const takesConnect = handlers.some(({ definition }) => definition.takesConnect);
  return { ...entry, handlers, conditions: found && takesConnect ? { ...found, methods: ['CONNECT'] } : found };
}

function scriptFoldersOf(routes: readonly RouteEntry[], baseDir: string): PartialConfig['scriptFolders'] {
  const folders = new Map<string, ScriptFolder[]>();
  for (const { definition, parsed } of routes.flatMap(({ handlers }) => handlers)) {
    const scripts = parsed === undefined ? undefined : definition.scripts?.(parsed);
    if (scripts?.root === undefined || scripts.file !== undefined) continue;
    const root = resolve(baseDir, scripts.root);
    getOrCreate(folders, root, () => []).push({ ...scripts, root });
  }
  return folders;
}

/**
 * Collects the valid parts of `input`. If the schema found no error, `parsed` is its result, and the large sections are
 * not parsed again.
 */
export function partialConfigOf(
  input: unknown,
  parsed: Parsed | undefined,
  schemas: Schemas,
  { baseDir, inLibrary }: Pick<PartialConfig, 'baseDir' | 'inLibrary'>,
): PartialConfig {
  const top = fieldsOf(input);
  const named = (key: string) => Object.entries(fieldsOf(top[key]));
  const policies = new Map(
    named('policies').map(([name, item]) => [
      name,
      parseValidKeys(policy, item, ['policies', name], parsed?.policies[name]),
    ]),
  );
  const routes = itemsOf(top.routes).map((item, i) => partialRoute(item, ['routes', i], schemas, parsed?.routes[i]));
  return {
    registries: schemas.registries,
    baseDir,
    written: keysOf(input),
    silence: schemas.root.shape.silence.safeParse(top.silence).data ?? [],
    listen: itemsOf(
      top.listen ?? schemas.root.shape.listen.parse(undefined).map(({ address }) => formatListenAddress(address)),
    ).map((item, i) => ({
      at: ['listen', i],
      value: listener.safeParse(item).data ?? {},
      written: keysOf(item),
    })),
    inLibrary,
    listenersAreKnown: !inLibrary || top.listen !== undefined,
    trustedProxies: schemas.root.shape.trustedProxies.safeParse(top.trustedProxies).data,
    trustsAnyPeer: fieldsOf(top.forwarded).anyPeer === true,
    admin: listenAddress.safeParse(top.admin).data,
    stateFolder: typeof top.state === 'string' && !top.state.includes('://') ? top.state : undefined,
    redis: parseValidKeys(redis, top.state, ['state']),
    acme: parseValidKeys(acme, top.acme, ['acme']),
    mail: parseValidKeys(mail, top.mail, ['mail']),
    log: parseValidKeys(log, top.log, ['log']),
    backends: new Map(
      named('backends').map(([name, item]) => [name, partialBackend(item, ['backends', name], schemas)]),
    ),
    tickets: new Map(named('tickets').map(([name, item]) => [name, parseValidKeys(ticket, item, ['tickets', name])])),
    policies,
    upstreams: new Map(
      named('upstreams').map(([name, item]) => [
        name,
        parseValidKeys(upstream, item, ['upstreams', name], parsed?.upstreams[name]),
      ]),
    ),
    types: new Set(named('types').map(([name]) => name)),
    authBlocks: [
      ...policies.values(),
      ...itemsOf(top.routes).flatMap((item, i) => {
        const { auth } = fieldsOf(item);
        const block = routes[i]?.value.auth;
        const known = typeof block === 'string' ? undefined : block;
        return isMapping(auth) ? [parseValidKeys(policy, auth, ['routes', i, 'auth'], known)] : [];
      }),
    ],
    passwords: parseValidKeys(passwords, top.passwords, ['passwords'], parsed?.passwords),
    branding: parseValidKeys(branding, top.branding, ['branding'], parsed?.branding),
    errorPages: schemas.root.shape.errorPages.safeParse(top.errorPages).data,
    rewrites: itemsOf(top.rewrites).map((item, i) =>
      parseValidKeys(rewrite, item, ['rewrites', i], parsed?.rewrites[i]),
    ),
    routes,
    scriptFolders: scriptFoldersOf(routes, baseDir),
  };
}
