import type { Assurance } from '../../../config/auth-config.ts';

/**
 * A login page's signed statement of who has signed in. Its signature and its age have been verified, but not whether it
 * has been used before.
 */
export interface HandOff {
  readonly kind: 'hand-off';
  /** The id is the same for every encoding of one hand-off. Knowing it does not help to forge a hand-off. */
  readonly id: string;
  /** The earliest time at which it could have been accepted. */
  readonly validFrom: number;
  /** After this time it is refused anyway, so its id can be forgotten. */
  readonly validUntil: number;
  readonly user: string;
  readonly groups: readonly string[];
  readonly name?: string;
  readonly email?: string;
  /** Only `crypt:` has one. */
  readonly password?: string;
  /** Only `jwt:` has one. */
  readonly assurance?: Assurance;
}

export interface BadHandOff {
  readonly kind: 'rejected';
  readonly reason: 'hand-off-malformed' | 'hand-off-format' | 'hand-off-key' | 'hand-off-clock' | 'hand-off-audience';
  /** This text is for the log. It holds no part of the value that could sign anyone in. */
  readonly detail: string;
}

export function badHandOff(reason: BadHandOff['reason'], detail: string): BadHandOff {
  return { kind: 'rejected', reason, detail };
}
