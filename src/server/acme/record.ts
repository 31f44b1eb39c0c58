// What the store holds for ACME, as JSON. Every key starts with the directory's URL, so each authority has its own.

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

/** The attempts since the last certificate. */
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
  /** This text changes with every record, so that a process has one text to watch. */
  revision: `${directory} revision`,
  record: (name: string) => `${directory} name ${name}`,
});

/** A damaged text counts as none, so that the next order replaces it. */
export function parseStored<Stored extends object>(text: string | undefined): Partial<Stored> {
  try {
    return { ...JSON.parse(text ?? '{}') };
  } catch {
    return {};
  }
}
