import type { BindLedger } from '../bind-ledger.ts';
import type { ThrottleConfig } from '../config/config.ts';
import type { Eventually } from '../eventually.ts';

/** The part that changes with every request, and that may be lost as a whole. */
export interface Ledgers {
  readonly nonces: NonceLedger;
  readonly guesses: GuessLedger;
  readonly binds: BindLedger;
  readonly uploads: UploadLedger;
  readonly addresses: AddressLedger;
}

export interface NonceUse {
  /** The key that signed the nonce. */
  readonly key: string;
  readonly nonce: string;
  readonly expires: number;
  readonly count: number;
  /** Only for a `-sess` algorithm. The ledger keeps the first one of each nonce. */
  readonly cnonce?: string;
}

/** Remembers which Digest counts were used. */
export interface NonceLedger {
  /** The key for signing nonces. It is lost whenever the counts are, so that a forgotten count cannot be used again. */
  key(): Eventually<string>;
  /** Records a use. `forgotten` means that the ledger can no longer tell. */
  use(use: NonceUse): Eventually<'first' | 'seen' | 'forgotten'>;
  /** The `cnonce` of this nonce's first use. */
  firstCnonce(nonce: string): Eventually<string | undefined>;
}

/** One try at a password. `account` and `id` are keyed hashes. */
export interface Guess {
  /** An IPv4 address or an IPv6 /64. */
  readonly address: string;
  readonly account: string;
  /** The same for the same password, so that a repetition counts once. */
  readonly id: string;
  readonly limits: ThrottleConfig;
}

/**
 * - `look` changes nothing.
 * - `begin` takes one of the places that the limits leave, before the password is checked.
 * - `fail` counts the guess, unless the client is blocked already.
 * - `withdraw` gives the place back.
 * - `forgive` forgets the address's failures at this account.
 */
export type GuessStep = 'look' | 'begin' | 'fail' | 'withdraw' | 'forgive';

/** How long a place stays taken if its process dies before the check ends. */
export const PLACE_MS = 30_000;

/** Remembers wrong passwords. Each step is atomic. */
export interface GuessLedger {
  /**
   * How many milliseconds the client was still blocked for before this step, or 0. `full` answers a `begin` that finds
   * the places which are left all taken by checks that are running.
   */
  record(guess: Guess, step: GuessStep): Eventually<number | 'full'>;
}

export interface Progress {
  readonly state: 'uploading' | 'done' | 'error';
  /** Undefined where the client has not announced it. */
  readonly size?: number;
  readonly received: number;
  readonly status?: number;
}

/** How long an upload's last report is kept. */
export const PROGRESS_MS = 60_000;

export interface UploadLedger {
  report(key: string, progress: Progress): Eventually<void>;
  find(key: string): Eventually<Progress | undefined>;
}

export const ADDRESS_SLOTS = 1000;

/** Sealed return addresses that are too long to travel to a provider and back. A new one replaces the oldest. */
export interface AddressLedger {
  /** Returns its slot. */
  add(sealed: string): Eventually<number>;
  find(slot: number): Eventually<string | undefined>;
  /**
   * Hands out the positions of `places` in turn, and passes over each that is an `x`; one must not be. They number the
   * cookies of sign-ins, so that tabs which reach different processes at once get different ones.
   */
  nextTurn(places: string): Eventually<number>;
}
