import { stampOfSecret } from '../../backends/file/users.ts';
import { accountKey } from '../../backends/history.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Source } from '../sources.ts';
import type { Gap, Profile } from './record.ts';

// A profile belongs to a person and not to a user name, because reset links are mailed to its address. It survives
// password changes and locks. Once its owner has been removed from the file, it applies again only if the identical line
// returns.

/**
 * A line without a password has nothing to identify it by. If it disappears, it counts as the same line only if it
 * returns within this time.
 */
const LOCKED_RETURN_MS = 60_000;
const LOCKED = stampOfSecret(undefined);

/** What this process's copy of the file has for a user name. Only a line with a password has a `stamp`. */
export type Line = { readonly stamp: string } | 'locked' | 'missing';

export interface Ownership {
  /** Whether the name is held by the profile's owner. */
  readonly isValid: boolean;
  /** The profile as the store should have it. It is the same object if nothing has changed. */
  readonly next: Profile;
}

export function ownershipOf(
  profile: Profile,
  { source, user, line }: { readonly source: Source; readonly user: string; readonly line: Line },
  register: SourceRegister,
): Ownership {
  const { backend, realm } = source;
  const binding = register.bindingOf(source);
  if (backend === undefined || binding === undefined) return { isValid: false, next: profile };
  const { place } = binding;
  const now = backend.currentAt;
  const isHere = (key: string): boolean => key === place.key || key === place.follows;
  const entry = typeof line === 'object' ? register.hash(user, line.stamp) : undefined;

  function newGap(): Gap | undefined {
    const left = backend?.history
      .of(accountKey(user, realm))
      .find(({ type, at, undoneAt }) => type === 'removed' && at > profile.seen && undoneAt === undefined);
    if (left) return { place: place.key, since: left.at, entry: left.stamp && register.hash(user, left.stamp) };
    // A missing line counts only in the copy that last had the owner. Another node's copy may just be out of date.
    if (line === 'missing' && isHere(profile.place)) return { place: place.key, since: now };
    const isReplaced = profile.place === place.key && place.since > profile.seen && source.id === undefined;
    return isReplaced ? { place: place.key, since: place.since } : undefined;
  }

  const gap = profile.gap ?? newGap();
  const isSameLine = entry !== undefined && (entry === profile.entry || entry === gap?.entry);
  const isBackLocked =
    line === 'locked' &&
    gap !== undefined &&
    now - gap.since < LOCKED_RETURN_MS &&
    (gap.entry ?? profile.entry ?? register.hash(user, LOCKED)) === register.hash(user, LOCKED);
  const isValid = line !== 'missing' && (gap === undefined || isSameLine || isBackLocked);
  // The profile is newer than the file that this process has read.
  if (now <= profile.seen) return { isValid, next: profile };
  if (!isValid) return { isValid, next: gap === profile.gap ? profile : { ...profile, gap } };
  // Only the copy of the file in which the gap was seen can close it. Another copy may still have the old line.
  const isUnchanged = gap === undefined ? (entry ?? profile.entry) === profile.entry : !isHere(gap.place);
  if (isUnchanged) return { isValid, next: profile };
  const confirmed = { seen: Math.max(now, place.since), place: place.key, gap: undefined };
  return { isValid, next: { ...profile, ...confirmed, entry: entry ?? profile.entry } };
}

/** Whether there is no sign that the profile's owner has ever left the file. The line then need not be compared. */
export function isUndoubted(profile: Profile, source: Source, user: string, register: SourceRegister): boolean {
  const place = register.bindingOf(source)?.place;
  if (profile.gap !== undefined || place === undefined) return false;
  if (place.key === profile.place && place.since > profile.seen) return false;
  const history = source.backend?.history;
  return !history?.all.size || history.of(accountKey(user, source.realm)).every(({ at }) => at <= profile.seen);
}

export async function lineOf({ backend, realm }: Source, user: string): Promise<Line> {
  return (await backend?.lookup(user, realm)) ?? ((await backend?.knows(user, realm)) ? 'locked' : 'missing');
}
