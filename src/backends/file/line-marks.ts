// A mark replaces or precedes the secret of a locked or invited account. Other servers treat a mark as a password or as
// Digest's H(A1), so it contains 128 random bits. A plain `!` before the hash would not be enough: in Apache, anyone
// who knows the password could still compute a valid Digest response.

import { randomBytes } from 'node:crypto';

/** An invitation keeps its full mark, because nothing else distinguishes its line from that of a later namesake. */
export type Mark = 'locked' | `!invited-${string}`;

export const kindOfMark = (mark: Mark): 'locked' | 'invited' => (mark === 'locked' ? mark : 'invited');

export const INVITED = /^!invited-[0-9a-f]{32}(?=:|\s*$)/;
/** Precedes the secret of a locked plain or htdigest line. An htpasswd line uses the conventional `!` instead. */
export const LOCK_PREFIX = /^!locked-[0-9a-f]{32}:/;

export const newInvitedMark = (): string => `!invited-${randomBytes(16).toString('hex')}`;
export const newLockPrefix = (): string => `!locked-${randomBytes(16).toString('hex')}:`;

/** The mark that a line's secret starts with. */
export function markOf(secret: string): Mark | undefined {
  if (!secret.startsWith('!')) return undefined;
  if (LOCK_PREFIX.test(secret)) return 'locked';
  const bits = INVITED.exec(secret)?.[0].slice('!invited-'.length);
  // The string is copied, because a slice would keep the file's whole text in memory for as long as a history has the mark.
  return bits === undefined ? undefined : `!invited-${Buffer.from(bits)}`;
}
