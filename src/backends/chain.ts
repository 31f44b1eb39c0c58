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

/** Backends in order. The first that knows a name decides, and one that cannot answer lets no later one decide. */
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

  /** Whether the accounts that a backend has in `ownRealm` are among those that the chain finds in `realm`. */
  has(backend: Backend, ownRealm: string, realm: string): boolean {
    return this.#members.includes(backend) && (!backend.hasRealms || ownRealm === realm.normalize('NFC'));
  }

  /** Changes whenever the version of any member changes. */
  get version(): number {
    let sum = 0;
    for (const backend of this.#members) sum += backend.version;
    return sum;
  }

  /** Whether every member tells of its changes, so that an answer holds until `version` changes. */
  get announcesAllChanges(): boolean {
    return this.#members.every((backend) => backend.announcesChanges);
  }

  /** Corrects the letter case and stray spaces of a name typed into a form, but only if exactly one account fits. */
  async intendedName(typed: string, realm: string): Promise<string> {
    const bare = trimInvisible(typed);
    const files = this.#members.filter((backend) => backend.spellings);
    const directories = this.#members.filter((backend) => !backend.spellings);
    try {
      // Some names do end in a joiner.
      if (bare !== typed && (await anyClaims(files, typed, realm))) return typed;
      if (await anyClaims(files, bare, realm)) return bare;
      const [only, another] = new Set(files.flatMap((backend) => backend.spellings?.(bare, realm) ?? []));
      if (only === undefined || another !== undefined) return bare;
      return (await anyClaims(directories, bare, realm)) ? bare : only;
    } catch (error) {
      // The check of the password reports the outage, unless an earlier backend decides.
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
      // Every failure costs one check in each backend, so its duration does not tell where a name lives.
      // The others get a stand-in of the same length: a password is for its own backend alone.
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

  /** Whether no earlier member decides for this account's name. */
  async leavesTo(holding: Holding, user: string, realm: string): Promise<boolean> {
    const { backend } = holding;
    return (
      (await this.responsibleFor(user, realm, backend)) === backend && !(await this.#isShadowed(holding, user, realm))
    );
  }

  /** A directory takes ANN for ann, and may hold an Ann. Neither must be a way around an earlier backend's ann. */
  async #isShadowed({ backend, account }: Holding, typed: string, realm: string): Promise<boolean> {
    const spellings = new Set(backend.announcesChanges ? [] : [account.user, account.user.toLowerCase()]);
    spellings.delete(typed);
    for (const spelling of spellings)
      if ((await this.responsibleFor(spelling, realm, backend)) !== backend) return true;
    return false;
  }

  /** The first member that holds the name. The search stops at `atLatest`, which is not asked. */
  async responsibleFor(user: string, realm: string, atLatest = this.#last): Promise<Backend> {
    for (const backend of this.#members) {
      if (backend === atLatest || (await claims(backend, user, realm))) return backend;
    }
    return this.#last;
  }
}

/** A name that has just vanished may be on its way back, in a file that is still being written. */
async function claims(backend: Backend, user: string, realm: string): Promise<boolean> {
  return (await backend.knows(user, realm)) || backend.lostLately(user, realm);
}

async function anyClaims(backends: readonly Backend[], user: string, realm: string): Promise<boolean> {
  for (const backend of backends) if (await claims(backend, user, realm)) return true;
  return false;
}
