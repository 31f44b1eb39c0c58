import type { z } from 'zod';
import type { AuthBlock, Entry, PartialConfig, RouteEntry } from './partial-config.ts';
import type { Report } from './report.ts';
import type { TypeTable } from './schema/media-types.ts';
import type { UpstreamReference } from './schema/upstream.ts';
import type { UpstreamConfig } from './upstream-config.ts';

// The interfaces through which config/ knows backends and handlers. It imports neither: their registries are passed in.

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
  /** The keys other than `type` and `id`. Types that share a schema appear as one alternative in the JSON schema. */
  readonly schema: Schema;
  /** The keys that name a file, each with the file's maximum size in bytes. The file must be readable. */
  readonly files?: Readonly<Record<string, number>>;
  /**
   * `key` is the key that gives the backend's users their groups, and `described` is what messages call it. `impliedBy`
   * is another key that also provides groups.
   */
  readonly groups?: { readonly key: string; readonly described: string; readonly impliedBy?: string };
  /** Whether the backend has the passwords or hashes that Digest needs. */
  readonly hasDigest?: boolean;
  /** Whether the backend compares user and group names by the rules of an LDAP directory. */
  readonly isDirectory?: boolean;
  /** Reports the problems that the schema cannot detect. It also runs if there are errors, so any key may be missing. */
  check?(backend: Entry<Schema>, name: string, partial: PartialConfig, report: Report): void;
  /** Checks each auth block that uses the backend for Digest. */
  checkDigest?(block: AuthBlock, report: Report): void;
  /** Lists the files that must never be served, with their paths as the configuration has them. */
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
  /**
   * Whether its routes may have `urlRegex`. A client can evade that pattern with a %-escape, so only handlers that
   * protect nothing may allow it.
   */
  readonly allowsUrlRegex?: boolean;
  /** Reports the problems that the schema cannot detect. `parsed` is undefined if the handler's key has an error. */
  check?(parsed: z.output<Schema> | undefined, route: RouteEntry, partial: PartialConfig, report: Report): void;
  /** Describes the scripts that the handler runs, whose source must never be served. */
  scripts?(parsed: z.output<Schema>): ScriptFolder | undefined;
  /** Returns the path, as configured, of the single program that the handler runs for every request. */
  program?(parsed: z.output<Schema>): string | undefined;
  /** Set if the handler may name an entry of `upstreams`. */
  readonly upstream?: {
    readonly protocol: UpstreamProtocol;
    referenceOf(parsed: z.output<Schema>): UpstreamReference;
  };
  /** Makes paths absolute and resolves names. The result must be plain data, because it is sent to workers. */
  resolve(parsed: z.output<Schema>, context: ResolveContext): Resolved;
}

export type UpstreamProtocol = 'http' | 'fastcgi';

export interface ScriptFolder {
  /** The folder of the scripts. It is undefined if there is only `hostRoot`. */
  readonly root?: string;
  /** Templates for the folders of hosts. */
  readonly hostRoot?: readonly string[];
  /** If this is set, it is the only file in the folder that is run. */
  readonly file?: string;
  /** The endings of the scripts' names. If it is undefined, any file may be a script. */
  readonly suffixes?: readonly string[];
  /** Whether a route that serves a parent folder may send those files of this folder that are not scripts. */
  readonly isShared?: boolean;
}

/**
 * The parts of the whole configuration that a handler's `resolve` may use. All routes share it, and its paths are absolute.
 */
export interface ResolveContext {
  readonly baseDir: string;
  typeTable(name: string): TypeTable;
  upstream(reference: UpstreamReference, fastcgi?: UpstreamConfig['fastcgi']): UpstreamConfig;
}
