/** A passkey with user verification counts as two. */
export type Factors = 1 | 2;

/** How well someone has proved who they are. */
export interface Proof {
  readonly factors: Factors;
  /** When they last proved it, in milliseconds. */
  readonly provedAt: number;
}

/** The proof of a session that replaces another. `provedAt` defaults to the present time. */
export type Renewal = Pick<Proof, 'factors'> & Partial<Proof>;

/** A record without these fields, such as one of an earlier version, has one factor and was proved when it was made. */
export function proofOf(record: { readonly created: number } & Partial<Proof>): Proof {
  return { factors: record.factors === 2 ? 2 : 1, provedAt: record.provedAt ?? record.created };
}
