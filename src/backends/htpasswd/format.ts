import { parseArgon2 } from '../../passwords/argon2.ts';
import { type HashFormat, identifyHash, type UsableHash } from '../../passwords/formats.ts';
import { type HtpasswdLine, parseHtpasswd } from '../file/password-lines.ts';
import { type FlatUsers, firstSecrets, namesIn, withoutRealms } from '../file/users.ts';
import type { FileFormat } from '../file/watched-file.ts';

/** This search does not yield, so it looks no further. */
const MAX_COMPARED = 2000;

export interface HashedUsers extends FlatUsers {
  readonly argon2Memory: number | undefined;
}

export const htpasswdFormat: FileFormat<HashedUsers> = {
  label: 'password file',
  // A hash that is cut short matches nothing, but a password in clear does.
  withoutTruncatedPart: (line) => line.replace(/(\{PLAIN\})[^:]*$/, '$1'),
  changedNames(hunks, before) {
    const names = namesIn(hunks);
    for (const name of names ?? []) {
      const own = identifyHash(before.secrets.get(name) ?? '');
      // If the dearest hash of a format leaves, refusals must take less work.
      if (names && own.format && own.cost === before.effort?.get(own.format) && !hasLike(before, names, own))
        return undefined;
    }
    return names;
  },
  *index(source, warn, earlier) {
    const effort = new Map<HashFormat, number>(earlier?.content.effort);
    let argon2Memory = earlier?.content.argon2Memory;
    const noteEffort = ({ hash, format, cost }: HtpasswdLine): string => {
      if (format === 'argon2id' && cost > (effort.get(format) ?? 0)) argon2Memory = parseArgon2(hash)?.memory;
      effort.set(format, Math.max(cost, effort.get(format) ?? 0));
      return hash;
    };
    const hashes = yield* firstSecrets(parseHtpasswd(source, earlier?.names), warn, noteEffort, earlier);
    return {
      effort,
      argon2Memory,
      ...withoutRealms(hashes),
      check: ({ backend, user, password }, verifier) =>
        verifier.verify({ backend, user, password, hash: hashes.get(user), effort, argon2Memory }),
    };
  },
};

/** Whether one of the first users, other than these, has a hash of that format and cost. */
function hasLike({ secrets }: FlatUsers, except: ReadonlySet<string>, { format, cost }: UsableHash): boolean {
  let compared = 0;
  for (const [name, hash = ''] of secrets) {
    const other = identifyHash(hash);
    if (other.format === format && other.cost === cost && !except.has(name)) return true;
    if (++compared === MAX_COMPARED) break;
  }
  return false;
}
