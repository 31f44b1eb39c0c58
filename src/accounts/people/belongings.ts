import { getOrCreate } from '../../get-or-create.ts';
import type { RecordStore } from '../../state/records.ts';
import { isSameName } from '../factors/factors.ts';
import type { OwnedRecord, Owners } from '../owners.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Source } from '../sources.ts';
import type { AccountName } from './person.ts';
import { forEachInSlices } from './time-slices.ts';

/** Two sites on one store may have the same source, and then the same accounts. */
export type Reach = 'this-site' | 'every-site';

/** Finds and ends the sessions or the tokens under an account's name, whichever entry they were made for. */
export class Belongings {
  readonly #owners: Owners;
  readonly #register: SourceRegister;

  constructor({ owners, register }: { readonly owners: Owners; readonly register: SourceRegister }) {
    this.#owners = owners;
    this.#register = register;
  }

  /** Those under this very spelling, newest first. */
  async list<Entry extends OwnedRecord>(store: RecordStore<Entry>, account: AccountName): Promise<Entry[]> {
    const records = await this.#select(await store.list(account.user), account, 'this-site');
    return records.sort((a, b) => b.created - a.created);
  }

  /** Tells who has a record of this site in a store. It reads them all. */
  async holders<Entry extends OwnedRecord>(store: RecordStore<Entry>): Promise<(account: AccountName) => boolean> {
    const names = new Map<Source | undefined, Set<string>>();
    await this.#register.reread();
    await forEachInSlices(await store.list(), async (record) => {
      if (this.#owners.isOfThisSite(record))
        getOrCreate(names, await this.#owners.sourceOf(record), () => new Set()).add(record.user);
    });
    return ({ source, user }) => names.get(source)?.has(user) === true;
  }

  /** Those under every spelling that the source takes for the name. Returns how many there were. */
  async end<Entry extends OwnedRecord>(store: RecordStore<Entry>, account: AccountName, reach: Reach): Promise<number> {
    const { source, user } = account;
    const hasOneSpelling = !isSameName(source, 'a', 'A');
    const records = await this.#select(await store.list(hasOneSpelling ? user : undefined), account, reach);
    await store.remove(records.map(({ id }) => id));
    return records.length;
  }

  /** Returns the record, if it was one of this account's. */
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
