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
 * are milliseconds and sizes are bytes. The rest of the program trusts it. It is plain data, so that it can be sent to
 * a worker.
 */
export interface Config {
  /** The absolute path of the file; for a configuration that is an object, of the folder that its paths start from. */
  readonly location: string;
  /** The file as it was named, for messages. */
  readonly file?: string;
  /** The configuration's own file, those of its backends, and those that `${file:PATH}` has read. */
  readonly secretFiles: readonly string[];
  readonly listen: readonly ListenerConfig[];
  /** Set if, and only if, a listener has `tls: auto`. */
  readonly acme?: AcmeConfig;
  /** The name or number of the user that the gateway runs as once its ports are bound. */
  readonly user?: string | number;
  readonly group?: string | number;
  readonly workers: number;
  readonly state: StateConfig;
  /** `unix` stands for every peer of a Unix socket. */
  readonly trustedProxies: readonly (Network | 'unix')[];
  /** If this is undefined, the usual X-Forwarded-* headers count. */
  readonly forwarded?: ForwardedConfig;
  readonly admin?: ListenAddress;
  /** How long open requests may take after INT or TERM. */
  readonly drain: number;
  /** The most client connections of each worker. If it is undefined, only the limit on open files bounds them. */
  readonly maxConnections?: number;
  /** The most sessions of one account. */
  readonly maxSessions: number;
  /** Undefined stands for `throttle: off`. */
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
  /** The first certificate is for clients that name no host, or a host that no certificate covers. */
  readonly tls?: readonly CertificateConfig[];
  /** Set for `tls: auto`. `tls` is then an empty list. */
  readonly acme?: true;
  readonly minTlsVersion?: 'TLSv1.2' | 'TLSv1.3';
  /** The max-age of Strict-Transport-Security. */
  readonly hsts?: number;
  /** Whether every connection starts with a PROXY header. */
  readonly proxyProtocol?: boolean;
}

/** `cert` and `key` are PEM text, because a worker that starts later must not depend on what is on disk by then. */
export interface CertificateConfig {
  readonly cert: string;
  readonly key: string;
  /** This file and `keyFile` are watched for a renewal. */
  readonly certFile: string;
  /** Where the key came from, so that no route serves that file. */
  readonly keyFile: string;
}

export interface AcmeConfig {
  readonly directory: string;
  readonly email?: string;
  /** The authorities that are trusted for the directory's own HTTPS certificate, as PEM text. */
  readonly ca?: string;
  /** Each name gets a certificate of its own. */
  readonly names: readonly string[];
}

export type StateConfig = { readonly type: 'sqlite'; readonly folder: string } | RedisConfig;

export interface RedisConfig {
  readonly type: 'redis';
  /** A redis:// or rediss:// URL. It may hold a password. With `sentinels`, its host is the name of the master. */
  readonly url: string;
  readonly sentinels?: readonly { readonly host: string; readonly port: number }[];
  readonly sentinelUsername?: string;
  readonly sentinelPassword?: string;
  /** The authorities that are trusted for the server's certificate, as PEM text. */
  readonly ca?: string;
  /** Every key in Redis starts with this. */
  readonly prefix: string;
  /** Whether the operator has declared that Redis loses no write in a restart. */
  readonly durable: boolean;
}

export interface MailConfig {
  readonly host: string;
  readonly port: number;
  /** `implicit` is smtps://. The others say whether STARTTLS is used. */
  readonly tls: 'implicit' | 'required' | 'if-offered';
  /** The authorities that are trusted for the server's certificate, as PEM text. */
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
  /** Header names in lower case. The first header that is present names the client. */
  readonly address: readonly string[];
  readonly host: boolean;
  readonly anyPeer: boolean;
}
