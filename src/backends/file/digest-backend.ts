import { getOrCreate } from '../../get-or-create.ts';
import type { DigestAlgorithm } from '../../passwords/digest-algorithms.ts';
import { digestForms } from '../../passwords/forms.ts';
import type { DigestClaim, DigestSecret, DigestSource } from '../backend.ts';
import { FileBackend } from './file-backend.ts';
import type { DigestUsers } from './users.ts';

/** A file backend that also provides the secrets for Digest authentication. */
export class DigestFileBackend extends FileBackend<DigestUsers> {
  /** Maps each userhash to its user, separately for each file version, algorithm and realm. It is built on first use. */
  readonly #userhashes = new WeakMap<DigestUsers, Map<string, ReadonlyMap<string, string>>>();

  readonly digest: DigestSource = {
    commonAlgorithms: (realm, wanted) => {
      const users = this.users();
      return wanted.filter((algorithm) => users.allSupport(realm, algorithm));
    },
    secret: (claim, realm, algorithm) => this.#secret(claim, realm, algorithm),
  };

  /** A known user who cannot use Digest gets an empty `ha1` and not undefined, so that no later backend is tried. */
  #secret(claim: DigestClaim, realm: string, algorithm: DigestAlgorithm): DigestSecret | undefined {
    const users = this.users();
    const user = 'user' in claim ? claim.user : (this.#byUserhash(users, realm, algorithm).get(claim.userhash) ?? '');
    // This is computed before the name is checked, so that an unknown user takes as long as a known one.
    const ha1 = users.ha1(user, realm, algorithm);
    if (!users.knows(user, realm)) return undefined;
    return { user, ha1, account: () => this.account(user, realm) };
  }

  #byUserhash(users: DigestUsers, realm: string, algorithm: DigestAlgorithm): ReadonlyMap<string, string> {
    const indexes = getOrCreate(this.#userhashes, users, () => new Map<string, ReadonlyMap<string, string>>());
    return getOrCreate(indexes, `${algorithm}:${realm}`, () => {
      const index = new Map<string, string>();
      for (const user of users.names(realm)) {
        for (const userhash of digestForms(algorithm, user, realm)) index.set(userhash, user);
      }
      return index;
    });
  }
}
