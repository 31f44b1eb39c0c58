import type { Config } from '../config/config.ts';
import type { Overview } from '../gateway/statistics.ts';
import type { ServedCertificate } from './served-certificate.ts';

/** A configuration that has been opened, and is not yet in force. */
export interface Change {
  commit(): void | Promise<void>;
  discard(): Promise<void>;
}

/** Whatever serves the requests: this process, or its workers. */
export interface Serving {
  /** The URL of each listener, with the port that it has bound. */
  readonly urls: readonly string[];
  /** Does every step of a reload that can fail. */
  prepare(config: Config): Promise<Change>;
  /** Puts the listeners' new certificates in force, and changes nothing else. Never called during a reload. */
  renew(listen: Config['listen']): Promise<void>;
  /** Lists the certificates of every listener in every worker that answers, so most appear more than once. */
  certificates(): Promise<readonly ServedCertificate[]>;
  overview(): Promise<Omit<Overview, 'draining'>>;
  /** Lets open requests finish for `graceMs`, then releases everything. */
  close(graceMs: number): Promise<void>;
}
