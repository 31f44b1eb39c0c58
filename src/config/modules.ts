import type { z } from 'zod';
import type { AuthBlock, Entry, PartialConfig, RouteEntry } from './partial-config.ts';
import type { Report } from './report.ts';
import type { TypeTable } from './schema/media-types.ts';
import type { UpstreamReference } from './schema/upstream.ts';
import type { UpstreamConfig } from './upstream-config.ts';

// What config/ needs to know of backends and handlers. It imports neither: their registries are handed in.

export interface Registries {
  /** The kinds of backend, by the value of `type`. */
  readonly backends: Readonly<Record<string, BackendDefinition>>;
  /** The handlers, by the key that selects each on a route. */
  readonly handlers: Readonly<Record<string, HandlerDefinition>>;
}

/** Each registry declares its resolved type here, by declaration merging, so that `Config` has the exact types. */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be merged.
export interface Registered {}

export type BackendConfig = Registered['backend'];
export type HandlerConfig = Registered['handler'];

/** The union of what a registry's definitions resolve to, each with its name as `type`. */
export type ResolvedBy<Registry extends Record<string, { resolve(...args: never): object }>> = {
  [Type in keyof Registry]: { readonly type: Type } & Readonly<ReturnType<Registry[Type]['resolve']>>;
}[keyof Registry];

export interface BackendDefinition<Schema extends z.ZodObject = z.ZodObject, Resolved extends object = object> {
  /** The description of the key `type` in the JSON schema. */
  readonly description: string;
  /** The keys beside `type` and `id`. Types that share one schema are one choice in the JSON schema. */
  readonly schema: Schema;
  /** The keys that name a file, each with the file's largest size. The file must be readable. */
  readonly files?: Readonly<Record<string, number>>;
  /** The key that gives the backend's users their groups, what a message calls it, and another key that implies it. */
  readonly groups?: { readonly key: string; readonly described: string; readonly impliedBy?: string };
  /** Whether the backend has the passwords or hashes that Digest needs. */
  readonly hasDigest?: boolean;
  /** Whether the backend compares the names of users and groups as a directory does. */
  readonly isDirectory?: boolean;
  /** Reports what the schema cannot see. It runs in spite of errors, so any key may be missing. */
  check?(backend: Entry<Schema>, name: string, partial: PartialConfig, report: Report): void;
  /** Checks each auth block that uses the backend for Digest. */
  checkDigest?(block: AuthBlock, report: Report): void;
  /** The files that must never be served, as they are written. */
  secretFiles?(parsed: z.output<Schema>): (string | undefined)[];
  /** Makes paths absolute. The result must be plain data, because it is sent to workers. */
  resolve(parsed: z.output<Schema>, baseDir: string): Resolved;
}

export interface HandlerDefinition<Schema extends z.ZodType = z.ZodType, Resolved extends object = object> {
  /** The description of the handler's key in the JSON schema. */
  readonly description: string;
  readonly schema: Schema;
  /** Whether its routes take CONNECT, and no other method. */
  readonly takesConnect?: boolean;
  /** Whether its routes may have `urlRegex`. An escape can get around that, so the handler must guard nothing. */
  readonly allowsUrlRegex?: boolean;
  /** Reports what the schema cannot see. `parsed` is undefined where the key itself has an error. */
  check?(parsed: z.output<Schema> | undefined, route: RouteEntry, partial: PartialConfig, report: Report): void;
  /** The scripts that it runs, whose source must never be served. */
  scripts?(parsed: z.output<Schema>): ScriptFolder | undefined;
  /** The one program that it runs for every request, as it is written. */
  program?(parsed: z.output<Schema>): string | undefined;
  /** Set if the handler may name an entry of `upstreams`. */
  readonly upstream?: {
    readonly protocol: UpstreamProtocol;
    referenceOf(parsed: z.output<Schema>): UpstreamReference;
  };
  /** Makes paths absolute and follows names. The result must be plain data, because it is sent to workers. */
  resolve(parsed: z.output<Schema>, context: ResolveContext): Resolved;
}

export type UpstreamProtocol = 'http' | 'fastcgi';

export interface ScriptFolder {
  /** The folder of the scripts. It is undefined if there is only `hostRoot`. */
  readonly root?: string;
  /** Templates for the folders of hosts. */
  readonly hostRoot?: readonly string[];
  /** The only file of the folder that runs. */
  readonly file?: string;
  /** The endings of the scripts' names. If it is undefined, any file may be a script. */
  readonly suffixes?: readonly string[];
  /** Whether a route that serves a parent folder may send those files of this folder that are not scripts. */
  readonly isShared?: boolean;
}

/** What a handler may ask of the whole configuration. It is one object for all routes, and its paths are absolute. */
export interface ResolveContext {
  readonly baseDir: string;
  typeTable(name: string): TypeTable;
  upstream(reference: UpstreamReference, fastcgi?: UpstreamConfig['fastcgi']): UpstreamConfig;
}
