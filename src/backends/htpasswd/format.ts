import { parseArgon2 } from '../../passwords/argon2.ts';
import { type HashFormat, identifyHash, type UsableHash } from '../../passwords/formats.ts';
import { type HtpasswdLine, parseHtpasswd } from '../file/password-lines.ts';
import { type FlatUsers, firstSecrets, namesIn, withoutRealms } from '../file/users.ts';
import type { FileFormat } from '../file/watched-file.ts';

/** How many users have a hash of one format and cost. */
interface Tally extends UsableHash {
  readonly argon2Memory: number | undefined;
  users: number;
}

export interface HashedUsers extends FlatUsers {
  readonly tallies: Map<string, Tally>;
}

export const htpasswdFormat: FileFormat<HashedUsers> = {
  label: 'password file',
  // A truncated hash matches nothing, but a truncated clear-text password would be accepted.
  withoutTruncatedPart: (line) => line.replace(/(\{PLAIN\})[^:]*$/, '$1'),
  changedNames: namesIn,
  *index(source, warn, earlier) {
    const tallies = structuredClone(earlier?.content.tallies ?? new Map<string, Tally>());
    for (const name of earlier?.names ?? []) {
      const hash = earlier?.content.secrets.get(name) ?? '';
      const former = identifyHash(hash);
      if (former.format) tallyOf(tallies, hash, former).users--;
    }
    const counted = (line: HtpasswdLine): string => {
      tallyOf(tallies, line.hash, line).users++;
      return line.hash;
    };
    const hashes = yield* firstSecrets(parseHtpasswd(source, earlier?.names), warn, counted, earlier);

    const effort = new Map<HashFormat, number>();
    let argon2Memory: number | undefined;
    for (const tally of tallies.values()) {
      if (tally.users === 0 || tally.cost <= (effort.get(tally.format) ?? 0)) continue;
      effort.set(tally.format, tally.cost);
      argon2Memory = tally.argon2Memory ?? argon2Memory;
    }
    return {
      effort,
      tallies,
      ...withoutRealms(hashes),
      check: ({ backend, user, password }, verifier) =>
        verifier.verify({ backend, user, password, hash: hashes.get(user), effort, argon2Memory }),
    };
  },
};

function tallyOf(tallies: Map<string, Tally>, hash: string, { format, cost }: UsableHash): Tally {
  const key = format + cost;
  const known = tallies.get(key);
  if (known?.users) return known;
  const tally = { format, cost, argon2Memory: format === 'argon2id' ? parseArgon2(hash)?.memory : undefined, users: 0 };
  tallies.set(key, tally);
  return tally;
}
