// A mark replaces or precedes the secret of a locked or invited account. Other servers take a mark for a password or for Digest's H(A1),
// so it holds 128 random bits: in Apache, whoever knows the password could still answer for `!` and the hash.

import { randomBytes } from 'node:crypto';

/** An invitation's mark is kept whole, since nothing else tells its line from that of a later namesake. */
export type Mark = 'locked' | `!invited-${string}`;

export const kindOfMark = (mark: Mark): 'locked' | 'invited' => (mark === 'locked' ? mark : 'invited');

export const INVITED = /^!invited-[0-9a-f]{32}(?=:|\s*$)/;
/** Stands before the secret of a plain or htdigest line. An htpasswd line has the usual `!` instead. */
export const LOCK_PREFIX = /^!locked-[0-9a-f]{32}:/;

export const newInvitedMark = (): string => `!invited-${randomBytes(16).toString('hex')}`;
export const newLockPrefix = (): string => `!locked-${randomBytes(16).toString('hex')}:`;

/** The mark that a line's secret starts with. */
export function markOf(secret: string): Mark | undefined {
  if (!secret.startsWith('!')) return undefined;
  if (LOCK_PREFIX.test(secret)) return 'locked';
  const bits = INVITED.exec(secret)?.[0].slice('!invited-'.length);
  // A copy, because a slice would keep the file's whole text in memory for as long as a history has the mark.
  return bits === undefined ? undefined : `!invited-${Buffer.from(bits)}`;
}
