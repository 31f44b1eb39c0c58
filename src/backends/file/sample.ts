import { getOrCreate } from '../../get-or-create.ts';
import type { SampledEntry } from '../backend.ts';
import { stampOfSecret, type Users } from './users.ts';
import type { Earlier } from './watched-file.ts';

const SAMPLE_SIZE = 64;

/** For each version of a file, by realm. Taking one reads every name without a pause. */
const samples = new WeakMap<Users, Map<string, SampledEntry[]>>();

/** FNV-1a. It only has to put names into the same arbitrary order everywhere. */
function rankOf(name: string): number {
  let rank = 0x811c9dc5;
  for (let at = 0; at < name.length; at++) rank = Math.imul(rank ^ name.charCodeAt(at), 0x01000193);
  // Without this, names that differ in their last letter would be neighbours.
  return Math.imul(rank ^ (rank >>> 15), 0x85ebca6b) >>> 0;
}

/** The entries whose names have the lowest ranks, in that order. Two files that share names pick the same ones. */
export function sampleOf(users: Users, realm: string): SampledEntry[] {
  const taken = getOrCreate(samples, users, () => new Map<string, SampledEntry[]>());
  return getOrCreate(taken, realm, () => takeSample(users, realm));
}

/** Gives a new version those samples of the one before that no changed name belongs in. */
export function inheritSamples(users: Users, { content, names }: Earlier<Users>): void {
  const lowest = Math.min(...Array.from(names, rankOf));
  const stays = (sample: SampledEntry[]): boolean => lowest > (sample[SAMPLE_SIZE - 1]?.rank ?? lowest);
  samples.set(users, new Map([...(samples.get(content) ?? [])].filter(([, sample]) => stays(sample))));
}

function takeSample(users: Users, realm: string): SampledEntry[] {
  const lowest: { rank: number; user: string }[] = [];
  for (const user of users.names(realm)) {
    const rank = rankOf(user);
    if (rank >= (lowest[SAMPLE_SIZE - 1]?.rank ?? Number.POSITIVE_INFINITY)) continue;
    lowest.splice(lowest.findLastIndex((other) => other.rank < rank) + 1, 0, { rank, user });
    lowest.length = Math.min(lowest.length, SAMPLE_SIZE);
  }
  return lowest.map(({ rank, user }) => {
    const secret = users.secretOf(user, realm);
    return { rank, user, stamp: secret === undefined ? undefined : stampOfSecret(secret) };
  });
}
