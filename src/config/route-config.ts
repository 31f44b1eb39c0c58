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

/** A request must meet every condition that is present. If a condition is a list, one matching value is enough. */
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
  /** A pattern for the path and query with their %-escapes. Only a route with a fixed answer may have it. */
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
 * Like HeaderEdits, with the extra form `{ add }`. Such a header line is sent in addition to an application's own, but
 * it replaces a line that the gateway would send.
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
  /** The scripts that the handler runs. They are recorded so that no other route serves their source. */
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
  /** Says which of the gateway's refusals also get `responseHeaders`. */
  readonly refusalHeaders?: 'none' | 'admitted' | 'all';
  readonly compress?: CompressConfig;
  /** The first rule that matches the response's media type applies. */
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
