import { overlapOf } from './evidence.ts';
import type { Evidence, Place, RegisteredSource, Sample, Site } from './format.ts';

/** A source as one gateway currently sees it. */
export interface Sighting extends Site, Evidence {
  readonly name: string;
  readonly store?: string;
}

export interface Match {
  /** Of several sources that match, the strongest is taken. */
  readonly strength: number;
  /** Undefined for a place that is new to the source. */
  readonly place?: Place;
  /** For a new place, this is the place on another host that has the same paths and the most similar file. */
  readonly follows?: Place;
}

/** Whether a path no longer exists on this machine. */
export type IsGone = (path: string) => boolean;

/** The strength of a match by place. It is higher than the number of entries that two samples can share. */
const SAME_PLACE = 1000;

/** Returns a match if the evidence shows that the sighting is this registered source. An equal name is never enough. */
export function match(source: RegisteredSource, sighting: Sighting, isGone: IsGone): Match | undefined {
  const places = source.places.filter(({ kind }) => kind === sighting.kind).sort((a, b) => b.seen - a.seen);
  if (sighting.file) return matchFile(places, source.earlier, sighting, isGone);
  if (sighting.party) return matchParty(places, sighting, isGone);
  const place = places.find(({ addresses }) => addresses?.some((address) => sighting.addresses?.includes(address)));
  return place && { strength: SAME_PLACE, place };
}

function matchFile(places: Place[], earlier: Sample[], sighting: Sighting, isGone: IsGone): Match | undefined {
  const { file, sample } = sighting;
  const isHere = ({ host }: Place): boolean => host === sighting.host;
  const hasLeft = (place: Place): boolean => isHere(place) && isGone(place.file?.realPath ?? '');
  const hasSamePath = (place: Place): boolean => isHere(place) && place.file?.path === file?.path;
  const same =
    places.find((place) => isHere(place) && place.file?.realPath === file?.realPath) ??
    places.find((place) => file?.inode !== undefined && place.file?.inode === file.inode) ??
    // Kubernetes and others publish each version under a new real path, and remove the one before.
    places.find((place) => hasSamePath(place) && hasLeft(place));
  if (same) return { strength: SAME_PLACE, place: same };
  if (sample === undefined || places.length === 0) return undefined;

  const hasMoved = (place: Place): boolean => hasLeft(place) || place.store !== sighting.store;
  const isReplica = (place: Place): boolean =>
    !isHere(place) && place.location === sighting.location && place.file?.path === file?.path;

  /** Returns how many entries a known version shares with this file, or 0 if they are too few to prove that it is the same. */
  const shared = (known: Sample | undefined, place?: Place): number => {
    if (known === undefined) return 0;
    const { entries, sizes } = overlapOf(sample, known);
    const isMost =
      entries * 2 + Number(place !== undefined && hasSamePath(place)) > sizes[0] && entries * 2 >= sizes[1];
    const hasOnlyGrown = entries === sizes[1] && place !== undefined && (hasMoved(place) || isReplica(place));
    return isMost || hasOnlyGrown ? entries : 0;
  };
  const copies = places
    .map((place) => ({ place, entries: shared(place.sample, place) }))
    .filter(({ entries }) => entries > 0);
  const strength = Math.max(0, ...copies.map(({ entries }) => entries), ...earlier.map((version) => shared(version)));
  if (strength === 0) return undefined;
  // A file that has moved, or that was restored together with the store, takes the place of the old one.
  const moved = copies.find(({ place }) => hasSamePath(place) || hasMoved(place));
  const followed = copies.sort((a, b) => b.entries - a.entries).find(({ place }) => isReplica(place));
  return moved ? { strength, place: moved.place } : { strength, follows: followed?.place };
}

/**
 * Matches an external page or a provider. Two of three properties must be the same: a key, the URL, and the configuration
 * that defines it. Any one of them can therefore change without making it a new source.
 */
function matchParty(places: Place[], sighting: Sighting, isGone: IsGone): Match | undefined {
  const { party, host, location, name } = sighting;
  let best: Match | undefined;
  for (const place of places) {
    const isOwn = place.host === host && place.location === location && place.name === name;
    // A container gets a new host name at each start. A relative URL such as /login is too common to identify a page.
    const mayHaveMoved =
      place.name === name &&
      URL.canParse(party?.url ?? '') &&
      (place.host === host ? isGone(place.location) || place.store !== sighting.store : place.location === location);
    const strength =
      Number(isOwn || mayHaveMoved) +
      Number(place.party?.url === party?.url) +
      Number(place.party?.keys.some((key) => party?.keys.includes(key)));
    if (strength >= 2 && isOwn) return { strength: strength + 1, place };
    if (strength >= 2 && strength > (best?.strength ?? 0)) best = { strength };
  }
  return best;
}
