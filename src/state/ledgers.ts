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
  /** Returns the key for signing nonces. If the counts are lost, the key is lost too, so old requests cannot be replayed. */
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
   * Applies a step, and returns the milliseconds for which the client was still blocked before it, or 0. `begin` returns
   * `full` if running checks have reserved all the remaining attempts.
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
 * Stores encrypted return addresses that are too long to send to a provider and back. When all slots are in use, a new
 * address replaces the oldest.
 */
export interface AddressLedger {
  /** Stores an address, and returns its slot. */
  add(sealed: string): Eventually<number>;
  find(slot: number): Eventually<string | undefined>;
  /**
   * Picks the slot for a sign-in's cookie, round-robin, so that browser tabs that reach different processes at the same
   * time get different cookies. `places` has one character for each slot. Slots marked `x` are skipped, and at least one
   * must be free.
   */
  nextTurn(places: string): Eventually<number>;
}
