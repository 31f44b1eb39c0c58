import type { IdentityField } from '../http/header-names.ts';
import type { Network } from '../http/networks.ts';
import type { RewriteRule } from '../http/rewrite-rule.ts';
import type { PolicyConfig } from './auth-config.ts';
import type { ErrorPages } from './error-pages.ts';
import type { HandlerConfig, ScriptFolder } from './modules.ts';
import type { CompressConfig, ErrorHandlerConfig, ExpiryRule } from './schema/responses.ts';

export interface RewriteConfig extends RewriteRule {
  readonly when?: Conditions;
}

/** A request must meet every condition that is present, and any one value of a list. */
export interface Conditions {
  /**
   * Host names in lower case, without a port or a last dot. `*.example.test` covers names at any depth, but not
   * `example.test`.
   */
  readonly host?: readonly string[];
  readonly hostRegex?: RegExp;
  readonly authorityRegex?: RegExp;
  /** The ports of the listeners. */
  readonly port?: readonly number[];
  /** A decoded prefix. `/a/` also covers `/a`. */
  readonly path: string;
  readonly pathRegex?: RegExp;
  readonly queryRegex?: RegExp;
  readonly rawQueryRegex?: RegExp;
  /** Is tried on the path and query with their escapes. Only a route with a fixed answer may have it. */
  readonly urlRegex?: RegExp;
  /** The methods in upper case, with HEAD added where GET is listed. */
  readonly methods?: readonly string[];
  readonly from?: readonly Network[];
  readonly fromRegex?: RegExp;
  /** The exact values that match, by the header's name in lower case. */
  readonly headers?: ReadonlyMap<string, readonly string[]>;
  readonly headerRegex?: ReadonlyMap<string, RegExp>;
  readonly scheme?: 'http' | 'https';
  readonly all?: readonly Conditions[];
  readonly not?: readonly Conditions[];
}

/** The lower-case names of all headers that the conditions test. */
export function testedHeaders({ headers, headerRegex, all = [], not = [] }: Conditions): string[] {
  return [...(headers?.keys() ?? []), ...(headerRegex?.keys() ?? []), ...[...all, ...not].flatMap(testedHeaders)];
}

/** Header names as written, each with the part of the identity that it carries. */
export type IdentityNames = ReadonlyMap<string, IdentityField>;

/** Header names as written, each with the value to set, or with null to remove it. */
export type HeaderEdits = ReadonlyMap<string, string | null>;

/**
 * As HeaderEdits, with one more form: a line in `add` is sent beside an application's own, and in place of one that the
 * gateway would send.
 */
export type ResponseHeaderEdits = ReadonlyMap<string, string | null | { readonly add: string }>;

export interface RouteConfig {
  /** What messages call the route, such as `routes[2]`. */
  readonly label: string;
  /** The route's line, if the configuration came from a file. */
  readonly line?: number;
  readonly conditions: Conditions;
  readonly auth: 'none' | PolicyConfig;
  readonly handler?: HandlerConfig;
  /** What the handler runs, so that no other route serves its source. */
  readonly scripts?: ScriptFolder;
  /** The prefix to remove, as whole decoded segments with no last slash, such as `/app`. It may be empty. */
  readonly stripPrefix: string;
  /** `exact` says that the application reads paths byte for byte. */
  readonly paths: 'guarded' | 'exact';
  /** If this is undefined, addresses are mapped only for an upstream with a base path. */
  readonly mapAddresses?: boolean;
  readonly preserveHost: boolean;
  readonly webSockets: boolean;
  readonly rewriteIfNotFile: readonly RewriteRule[];
  /** A request is refused if this matches the path of the index file or script that it resolves to. */
  readonly denyResolved?: RegExp;
  readonly passAuthorization: boolean;
  /** The audience of the signed identity. */
  readonly assertion?: string;
  readonly identityHeaders: IdentityNames;
  readonly requestHeaders: HeaderEdits;
  readonly responseHeaders: ResponseHeaderEdits;
  /** The refusals that get `responseHeaders` too. */
  readonly refusalHeaders?: 'none' | 'admitted' | 'all';
  readonly compress?: CompressConfig;
  /** The first rule for an answer's type counts. */
  readonly expires?: readonly ExpiryRule[];
  readonly errorPages?: ErrorPages;
  readonly errorHandler?: ErrorHandlerConfig;
  readonly maxBody: number;
  /** The slowest upload that is accepted, in bytes a second. 0 lifts the limit. */
  readonly minBodyRate: number;
  /** How long an upstream, a script or a hook may be silent. */
  readonly timeout: number;
  /** The absolute paths of the modules with hooks. */
  readonly hooks: readonly string[];
}
