import { parseArgon2 } from '../../passwords/argon2.ts';
import type { HashFormat } from '../../passwords/formats.ts';
import { type HtpasswdLine, parseHtpasswd } from '../file/password-lines.ts';
import { firstSecrets, type Users, withoutRealms } from '../file/users.ts';
import type { FileFormat } from '../file/watched-file.ts';

export const htpasswdFormat: FileFormat<Users> = {
  label: 'password file',
  // A hash that is cut short matches nothing, but a password in clear does.
  withoutTruncatedPart: (line) => line.replace(/(\{PLAIN\})[^:]*$/, '$1'),
  *index(source, warn) {
    const effort = new Map<HashFormat, number>();
    let argon2Memory: number | undefined;
    const hashes = yield* firstSecrets<HtpasswdLine>(parseHtpasswd(source), warn, ({ hash, format, cost }) => {
      if (format === 'argon2id' && cost > (effort.get(format) ?? 0)) argon2Memory = parseArgon2(hash)?.memory;
      effort.set(format, Math.max(cost, effort.get(format) ?? 0));
      return hash;
    });
    return {
      effort,
      ...withoutRealms(hashes),
      check: ({ backend, user, password }, verifier) =>
        verifier.verify({ backend, user, password, hash: hashes.get(user), effort, argon2Memory }),
    };
  },
};
