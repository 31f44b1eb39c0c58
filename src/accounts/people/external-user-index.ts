import { setTimeout as sleep } from 'node:timers/promises';
import { getOrCreate } from '../../get-or-create.ts';
import type { Owner } from '../../state/record-types.ts';
import type { State } from '../../state/state.ts';
import type { FactorStore } from '../factors/factor-store.ts';
import type { OwnedRecord, Owners } from '../owners.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Source, Sources } from '../sources.ts';
import type { PersonSummary } from './person.ts';
import { isFile } from './roster.ts';
import { forEachInSlices } from './time-slices.ts';

/** How long a search waits for a fresh list before it uses the previous one. */
const WAIT_MS = 150;
/** A list that was slow to build is cached for this multiple of its build time, so that searches cannot overload the store. */
const REST_FACTOR = 20;
const QUICK_MS = 50;

export type ExternalUser = Pick<PersonSummary, 'user' | 'name' | 'email'> & Partial<Pick<PersonSummary, 'groups'>>;
type Listing = ReadonlyMap<Source, ReadonlyMap<string, ExternalUser>>;

export interface ExternalUserIndexDeps {
  readonly state: State;
  readonly sources: Sources;
  readonly register: SourceRegister;
  readonly owners: Owners;
  readonly factorStore: FactorStore;
}

/** The people of directories, providers and pages who have a session, a token or a factor. */
export class ExternalUserIndex {
  readonly #deps: ExternalUserIndexDeps;
  #last: Listing = new Map();
  #keptUntil = 0;
  #listing: Promise<void> | undefined;

  constructor(deps: ExternalUserIndexDeps) {
    this.#deps = deps;
  }

  /**
   * Returns the users by source. With a very large store, the list may be some seconds old, and the first call returns
   * none.
   */
  async list(): Promise<Listing> {
    if (performance.now() < this.#keptUntil) return this.#last;
    this.#listing ??= this.#read().finally(() => {
      this.#listing = undefined;
    });
    await Promise.race([this.#listing, sleep(WAIT_MS)]);
    return this.#last;
  }

  async #read(): Promise<void> {
    const { state, sources, register, owners, factorStore } = this.#deps;
    const startedAt = performance.now();
    const listing = new Map<Source, Map<string, ExternalUser>>();
    const others = sources.all.filter((source) => !isFile(source));
    const note = (source: Source | undefined, { user, name, email, groups }: Owner): void => {
      if (source === undefined || !others.includes(source)) return;
      // A record of a directory's user holds the groups in a form that only that directory can read.
      const person = { user, name, email, groups: source.backend ? undefined : groups };
      getOrCreate(listing, source, () => new Map()).set(user, person);
    };
    await register.reread();
    for await (const records of factorStore.all()) {
      for (const record of records)
        note(record.factors.length > 0 ? register.candidatesFor(record)[0] : undefined, record);
    }
    for (const store of [state.shares, state.tokens, state.sessions]) {
      await forEachInSlices<OwnedRecord>(await store.list(), async (record) =>
        note(await owners.sourceOf(record), record),
      );
    }
    const took = performance.now() - startedAt;
    this.#keptUntil = took < QUICK_MS ? 0 : performance.now() + took * REST_FACTOR;
    this.#last = listing;
  }
}
