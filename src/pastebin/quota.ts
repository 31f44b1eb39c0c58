import type { Identity } from './identity.ts';
import type { NewPaste } from './new-paste.ts';
import { Refusal } from './refusal.ts';
import { formatSize } from './text.ts';

/** The bytes of a paste's id, times and options, in its row and its indexes. */
const ROW_BYTES = 256;

/** What a paste takes of its author's quota. The triggers in schema.ts keep each author's total of the same sum. */
export function costOf({ content, title }: NewPaste, { user, source = '', name = '' }: Identity): number {
  // The user and the source are stored again in an index.
  return ROW_BYTES + content.length + Buffer.byteLength(title + name) + 2 * Buffer.byteLength(user + source);
}

export function overQuota(cost: number, used: number, quota: number): Refusal {
  const why =
    cost > quota
      ? `which is more than your whole quota of ${formatSize(quota)}.`
      : `and yours already take ${formatSize(used)} of your quota of ${formatSize(quota)}. Delete some to make room.`;
  return new Refusal(413, 'over-quota', `This paste needs ${formatSize(cost)}, ${why}`);
}
