// The ACME records in the store, which are JSON. Every key starts with the directory URL, so each authority has
// separate ones.

export type ChallengeType = 'http-01' | 'tls-alpn-01';

/** Both are PEM text, and `cert` includes the chain. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

export interface IssuedCertificate extends KeyPair {
  readonly validFrom: number;
  readonly validTo: number;
  /** When the certificate arrived, by the gateway's clock. */
  readonly obtained: number;
}

export interface Failure {
  readonly at: number;
  readonly detail: string;
  readonly cure: string;
}

/** The state of the attempts since the last certificate was issued. */
export interface Backoff {
  /** Each order is counted before it is placed, so that a gateway that keeps crashing backs off too. */
  readonly orders: number;
  /** How often in a row the authority could not be reached, or did not accept the account. */
  readonly outages: number;
  readonly lastAttempt: number;
  readonly retryAt: number;
  /** When the authority's Retry-After ends. Nothing shortens this pause. */
  readonly forbiddenUntil?: number;
  /** Hashes of the settings that have been tried. */
  readonly settings: readonly string[];
  readonly failure?: Failure;
}

/** Stored records outlive an upgrade, so a new field must be optional. */
export interface NameRecord {
  readonly certificate?: IssuedCertificate;
  /** The challenge to try next: the last that worked, or the other after one that failed. */
  readonly challenge?: ChallengeType;
  readonly backoff?: Backoff;
}

export const storeKeys = (directory: string) => ({
  accountKey: `${directory} account`,
  lease: `${directory} lease`,
  /** This value changes whenever any record changes, so that a process has to poll only one key. */
  revision: `${directory} revision`,
  record: (name: string) => `${directory} name ${name}`,
});

/** A damaged value is treated as missing, so that the next order replaces it. */
export function parseStored<Stored extends object>(text: string | undefined): Partial<Stored> {
  try {
    return { ...JSON.parse(text ?? '{}') };
  } catch {
    return {};
  }
}
