import type { EntryChange } from '../backends/history.ts';
import type { PlaceNote, Trail } from '../state/record-types.ts';

// Whether the owner of a record still stands in a source that can be asked. It is decided from values, with no I/O.
//
// A record lists hashes of the entries that its owner has had, and has a note for each place of the source:
//
//   seen  missing  The note means                  With a known entry       With an unknown entry
//   no    no       not judged here yet             stands, and sets seen    see isSamePerson
//   no    yes      this place lags behind          stands, and sets seen    refused
//   yes   no       the owner was here              stands                   a new password: only a token stands
//   yes   yes      a gap: the owner has left       stands within the grace  refused
//
// `ended` is final for its place. While any place has a gap, no place learns a new entry.
// A session has several entries only if its owner has changed the password from it: see kept-sessions.ts.

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
export const MAX_ENTRIES = 8;
const MAX_NOTES = 64;
const NEVER = Number.POSITIVE_INFINITY;

/** How one kind of record depends on its owner. */
export interface Rules {
  /** How long the owner may be missing before the record is over. */
  readonly grace: number;
  /** Whether the record outlasts a new password, and is kept while its account is locked. */
  readonly outlastsPasswords: boolean;
  /** How long a place that no gateway uses any more keeps a record from being deleted. */
  readonly patience: number;
}

export const RULES = {
  session: { grace: MINUTE, outlastsPasswords: false, patience: 180 * MINUTE },
  token: { grace: 30 * DAY, outlastsPasswords: true, patience: 30 * DAY },
  share: { grace: 30 * DAY, outlastsPasswords: true, patience: 30 * DAY },
} as const satisfies Record<string, Rules>;

/** What one place of the record's source shows of its owner. */
export interface Observation {
  readonly place: { readonly key: string; readonly since: number; readonly follows?: string };
  /** The places whose notes are ignored. */
  readonly strangers: ReadonlySet<string>;
  /**
   * When the observation was made. A process that has not yet read the latest file has an earlier time than the others.
   */
  readonly at: number;
  /** `hash` is undefined where the entry cannot be compared with the record. */
  readonly entry: { readonly hash: string | undefined } | 'locked' | 'missing';
  /** Whether a new password gives the same person another hash, as in a file. A directory's ids stay the same. */
  readonly hashesPasswords: boolean;
  /** Whether the source's `id` declares that an entry at a new place belongs to the same person. */
  readonly isPinned: boolean;
  /** What this process has seen happen to the name, each with the hash of the entry that left. */
  readonly events: readonly (EntryChange & { readonly hash: string | undefined })[];
}

export interface Judgement {
  readonly stands: boolean;
  /** The notes to store with the record, or undefined if nothing has changed. */
  readonly trail: Trail | undefined;
  /** What the change means for the record, if anything. */
  readonly step: 'suspended' | 'restored' | 'ended' | undefined;
  /** When the record is over at this place, as things stand. */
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
  // A node that never saw the gap takes the next holder of the name for a new password.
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
    stands: isOwner && !note.ended,
    trail: hasChanged ? { entries, places: { ...fewest(elsewhere), [place.key]: note } } : undefined,
    step: stepBetween(before, note),
    overAt: overAt(note, rules),
  };
}

export function overAt({ missing, ended }: PlaceNote, { grace }: Rules): number {
  return ended ? -NEVER : (missing ?? NEVER) + grace;
}

/** Whether an entry that the record does not know belongs to its owner. */
function isSamePerson(record: Judged, note: PlaceNote, others: PlaceNote[], observation: Observation): boolean {
  const { place, hashesPasswords, isPinned } = observation;
  // The owner was here, and has not been missing since: the password has changed.
  if (isConfirmed(note, place)) return hashesPasswords;
  if (record.created > place.since) return false;
  // The owner was in the file that this one has taken over from.
  if (place.follows !== undefined && record.places?.[place.follows]?.seen !== undefined) return true;
  // The operator has moved the source here, and says that it is the same.
  return isPinned && others.every(({ missing }) => missing === undefined);
}

/** Adds what this process has seen since the note was written. The store may not have heard of it. */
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
    // An earlier gap is not closed by the return of a later holder of the name.
    if (undoneAt !== undefined && note.missing === at) closeGap(note, undoneAt, rules);
  }
  return note;
}

const isChanging = ({ changes }: Trail, at: number): boolean => changes?.some((until) => at < until) === true;

/**
 * Whether a session's entry left because the owner changed the password from it. An earlier password may have come
 * back.
 */
function wasReplaced(entries: Entries, hash: string | undefined, leftAt: number): boolean {
  const [latest, since = -NEVER] = entries.at(-1) ?? [];
  return entries.length > 1 && hash !== undefined && (hash !== latest || leftAt <= since);
}

/** A place where the owner was never seen has only lagged behind, for however long. */
function closeGap(note: PlaceNote, at: number, { grace }: Rules): void {
  if (at - gapOf(note) > grace) note.ended = true;
  if (note.ended) return;
  note.seen = at;
  note.missing = undefined;
}

/** Since when an owner who was there has been missing. */
const gapOf = ({ seen, missing }: PlaceNote): number => (seen === undefined ? NEVER : (missing ?? NEVER));

const isConfirmed = ({ seen }: PlaceNote, { since }: Observation['place']): boolean => (seen ?? -NEVER) >= since;

function stepBetween(before: PlaceNote, after: PlaceNote): Judgement['step'] {
  if (after.ended) return before.ended ? undefined : 'ended';
  if ((before.missing === undefined) === (after.missing === undefined)) return undefined;
  return after.missing === undefined ? 'restored' : 'suspended';
}

/** Drops notes to make room for one more. Notes with gaps are kept first, and then those with the latest sightings. */
function fewest(notes: Record<string, PlaceNote>): Record<string, PlaceNote> {
  const weight = (note: PlaceNote): number => (gapOf(note) < NEVER ? Number.MAX_SAFE_INTEGER : (note.seen ?? 0));
  return Object.fromEntries(
    Object.entries(notes)
      .sort(([, a], [, b]) => weight(b) - weight(a))
      .slice(0, MAX_NOTES - 1),
  );
}
