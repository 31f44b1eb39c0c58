import { getOrCreate } from '../../get-or-create.ts';
import type { SampledEntry } from '../backend.ts';
import { stampOfSecret, type Users } from './users.ts';
import type { Earlier } from './watched-file.ts';

const SAMPLE_SIZE = 64;

/** Caches the samples by file version and realm, because taking one reads every name without yielding to the event loop. */
const samples = new WeakMap<Users, Map<string, SampledEntry[]>>();

/** Hashes a name with FNV-1a. The hash only has to give names the same arbitrary order in every process. */
function rankOf(name: string): number {
  let rank = 0x811c9dc5;
  for (let at = 0; at < name.length; at++) rank = Math.imul(rank ^ name.charCodeAt(at), 0x01000193);
  // Without this final mixing, names that differ only in their last letter would get similar ranks.
  return Math.imul(rank ^ (rank >>> 15), 0x85ebca6b) >>> 0;
}

/**
 * Returns the entries with the lowest ranks, in ascending order. So two files with the same names yield the same
 * sample.
 */
export function sampleOf(users: Users, realm: string): SampledEntry[] {
  const taken = getOrCreate(samples, users, () => new Map<string, SampledEntry[]>());
  return getOrCreate(taken, realm, () => takeSample(users, realm));
}

/** Reuses the previous version's samples for a new version, unless a changed name ranks low enough to affect them. */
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
