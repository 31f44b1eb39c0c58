/** The number of factors that were checked. A passkey with user verification counts as two. */
export type Factors = 1 | 2;

/** How well someone has proved who they are. */
export interface Proof {
  readonly factors: Factors;
  /** When they last proved it, in milliseconds. */
  readonly provedAt: number;
}

/** The proof of a session that replaces another. `provedAt` defaults to the present time. */
export type Renewal = Pick<Proof, 'factors'> & Partial<Proof>;

/** Returns a record's proof. Older records lack these fields, and count as one factor that was proved at their creation. */
export function proofOf(record: { readonly created: number } & Partial<Proof>): Proof {
  return { factors: record.factors === 2 ? 2 : 1, provedAt: record.provedAt ?? record.created };
}
