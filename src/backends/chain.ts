import { OutageError } from '../errors.ts';
import { trimInvisible } from '../text/invisible.ts';
import { type Account, type Backend, NOBODY, type Verdict } from './backend.ts';

export interface ChainVerdict {
  readonly backend: Backend;
  readonly verdict: Verdict;
}

/** An account, with the backend that holds it. */
export interface Holding {
  readonly backend: Backend;
  readonly account: Account;
}

/**
 * An ordered list of backends. The first backend that knows a name decides for it. If a backend is unavailable, the
 * chain fails and does not fall through to a later one.
 */
export class BackendChain {
  readonly #members: readonly Backend[];
  readonly #last: Backend;

  constructor(backends: readonly Backend[]) {
    const last = backends.at(-1);
    if (last === undefined) throw new RangeError('A chain needs a backend.');
    this.#members = [...backends];
    this.#last = last;
  }

  static of(names: readonly string[], backends: ReadonlyMap<string, Backend>): BackendChain {
    return new BackendChain(names.flatMap((name) => backends.get(name) ?? []));
  }

  /** Whether the chain, when it is asked about `realm`, includes the accounts that `backend` has in `ownRealm`. */
  has(backend: Backend, ownRealm: string, realm: string): boolean {
    return this.#members.includes(backend) && (!backend.hasRealms || ownRealm === realm.normalize('NFC'));
  }

  /** Changes whenever the version of any member changes. */
  get version(): number {
    let sum = 0;
    for (const backend of this.#members) sum += backend.version;
    return sum;
  }

  /** Whether every member reports its changes, so that a cached result stays valid until `version` changes. */
  get announcesAllChanges(): boolean {
    return this.#members.every((backend) => backend.announcesChanges);
  }

  /** Corrects the letter case and stray spaces of a name typed into a form, but only if exactly one account matches. */
  async intendedName(typed: string, realm: string): Promise<string> {
    const bare = trimInvisible(typed);
    const files = this.#members.filter((backend) => backend.spellings);
    const directories = this.#members.filter((backend) => !backend.spellings);
    try {
      // Some real names end in an invisible character, such as a zero-width joiner.
      if (bare !== typed && (await anyClaims(files, typed, realm))) return typed;
      if (await anyClaims(files, bare, realm)) return bare;
      const [only, another] = new Set(files.flatMap((backend) => backend.spellings?.(bare, realm) ?? []));
      if (only === undefined || another !== undefined) return bare;
      return (await anyClaims(directories, bare, realm)) ? bare : only;
    } catch (error) {
      // The password check that follows will report the outage, unless an earlier backend knows the name.
      if (error instanceof OutageError) return bare;
      throw error;
    }
  }

  /** If `review` is given, its result replaces the backend's verdict. */
  async verify(
    user: string,
    password: string,
    realm: string,
    review?: (backend: Backend, realm: string, verdict: Verdict) => Promise<Verdict>,
  ): Promise<ChainVerdict> {
    const backend = await this.responsibleFor(user, realm);
    let verdict = await backend.verify(user, password, realm);
    if (review) verdict = await review(backend, realm, verdict);
    const account =
      verdict.kind === 'accepted' ? verdict.account : verdict.kind === 'wrong-password' && verdict.expired;
    if (account && (await this.#isShadowed({ backend, account }, user, realm))) {
      const detail = `the password is right for ${backend.name}, but an earlier backend holds the name; rename one of the two`;
      verdict = { kind: 'wrong-password', user: account.user, detail };
    }
    if (verdict.kind !== 'accepted') {
      // Every failure costs one check in each backend, so that its duration does not reveal which backend has the name.
      // The other backends get a dummy password of the same length, because they must not see the real one.
      const standIn = 'x'.repeat(Buffer.byteLength(password));
      for (const other of this.#members) {
        if (other !== backend) await other.verify(NOBODY + user, standIn, realm).catch(() => {});
      }
    }
    return { backend, verdict };
  }

  async lookup(user: string, realm: string): Promise<Holding | undefined> {
    const backend = await this.responsibleFor(user, realm);
    const account = await backend.lookup(user, realm);
    if (account === undefined || (await this.#isShadowed({ backend, account }, user, realm))) return undefined;
    return { backend, account };
  }

  /** Whether the account's backend is the one that decides for this name, because no earlier backend has the name. */
  async isDecidedBy(holding: Holding, user: string, realm: string): Promise<boolean> {
    const { backend } = holding;
    return (
      (await this.responsibleFor(user, realm, backend)) === backend && !(await this.#isShadowed(holding, user, realm))
    );
  }

  /**
   * Whether an earlier backend has the account's name in another spelling. A directory accepts ANN for ann, and may
   * have an entry Ann. Neither spelling may bypass the ann of an earlier backend.
   */
  async #isShadowed({ backend, account }: Holding, typed: string, realm: string): Promise<boolean> {
    const spellings = new Set(backend.announcesChanges ? [] : [account.user, account.user.toLowerCase()]);
    spellings.delete(typed);
    for (const spelling of spellings)
      if ((await this.responsibleFor(spelling, realm, backend)) !== backend) return true;
    return false;
  }

  /**
   * Returns the first member that has the name. If the search reaches `atLatest`, it returns that one without asking
   * it.
   */
  async responsibleFor(user: string, realm: string, atLatest = this.#last): Promise<Backend> {
    for (const backend of this.#members) {
      if (backend === atLatest || (await claims(backend, user, realm))) return backend;
    }
    return this.#last;
  }
}

/**
 * Whether a backend has the name or has just lost it. A lost name may return, because its file may still be being
 * written.
 */
async function claims(backend: Backend, user: string, realm: string): Promise<boolean> {
  return (await backend.knows(user, realm)) || backend.lostLately(user, realm);
}

async function anyClaims(backends: readonly Backend[], user: string, realm: string): Promise<boolean> {
  for (const backend of backends) if (await claims(backend, user, realm)) return true;
  return false;
}
