import type { BigIntStats } from 'node:fs';

/**
 * A text that differs after any write to the file, and after the file is replaced. The change time reveals a rewrite that
 * keeps the size and restores the modification time.
 */
export function stampOf({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return `${dev}:${ino}:${size}:${mtimeNs}:${ctimeNs}`;
}
