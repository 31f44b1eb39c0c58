import type { EntryChange } from '../backends/history.ts';
import type { PlaceNote, Trail } from '../state/record-types.ts';

// Decides whether a record's owner still exists in their source. The functions here are pure, and do no I/O.
//
// A record lists the hashes of the entries that its owner has had. An entry with one of these hashes is "known". The
// record also has a note for each place of the source, such as one node's copy of a password file. The note's fields
// `seen` and `missing` decide whether the record is valid with the entry that the place has now:
//
//   seen  missing  Meaning                        With a known entry     With an unknown entry
//   no    no       not checked here yet           valid, and sets seen   see isSamePerson
//   no    yes      this place is out of date      valid, and sets seen   refused
//   yes   no       the owner was here             valid                  a new password: only tokens stay valid
//   yes   yes      a gap: the owner was removed   valid within `grace`   refused
//
// Once a note has `ended`, the record never works at that place again. While any place has a gap, no new entry is added
// to the record. A session has several entries only if its owner changed the password in it: see kept-sessions.ts.

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
export const MAX_ENTRIES = 8;
const MAX_NOTES = 64;
const NEVER = Number.POSITIVE_INFINITY;

/** How one kind of record reacts to changes to its owner's entry. */
export interface Rules {
  /** How long the owner may be missing from the source before the record ends for good. */
  readonly grace: number;
  /** Whether the record stays valid after a password change, and is kept while its account is locked. */
  readonly outlastsPasswords: boolean;
  /** How long a place that no gateway uses any more can still prevent the deletion of a record. */
  readonly unusedPlaceTimeout: number;
}

export const RULES = {
  session: { grace: MINUTE, outlastsPasswords: false, unusedPlaceTimeout: 180 * MINUTE },
  token: { grace: 30 * DAY, outlastsPasswords: true, unusedPlaceTimeout: 30 * DAY },
  share: { grace: 30 * DAY, outlastsPasswords: true, unusedPlaceTimeout: 30 * DAY },
} as const satisfies Record<string, Rules>;

/** What one place of the record's source currently says about the record's owner. */
export interface Observation {
  readonly place: { readonly key: string; readonly since: number; readonly follows?: string };
  /** The keys of the places whose notes are ignored, because they now hold another site's users. */
  readonly strangers: ReadonlySet<string>;
  /**
   * When the source was last known to be up to date. This time is earlier in a process that has not yet read the latest
   * file.
   */
  readonly at: number;
  /** `hash` is undefined where the entry cannot be compared with the record. */
  readonly entry: { readonly hash: string | undefined } | 'locked' | 'missing';
  /**
   * Whether a password change also changes the entry's hash. That is so in a file, but a directory's entry ids stay the
   * same.
   */
  readonly hashesPasswords: boolean;
  /** Whether the source's `id` declares that an entry at a new place belongs to the same person. */
  readonly isPinned: boolean;
  /** The changes to this user's entry that this process has seen. `hash` is that of the entry before the change. */
  readonly events: readonly (EntryChange & { readonly hash: string | undefined })[];
}

export interface Judgement {
  readonly isValid: boolean;
  /** The notes to store with the record, or undefined if nothing has changed. */
  readonly trail: Trail | undefined;
  /** How the record's status has changed, if it has. */
  readonly step: 'suspended' | 'restored' | 'ended' | undefined;
  /** When the record ends for good at this place, unless its owner returns first. */
  readonly overAt: number;
}

type Entries = NonNullable<Trail['entries']>;
type Judged = Trail & { readonly created: number };

export function judge(record: Judged, rules: Rules, observation: Observation): Judgement {
  const { place, at, entry } = observation;
  const { [place.key]: before = {}, ...elsewhere } = record.places ?? {};
  const others = Object.entries(elsewhere).flatMap(([key, other]) => (observation.strangers.has(key) ? [] : other));
  const note = replay(before, record, rules, observation);
  const gapSince = Math.min(...[note, ...others].map(gapOf));
  // A node that never saw the gap mistakes a new holder of the name for a password change. Entries that were added after
  // the gap began are therefore dropped.
  let entries: Entries = (record.entries ?? []).filter(([, since], index) => index === 0 || since < gapSince);
  const isCurrent = at >= (note.seen ?? -NEVER);

  let isOwner = false;
  if (typeof entry === 'object') {
    const { hash } = entry;
    const hasNoGap = note.missing === undefined && gapSince === NEVER;
    isOwner = hash === undefined ? entries.length === 0 && hasNoGap : entries.some(([known]) => known === hash);
    if (!isOwner && hasNoGap && isChanging(record, at)) isOwner = true;
    if (!isOwner && hash !== undefined && rules.outlastsPasswords && hasNoGap && isCurrent) {
      isOwner = entries.length === 0 || isSamePerson(record, note, others, observation);
      if (isOwner) entries = [...entries, [hash, at] as const].toSpliced(1, entries.length < MAX_ENTRIES ? 0 : 1);
    }
  }

  if (isOwner) {
    if (note.missing !== undefined && at >= note.missing) closeGap(note, Math.max(at, place.since), rules);
    else if (rules.outlastsPasswords && !isConfirmed(note, place)) note.seen = Math.max(at, place.since);
  } else if (isCurrent && !(entry === 'locked' && rules.outlastsPasswords)) note.missing ??= at;

  const hasChanged =
    JSON.stringify([entries, note.seen, note.missing, note.ended]) !==
    JSON.stringify([record.entries ?? [], before.seen, before.missing, before.ended]);
  return {
    isValid: isOwner && !note.ended,
    trail: hasChanged ? { entries, places: { ...trimNotes(elsewhere), [place.key]: note } } : undefined,
    step: stepBetween(before, note),
    overAt: overAt(note, rules),
  };
}

export function overAt({ missing, ended }: PlaceNote, { grace }: Rules): number {
  return ended ? -NEVER : (missing ?? NEVER) + grace;
}

/** Whether an entry whose hash is not listed in the record still belongs to the record's owner. */
function isSamePerson(record: Judged, note: PlaceNote, others: PlaceNote[], observation: Observation): boolean {
  const { place, hashesPasswords, isPinned } = observation;
  // The owner was seen here and has not been missing since, so in a file the new hash means a password change.
  if (isConfirmed(note, place)) return hashesPasswords;
  if (record.created > place.since) return false;
  // The owner was seen in the file that this place replaces, such as that of an earlier container.
  if (place.follows !== undefined && record.places?.[place.follows]?.seen !== undefined) return true;
  // With an `id`, the operator declares that the source has only moved here.
  return isPinned && others.every(({ missing }) => missing === undefined);
}

/** Applies the changes that this process has seen since the note was stored. They may not have reached the store yet. */
function replay(stored: PlaceNote, record: Judged, rules: Rules, observation: Observation): PlaceNote {
  const { place, events } = observation;
  const note = { ...stored };
  const since = stored.seen ?? record.created;
  const entries = record.entries ?? [];
  for (const { type, at, undoneAt, hash } of events) {
    const isKnown = entries.some(([known]) => known === hash);
    if (at < since || (at === since && !isKnown)) continue;
    const isOwn = isKnown || hash === undefined || entries.length === 0;
    if (isOwn && !isConfirmed(note, place)) note.seen = at;
    if (rules.outlastsPasswords ? type !== 'removed' : !isOwn) continue;
    if (type !== 'removed' && (isChanging(record, observation.at) || wasReplaced(entries, hash, at))) continue;
    if (type === 'password-changed') {
      note.ended = true;
      continue;
    }
    note.missing = Math.min(note.missing ?? NEVER, at);
    // If a later holder of the name leaves and returns, that does not close an earlier gap.
    if (undoneAt !== undefined && note.missing === at) closeGap(note, undoneAt, rules);
  }
  return note;
}

const isChanging = ({ changes }: Trail, at: number): boolean => changes?.some((until) => at < until) === true;

/**
 * Whether an entry disappeared because the owner changed the password in this very session. The time is compared too,
 * because the owner may have changed back to an earlier password.
 */
function wasReplaced(entries: Entries, hash: string | undefined, leftAt: number): boolean {
  const [latest, since = -NEVER] = entries.at(-1) ?? [];
  return entries.length > 1 && hash !== undefined && (hash !== latest || leftAt <= since);
}

/**
 * Notes that the owner is back, or ends the record if the gap was longer than `grace`. A place that has never seen the
 * owner was only out of date, so no time limit applies there.
 */
function closeGap(note: PlaceNote, at: number, { grace }: Rules): void {
  if (at - gapOf(note) > grace) note.ended = true;
  if (note.ended) return;
  note.seen = at;
  note.missing = undefined;
}

/** Returns the time since which the owner has been missing from a place that had them before, or `NEVER`. */
const gapOf = ({ seen, missing }: PlaceNote): number => (seen === undefined ? NEVER : (missing ?? NEVER));

const isConfirmed = ({ seen }: PlaceNote, { since }: Observation['place']): boolean => (seen ?? -NEVER) >= since;

function stepBetween(before: PlaceNote, after: PlaceNote): Judgement['step'] {
  if (after.ended) return before.ended ? undefined : 'ended';
  if ((before.missing === undefined) === (after.missing === undefined)) return undefined;
  return after.missing === undefined ? 'restored' : 'suspended';
}

/** Drops notes to make room for one more. It prefers to keep notes with a gap, and then those that saw the owner last. */
function trimNotes(notes: Record<string, PlaceNote>): Record<string, PlaceNote> {
  const weight = (note: PlaceNote): number => (gapOf(note) < NEVER ? Number.MAX_SAFE_INTEGER : (note.seen ?? 0));
  return Object.fromEntries(
    Object.entries(notes)
      .sort(([, a], [, b]) => weight(b) - weight(a))
      .slice(0, MAX_NOTES - 1),
  );
}
