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
  /**
   * The absolute path of the configuration file. For a configuration that was passed as an object, it is the base
   * folder of its relative paths.
   */
  readonly location: string;
  /** The file as it was named, for messages. */
  readonly file?: string;
  /** The configuration file, the secret files of its backends, and the files that `${file:PATH}` has read. */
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
  /** If this is undefined, the usual X-Forwarded-* headers are used. */
  readonly forwarded?: ForwardedConfig;
  readonly admin?: ListenAddress;
  /** How long open requests may take after INT or TERM. */
  readonly drain: number;
  /** The maximum number of client connections per worker. If it is undefined, only the limit on open files applies. */
  readonly maxConnections?: number;
  /** The maximum number of sessions per account. */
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
  /**
   * Set for all workers but one, so that the problems that a start finds in the accounts and in `expect` are logged
   * only once.
   */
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
  /** The path of the key file. It is kept so that no route serves that file. */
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
  /** `implicit` means TLS from the start (smtps://). The other values say when STARTTLS is used. */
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

/** Says which headers of a trusted proxy are used. */
export interface ForwardedConfig {
  /** Header names in lower case. The first header that is present names the client. */
  readonly address: readonly string[];
  readonly host: boolean;
  readonly anyPeer: boolean;
}
