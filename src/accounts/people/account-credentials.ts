import { getOrCreate } from '../../get-or-create.ts';
import type { RecordStore } from '../../state/records.ts';
import type { State } from '../../state/state.ts';
import type { OwnedRecord, Owners } from '../owners.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Source } from '../sources.ts';
import { isSameName } from '../user-names.ts';
import type { AccountName } from './person.ts';
import { forEachInSlices } from './time-slices.ts';

/** Whose records are ended. Two sites on one store may have the same source, and then they have the same accounts. */
export type Reach = 'this-site' | 'every-site';

export interface AccountCredentialsDeps {
  readonly state: Pick<State, 'sessions' | 'halfSignIns'>;
  readonly owners: Owners;
  readonly register: SourceRegister;
}

/** Finds and ends the sessions, tokens and share links under an account's name, whichever entry they were made for. */
export class AccountCredentials {
  readonly #state: AccountCredentialsDeps['state'];
  readonly #owners: Owners;
  readonly #register: SourceRegister;

  constructor({ state, owners, register }: AccountCredentialsDeps) {
    this.#state = state;
    this.#owners = owners;
    this.#register = register;
  }

  /** Returns this site's records under exactly this spelling of the name, newest first. */
  async list<Entry extends OwnedRecord>(store: RecordStore<Entry>, account: AccountName): Promise<Entry[]> {
    const records = await this.#select(await store.list(account.user), account, 'this-site');
    return records.sort((a, b) => b.created - a.created);
  }

  /** Reads all records of a store, and returns a function that tells whether an account has one at this site. */
  async holders<Entry extends OwnedRecord>(store: RecordStore<Entry>): Promise<(account: AccountName) => boolean> {
    const names = new Map<Source | undefined, Set<string>>();
    await this.#register.reread();
    await forEachInSlices(await store.list(), async (record) => {
      if (this.#owners.isOfThisSite(record))
        getOrCreate(names, await this.#owners.sourceOf(record), () => new Set()).add(record.user);
    });
    return ({ source, user }) => names.get(source)?.has(user) === true;
  }

  /** Ends the records under every spelling of the name, except the ids in `keep`. Returns how many it has ended. */
  async end<Entry extends OwnedRecord>(
    store: RecordStore<Entry>,
    account: AccountName,
    reach: Reach,
    keep: readonly string[] = [],
  ): Promise<number> {
    const { source, user } = account;
    const hasOneSpelling = !isSameName(source, 'a', 'A');
    const records = await this.#select(await store.list(hasOneSpelling ? user : undefined), account, reach);
    const ids = records.map(({ id }) => id).filter((id) => !keep.includes(id));
    await store.remove(ids);
    return ids.length;
  }

  /**
   * Ends the account's sessions, and returns their number. Half sign-ins end first, so that none becomes a session
   * meanwhile.
   */
  async endSessions(account: AccountName, reach: Reach, keep?: readonly string[]): Promise<number> {
    await this.end(this.#state.halfSignIns, account, reach);
    return this.end(this.#state.sessions, account, reach, keep);
  }

  /** Revokes the record with this id and returns it, provided that it belongs to the account. */
  async endOne<Entry extends OwnedRecord>(
    store: RecordStore<Entry>,
    account: AccountName,
    id: string,
  ): Promise<Entry | undefined> {
    const record = (await this.list(store, account)).find((one) => one.id === id);
    if (record) await store.remove([id]);
    return record;
  }

  async #select<Entry extends OwnedRecord>(
    all: Entry[],
    { source, user }: AccountName,
    reach: Reach,
  ): Promise<Entry[]> {
    const named: Entry[] = [];
    await forEachInSlices(all, (record) => isSameName(source, record.user, user) && named.push(record));
    if (named.length > 0) await this.#register.reread();
    const own: Entry[] = [];
    for (const record of named) {
      const isOwn =
        record.source === undefined
          ? (await this.#owners.sourceOf(record)) === source
          : this.#register.accepts(source, record.source);
      if (isOwn && (reach === 'every-site' || this.#owners.isOfThisSite(record))) own.push(record);
    }
    return own;
  }
}
