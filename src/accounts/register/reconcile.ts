import { randomBytes } from 'node:crypto';
import { providerOf } from '../external-account.ts';
import type { Source } from '../sources.ts';
import { areUnrelated } from './evidence.ts';
import type { Naming, Place, Register, RegisteredSource, Site } from './format.ts';
import { type IsGone, type Match, match, type Sighting } from './recognition.ts';

export const HEARTBEAT_MS = 3_600_000;
const MAX_PLACES = 64;
const MAX_NAMES = 256;
const MAX_EARLIER = 8;

/** Links a source of this configuration to its entry and its place in the register. */
export interface Binding {
  readonly source: RegisteredSource;
  readonly place: Place;
  /** The sources whose records are accepted: this one, and any whose file has the very same entries. */
  readonly accepts: readonly RegisteredSource[];
  /** The keys of the places whose file now belongs to another site and has other users. Their notes in records are ignored. */
  readonly strangers: ReadonlySet<string>;
  /** The sighting from which this binding was made, as JSON. */
  readonly basis: string;
}

/** A finding that the operator is warned about, because some records may be refused from now on. */
export interface Doubt {
  readonly source: Source;
  readonly cause: 'changed' | 'replaced' | 'name-shared' | 'id-shared';
}

export interface Reconciled {
  readonly bindings: ReadonlyMap<Source, Binding>;
  readonly doubts: readonly Doubt[];
}

export interface Circumstances {
  readonly now: number;
  readonly isGone: IsGone;
  /** The bindings that the store already has. */
  readonly saved: ReadonlyMap<Source, Binding>;
}

export const newKey = (): string => randomBytes(12).toString('base64url');

/** Returns the name under which a source claims the records that were stored without one. */
export const heirNameOf = (name: string, provider: string | undefined): string => `${name} ${provider ?? ''}`;

/** Finds each sighted source in the register or adds it, and brings the register up to date. */
export function reconcile(
  register: Register,
  sightings: ReadonlyMap<Source, Sighting>,
  circumstances: Circumstances,
): Reconciled {
  const doubts: Doubt[] = [];
  const found: [Source, RegisteredSource, placeKey: string, basis: string][] = [];
  const claimed = new Set(Object.keys(register.heirs));
  // Sources with an id come first, so that a new id is attached before anything else is compared with its source.
  for (const [source, sighting] of [...sightings].sort(([a], [b]) => Number(!!b.id) - Number(!!a.id))) {
    const basis = JSON.stringify(sighting);
    const placed =
      keepSaved(register, source, basis, circumstances) ?? enter(register, source, sighting, circumstances, doubts);
    if (placed === undefined) continue;
    found.push([source, ...placed, basis]);
    const heirName = heirNameOf(source.name, source.oidc && providerOf(source.oidc));
    if (!claimed.has(heirName)) register.heirs[heirName] = [...(register.heirs[heirName] ?? []), placed[0].key];
  }

  const bindings = new Map<Source, Binding>();
  for (const [source, registered, placeKey, basis] of found) {
    const place = registered.places.find(({ key }) => key === placeKey);
    if (place === undefined) continue;
    const twins = register.sources.filter(
      (other) =>
        other !== registered && (place.twins?.includes(other.key) || isTwin(other, source, sightings.get(source))),
    );
    // Twins are sources whose files have identical entries. They are stored, because the files will diverge later.
    if (twins.length > (place.twins?.length ?? 0))
      putPlace(registered, { ...place, twins: twins.map(({ key }) => key) });
    const strangers = registered.places.filter(
      (other) => source.id === undefined && !isSameSite(other, place) && areUnrelated(other.sample, place.sample),
    );
    bindings.set(source, {
      source: registered,
      place,
      accepts: [registered, ...twins],
      strangers: new Set(strangers.map(({ key }) => key)),
      basis,
    });
  }
  return { bindings, doubts };
}

type Placed = [source: RegisteredSource, placeKey: string];

/**
 * Reuses the saved binding if the source has not changed, and only refreshes its heartbeat. Otherwise a gateway with an
 * outdated file would overwrite what the others have written.
 */
function keepSaved(
  register: Register,
  source: Source,
  basis: string,
  { saved, now }: Circumstances,
): Placed | undefined {
  const known = saved.get(source);
  const registered = register.sources.find(({ key }) => key === known?.source.key);
  const place = registered?.places.find(({ key }) => key === known?.place.key);
  if (known?.basis !== basis || registered === undefined || place === undefined) return undefined;
  if (now - place.seen >= HEARTBEAT_MS) putPlace(registered, { ...place, seen: now });
  return [registered, place.key];
}

function enter(
  register: Register,
  source: Source,
  sighting: Sighting,
  { now, isGone }: Circumstances,
  doubts: Doubt[],
): Placed | undefined {
  const { host, location, name } = sighting;
  const { realm } = source;
  const isThisName = (naming: Naming): boolean =>
    isSameSite(naming, sighting) && naming.name === name && naming.realm === realm;
  const namedAt = ({ names }: RegisteredSource): number => names.find(isThisName)?.at ?? -1;
  const pin = pinOf(source);

  const found = recognise(register, pin, (other) => match(other, sighting, isGone), namedAt);
  // An empty file may turn out to be any source.
  if (found === undefined && sighting.sample?.total === 0) return undefined;
  const registered = found?.source ?? { key: newKey(), names: [], places: [], earlier: [] };
  if (found === undefined) register.sources.push(registered);
  if (pin !== undefined) registered.pin = pin;

  const isNewHere = !registered.names.some((naming) => isSameSite(naming, sighting));
  const isInUse = registered.places.some(({ seen }) => now - seen < 2 * HEARTBEAT_MS);
  if (found?.strength === 0 && isNewHere && isInUse) doubts.push({ source, cause: 'id-shared' });

  const others = register.sources.filter((other) => other !== registered);
  const before = Math.max(-1, ...others.map(namedAt));
  if (namedAt(registered) <= before) {
    const isShared = others.some(({ names }) => names.some((naming) => naming.name === name && naming.realm === realm));
    if (before >= 0) doubts.push({ source, cause: 'changed' });
    else if (isShared && found === undefined) doubts.push({ source, cause: 'name-shared' });
    const naming = { host, location, name, realm, at: Math.max(now, before + 1) };
    registered.names = [naming, ...registered.names.filter((other) => !isThisName(other))].slice(0, MAX_NAMES);
  }

  const old = found?.place;
  // An empty file says nothing about its source, so the sample from before stays.
  const sample = sighting.sample?.total === 0 ? old?.sample : sighting.sample;
  const isReplaced = areUnrelated(old?.sample, sample);
  if (isReplaced && pin === undefined) doubts.push({ source, cause: 'replaced' });
  if (old?.sample !== undefined && !isSame(old.sample, sample)) {
    const rest = registered.earlier.filter((version) => !isSame(version, old.sample));
    registered.earlier = [old.sample, ...rest].slice(0, MAX_EARLIER);
  }
  const place: Place = {
    ...sighting,
    sample,
    key: old?.key ?? newKey(),
    since: old === undefined ? now : isReplaced ? Math.max(now, old.since) + 1 : old.since,
    seen: old !== undefined && now - old.seen < HEARTBEAT_MS ? old.seen : now,
    follows: isReplaced ? undefined : (old?.follows ?? found?.follows?.key),
    twins: isReplaced ? undefined : (old ?? found?.follows)?.twins,
  };
  putPlace(registered, place);
  return [registered, place.key];
}

/** Finds a source in the register. A known `id` decides. Otherwise the best match wins, among the sources with no other id. */
function recognise(
  { sources }: Register,
  pin: string | undefined,
  matchOf: (source: RegisteredSource) => Match | undefined,
  namedAt: (source: RegisteredSource) => number,
): (Match & { source: RegisteredSource }) | undefined {
  const pinned = pin === undefined ? undefined : sources.find((source) => source.pin === pin);
  if (pinned) return { strength: 0, ...matchOf(pinned), source: pinned };
  return sources
    .filter((source) => pin === undefined || source.pin === undefined || areOfOneTicket(pin, source.pin))
    .flatMap((source) => {
      const found = matchOf(source);
      return found ? [{ ...found, source }] : [];
    })
    .sort((a, b) => b.strength - a.strength || namedAt(b.source) - namedAt(a.source))[0];
}

function pinOf({ id, realm, backend, ticket, oidc }: Source): string | undefined {
  if (id === undefined) return undefined;
  if (backend) return JSON.stringify(['backend', id, realm]);
  // If providers share their ticket's id, the id alone does not identify one, so the issuer and the user claim are added.
  const isShared = oidc !== undefined && oidc.id === undefined && (realm !== '' || ticket?.oidc?.length !== 1);
  return JSON.stringify(['ticket', id, isShared ? providerOf(oidc) : '']);
}

/** Whether two pins have the same ticket id. A pin changes when a ticket's only provider becomes one of several. */
const areOfOneTicket = (pin: string, other: string): boolean =>
  pin.startsWith('["ticket",') && other.startsWith(`${pin.split(',', 2).join()},`);

/**
 * Whether another source's file has identical entries. Two nodes may start with different files and get the same one
 * later.
 */
function isTwin(other: RegisteredSource, source: Source, sighting: Sighting | undefined): boolean {
  if (!sighting?.sample?.entries.some(([, hash]) => hash !== null)) return false;
  if (source.id !== undefined && other.pin !== undefined) return false;
  return other.places.some(({ kind, sample }) => kind === sighting.kind && isSame(sample, sighting.sample));
}

function putPlace(source: RegisteredSource, place: Place): void {
  const at = source.places.findIndex(({ key }) => key === place.key);
  if (at >= 0) source.places[at] = place;
  else source.places = [place, ...source.places.sort((a, b) => b.seen - a.seen)].slice(0, MAX_PLACES);
}

export const isSameSite = (one: Site, other: Site): boolean =>
  one.host === other.host && one.location === other.location;

const isSame = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);
