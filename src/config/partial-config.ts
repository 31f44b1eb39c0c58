import type { z } from 'zod';
import { formatListenAddress } from '../http/listen.ts';
import type { KeyPath } from './problem.ts';
import { isMapping } from './report.ts';
import { backend } from './schema/backend.ts';
import { conditions } from './schema/conditions.ts';
import { listener } from './schema/listen.ts';
import { log } from './schema/log.ts';
import { policy } from './schema/policy.ts';
import { root } from './schema/root.ts';
import { route } from './schema/route.ts';
import { redis } from './schema/state.ts';
import { ticket } from './schema/ticket.ts';
import { upstream } from './schema/upstream.ts';
import { listenAddress } from './values.ts';

/** The keys of one mapping that are valid. A key with an error is left out, and gets no default. */
export interface Entry<Schema extends z.ZodType> {
  readonly at: KeyPath;
  readonly value: Partial<z.output<Schema>>;
  /** The keys that were written, valid or not. */
  readonly written: ReadonlySet<string>;
}

export type AuthBlock = Entry<typeof policy>;

export interface RouteEntry extends Entry<typeof route> {
  /** Present only where it is certain which requests the route takes. */
  readonly conditions?: z.output<typeof conditions>;
}

/** Whatever can be understood of a configuration, so that the cross-checks run in spite of errors elsewhere. */
export interface PartialConfig {
  readonly baseDir: string;
  readonly listen: readonly Entry<typeof listener>[];
  readonly admin?: z.output<typeof listenAddress>;
  /** Empty unless `state` is a mapping. */
  readonly redis: Entry<typeof redis>;
  readonly log: Entry<typeof log>;
  readonly backends: ReadonlyMap<string, Entry<typeof backend>>;
  readonly tickets: ReadonlyMap<string, Entry<typeof ticket>>;
  readonly policyNames: readonly string[];
  readonly upstreams: ReadonlyMap<string, Entry<typeof upstream>>;
  /** Named policies and the routes' own blocks. */
  readonly authBlocks: readonly AuthBlock[];
  readonly routes: readonly RouteEntry[];
}

const fieldsOf = (value: unknown) => (isMapping(value) ? value : {});
const keysOf = (value: unknown) =>
  new Set(Object.keys(fieldsOf(value)).filter((key) => fieldsOf(value)[key] !== undefined));
const itemsOf = (value: unknown): unknown[] => (value === undefined ? [] : [value].flat());

function salvage<Schema extends z.ZodObject>(schema: Schema, input: unknown, at: KeyPath): Entry<Schema> {
  const valid = Object.entries(schema.shape).flatMap(([key, field]) => {
    const result = field.safeParse(fieldsOf(input)[key]);
    return result.success ? [[key, result.data]] : [];
  });
  return { at, value: Object.fromEntries(valid), written: keysOf(input) };
}

function partialBackend(input: unknown, at: KeyPath): Entry<typeof backend> {
  const schema = backend.options.find(({ shape }) => shape.type.safeParse(fieldsOf(input).type).success);
  return schema ? salvage(schema, input, at) : { at, value: {}, written: keysOf(input) };
}

function partialRoute(input: unknown, at: KeyPath): RouteEntry {
  // An unknown key may be a misspelt condition.
  const certain = isMapping(input) && Object.keys(input).every((key) => Object.hasOwn(route.shape, key));
  const found = certain ? conditions.safeParse(input).data : undefined;
  const isTunnel = fieldsOf(input).tunnel !== undefined;
  return { ...salvage(route, input, at), conditions: found && isTunnel ? { ...found, methods: ['CONNECT'] } : found };
}

export function partialConfigOf(input: unknown, baseDir: string): PartialConfig {
  const top = fieldsOf(input);
  const named = (key: string) => Object.entries(fieldsOf(top[key]));
  const routes = itemsOf(top.routes);
  return {
    baseDir,
    listen: itemsOf(
      top.listen ?? root.shape.listen.parse(undefined).map(({ address }) => formatListenAddress(address)),
    ).map((item, i) => ({
      at: ['listen', i],
      value: listener.safeParse(item).data ?? {},
      written: keysOf(item),
    })),
    admin: listenAddress.safeParse(top.admin).data,
    redis: salvage(redis, top.state, ['state']),
    log: salvage(log, top.log, ['log']),
    backends: new Map(named('backends').map(([name, item]) => [name, partialBackend(item, ['backends', name])])),
    tickets: new Map(named('tickets').map(([name, item]) => [name, salvage(ticket, item, ['tickets', name])])),
    policyNames: named('policies').map(([name]) => name),
    upstreams: new Map(named('upstreams').map(([name, item]) => [name, salvage(upstream, item, ['upstreams', name])])),
    authBlocks: [
      ...named('policies').map(([name, item]) => salvage(policy, item, ['policies', name])),
      ...routes.flatMap((item, i) => {
        const { auth } = fieldsOf(item);
        return isMapping(auth) ? [salvage(policy, auth, ['routes', i, 'auth'])] : [];
      }),
    ],
    routes: routes.map((item, i) => partialRoute(item, ['routes', i])),
  };
}
