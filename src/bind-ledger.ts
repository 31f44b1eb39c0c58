import type { Eventually } from './eventually.ts';

// The directory backend uses this ledger, and the state store implements it. Neither folder may import the other.

/** A password that a directory has found wrong, or may have. */
export interface RefusedBind {
  /** The cause of the refusal, for the log. */
  readonly detail: string;
  /** If given, the refusal holds only for this revision of the account's entry. */
  readonly revision?: string;
  /**
   * Set if the directory's answer was lost. A failed bind that the entry records after this time is attributed to this
   * password.
   */
  readonly lostAfter?: number;
}

/** Remembers which passwords directories have refused, and which they are being asked about. Each step is atomic. */
export interface BindLedger {
  /**
   * The first caller gets `begun`. All others get `running` until it calls `refuse` or `withdraw`, or for `lifetime`
   * milliseconds.
   */
  begin(key: string, revision: string, lifetime: number): Eventually<'begun' | 'running' | RefusedBind>;
  refuse(key: string, refused: RefusedBind, lifetime: number): Eventually<void>;
  /** Ends a bind that has not shown the password to be wrong. */
  withdraw(key: string): Eventually<void>;
}
