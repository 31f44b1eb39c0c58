import type { Eventually } from './eventually.ts';

// The directory backend uses this ledger, and the state store implements it. Neither folder may import the other.

/** A password that a directory has rejected, or may have rejected if its answer was lost. */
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

/** Records which passwords a directory has refused, and which are being checked right now. Each operation is atomic. */
export interface BindLedger {
  /**
   * Starts a check of a password, or returns its recorded refusal. The first caller gets `begun`. Other callers get
   * `running` until the first one calls `refuse` or `withdraw`, or until `lifetime` milliseconds have passed.
   */
  begin(key: string, revision: string, lifetime: number): Eventually<'begun' | 'running' | RefusedBind>;
  refuse(key: string, refused: RefusedBind, lifetime: number): Eventually<void>;
  /** Ends a bind that has not shown the password to be wrong. */
  withdraw(key: string): Eventually<void>;
}
