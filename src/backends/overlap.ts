/** How much two versions of a password file have in common. */
export interface Overlap {
  /** The number of accounts in each version. */
  readonly sizes: readonly [number, number];
  /** How many names are in both. */
  readonly names: number;
  /** How many of the shared names have an identical entry in both. */
  readonly entries: number;
}

/**
 * Whether two non-empty versions are too different for one to be an edit of the other. Changing every password does not
 * count, because the names stay. Nor does a half-written file, because its first lines stay.
 */
export function isUnrelated({ sizes, names, entries }: Overlap): boolean {
  const smaller = Math.min(...sizes);
  return (smaller > 0 && names * 2 <= smaller) || (entries === 0 && names * 2 < Math.max(...sizes));
}
