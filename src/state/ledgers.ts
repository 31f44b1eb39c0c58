import type { BindLedger } from '../bind-ledger.ts';
import type { ThrottleConfig } from '../config/config.ts';
import type { Eventually } from '../eventually.ts';

/**
 * The part of the state that may change with every request. It is not durable, and it is safe to lose all of it at
 * once.
 */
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
  /** Set only for a `-sess` algorithm. The ledger keeps the first one of each nonce. */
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

/** One attempt at a password. `account` and `id` are keyed hashes. */
export interface Guess {
  /** An IPv4 address or an IPv6 /64. */
  readonly address: string;
  readonly account: string;
  /** Attempts with the same password have the same id, so that a repetition counts once. */
  readonly id: string;
  readonly limits: ThrottleConfig;
}

/**
 * - `look` changes nothing.
 * - `begin` reserves one of the attempts that the limits still allow, before the password is checked.
 * - `fail` counts the guess, unless the client is blocked already.
 * - `withdraw` cancels the reservation.
 * - `forgive` forgets the address's failures at this account.
 */
export type GuessStep = 'look' | 'begin' | 'fail' | 'withdraw' | 'forgive';

/** How long a reservation lasts if its process dies before the check ends. */
export const RESERVATION_MS = 30_000;

/** Remembers wrong passwords. Each step is atomic. */
export interface GuessLedger {
  /**
   * Returns for how many more milliseconds the client was blocked before this step, or 0. A `begin` gets `full` if
   * running checks have reserved all the attempts that are left.
   */
  record(guess: Guess, step: GuessStep): Eventually<number | 'full'>;
}

export interface Progress {
  readonly state: 'uploading' | 'done' | 'error';
  /** The size of the upload, if the client has announced it. */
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

/**
 * Keeps encrypted return addresses that are too long to travel to a provider and back. A new one replaces the oldest.
 */
export interface AddressLedger {
  /** Stores an address, and returns its slot. */
  add(sealed: string): Eventually<number>;
  find(slot: number): Eventually<string | undefined>;
  /**
   * Picks the number of a sign-in's cookie, round-robin, so that tabs which reach different processes at once get
   * different cookies. `places` has one character for each number. An `x` is skipped, and at least one must be free.
   */
  nextTurn(places: string): Eventually<number>;
}
