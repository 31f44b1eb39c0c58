/** How much two versions of a password file have in common. */
export interface Overlap {
  /** The number of accounts in each. */
  readonly sizes: readonly [number, number];
  /** How many names are in both. */
  readonly names: number;
  /** How many of those have the very same entry. */
  readonly entries: number;
}

/**
 * Whether two non-empty versions are too different for one to be an edit of the other. New passwords for everyone keep the names,
 * and a file that is caught half written keeps its first lines.
 */
export function isUnrelated({ sizes, names, entries }: Overlap): boolean {
  const smaller = Math.min(...sizes);
  return (smaller > 0 && names * 2 <= smaller) || (entries === 0 && names * 2 < Math.max(...sizes));
}
