import type { ListenAddress } from '../http/listen.ts';
import type { Network } from '../http/networks.ts';
import type { LogConfig } from '../log/access-log.ts';
import type { Branding } from '../pages/branding.ts';
import type { PasswordRules } from '../passwords/new-password.ts';
import type { TicketConfig } from './auth-config.ts';
import type { ErrorPages } from './error-pages.ts';
import type { BackendConfig } from './modules.ts';
import type { RewriteConfig, RouteConfig } from './route-config.ts';

/**
 * A configuration that passed every check: defaults are filled in, paths are absolute, names are resolved, durations
 * are milliseconds and sizes are bytes. The rest of the program trusts it. It is plain data, so that it can be sent to a worker.
 */
export interface Config {
  /** The absolute path of the file; for a configuration that is an object, of the folder that its paths start from. */
  readonly location: string;
  /** The file as it was named, for messages. */
  readonly file?: string;
  /** The configuration's own file, those of its backends, and those that `${file:PATH}` has read. */
  readonly secretFiles: readonly string[];
  readonly listen: readonly ListenerConfig[];
  /** Present exactly where a listener has `tls: auto`. */
  readonly acme?: AcmeConfig;
  /** Whom the gateway becomes once its ports are bound: a name or a number. */
  readonly user?: string | number;
  readonly group?: string | number;
  readonly workers: number;
  readonly state: StateConfig;
  /** `unix` stands for every peer of a Unix socket. */
  readonly trustedProxies: readonly (Network | 'unix')[];
  /** Undefined for the usual headers. */
  readonly forwarded?: ForwardedConfig;
  readonly admin?: ListenAddress;
  /** How long open requests may take after INT or TERM. */
  readonly drain: number;
  /** For each worker. Undefined leaves it to the limit on open files. */
  readonly maxConnections?: number;
  /** For each account. */
  readonly maxSessions: number;
  /** Undefined where it is off. */
  readonly throttle?: ThrottleConfig;
  readonly log: LogConfig;
  readonly mail?: MailConfig;
  /** The codes of warnings that are not shown. */
  readonly silence: readonly string[];
  readonly backends: ReadonlyMap<string, BackendConfig>;
  readonly tickets: ReadonlyMap<string, TicketConfig>;
  readonly passwords: PasswordRules;
  readonly branding: Branding;
  readonly errorPages?: ErrorPages;
  readonly rewrites: readonly RewriteConfig[];
  readonly routes: readonly RouteConfig[];
  readonly expect: readonly Expectation[];
  /** Set for all workers but one, so that what a start finds in the accounts and in `expect` is logged once. */
  readonly isAuditedElsewhere?: boolean;
}

/** One access test. */
export interface Expectation extends Pick<RouteConfig, 'label' | 'line'> {
  readonly url: string;
  readonly method: string;
  readonly from: string;
  readonly user?: string;
  readonly factors?: 1 | 2;
  readonly admit: boolean;
}

export interface ListenerConfig {
  readonly address: ListenAddress;
  /** The first is for clients that name no host, or one that none covers. */
  readonly tls?: readonly CertificateConfig[];
  /** `tls: auto`. `tls` is then an empty list. */
  readonly acme?: true;
  readonly minTlsVersion?: 'TLSv1.2' | 'TLSv1.3';
  /** The max-age of Strict-Transport-Security. */
  readonly hsts?: number;
  /** Whether every connection starts with a PROXY header. */
  readonly proxyProtocol?: boolean;
}

/** PEM text, not file names: a worker that is replaced must not depend on what is on disk by then. */
export interface CertificateConfig {
  readonly cert: string;
  readonly key: string;
  /** Watched for a renewal, like `keyFile`. */
  readonly certFile: string;
  /** Where the key came from, so that no route serves that file. */
  readonly keyFile: string;
}

export interface AcmeConfig {
  readonly directory: string;
  readonly email?: string;
  /** PEM text: the authorities of the directory's own certificate. */
  readonly ca?: string;
  /** Each gets a certificate of its own. */
  readonly names: readonly string[];
}

export type StateConfig = { readonly type: 'sqlite'; readonly folder: string } | RedisConfig;

export interface RedisConfig {
  readonly type: 'redis';
  /** redis:// or rediss://. It may hold a password. With `sentinels`, its host is the name of the master. */
  readonly url: string;
  readonly sentinels?: readonly { readonly host: string; readonly port: number }[];
  readonly sentinelUsername?: string;
  readonly sentinelPassword?: string;
  /** PEM text. */
  readonly ca?: string;
  /** In front of every key. */
  readonly prefix: string;
  /** The operator's word that a restart loses no write. */
  readonly durable: boolean;
}

export interface MailConfig {
  readonly host: string;
  readonly port: number;
  /** `implicit` is smtps://. The others say whether STARTTLS is used. */
  readonly tls: 'implicit' | 'required' | 'if-offered';
  /** PEM text. */
  readonly ca?: string;
  readonly login?: { readonly user: string; readonly password: string };
  readonly from: { readonly name: string; readonly address: string };
}

export interface ThrottleConfig {
  readonly failures: number;
  readonly addressFailures: number;
  readonly window: number;
}

/** Which headers of a trusted proxy count. */
export interface ForwardedConfig {
  /** In lower case. The first that is present names the client. */
  readonly address: readonly string[];
  readonly host: boolean;
  readonly anyPeer: boolean;
}
