import { OutageError } from '../../errors.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Principal } from '../sources.ts';
import { isSameName } from '../user-names.ts';
import type { FactorStore } from './factor-store.ts';
import type { LossWatch, Tally } from './loss-watch.ts';
import type { FactorRecord } from './record.ts';

export interface FactorRecordsDeps {
  readonly store: FactorStore;
  readonly losses: LossWatch;
  readonly register: SourceRegister;
}

type Change<Result> = (record: FactorRecord, tally: Tally | undefined) => { result: Result; next?: FactorRecord };

/** The store keeps the records of all namesakes together. This class finds and changes the record of one account. */
export class FactorRecords {
  readonly #deps: FactorRecordsDeps;

  constructor(deps: FactorRecordsDeps) {
    this.#deps = deps;
  }

  /** Undefined if the store has no record of this account. */
  async read(who: Principal): Promise<FactorRecord | undefined> {
    const { store, losses, register } = this.#deps;
    const records = await store.read(who.claims.user);
    if (records.length === 0) return undefined;
    await losses.read();
    await register.refreshFor();
    return this.#pick(who, records);
  }

  /** Changes the account's record atomically, so `change` may run several times. */
  async change<Result>(who: Principal, change: Change<Result>): Promise<Result> {
    const blank = await this.blank(who);
    return this.#deps.store.edit(who.claims.user, (records, tally) => {
      const before = this.#pick(who, records);
      const { result, next } = change(before ?? blank, tally);
      if (next === undefined) return { result };
      // The record keeps its position in the list. If two sources were merged, the first record of a name is the one that
      // counts, so it must stay first.
      const changed = before ? records.map((one) => (one === before ? next : one)) : [...records, next];
      return { result, records: changed.filter(isWorthKeeping) };
    });
  }

  /** Returns this account's records, including those from an unrecognised source that may be an earlier form of its source. */
  ownOrDoubted(who: Principal, records: readonly FactorRecord[]): FactorRecord[] {
    const { register } = this.#deps;
    return named(who, records).filter(
      (record) => register.accepts(who.source, record.source) || register.mayHaveBeen(who.source, record),
    );
  }

  /**
   * Picks this account's record from those under its name. Throws if the only record with factors comes from an
   * unrecognised source that may be an earlier form of this one.
   */
  #pick(who: Principal, records: readonly FactorRecord[]): FactorRecord | undefined {
    const { register } = this.#deps;
    const { source } = who;
    const candidates = this.ownOrDoubted(who, records);
    const own = candidates.filter((record) => register.accepts(source, record.source));
    const enrolled = own.find(({ factors }) => factors.length > 0);
    if (enrolled) return enrolled;
    if (!candidates.some(({ factors }) => factors.length > 0)) return own[0];
    throw new OutageError(
      'factors-in-doubt',
      `${who.claims.user} has second factors from a time when ${source.name} was another source of accounts. If it is the same source, restore the earlier setting, add an id to it, reload, and then make the change again. Otherwise run "ticketgate users reset -c FILE NAME --factors"`,
    );
  }

  /** Returns the record of an account that has not enrolled. It is not stored. */
  async blank({ source, claims: { user } }: Principal): Promise<FactorRecord> {
    const { store, register } = this.#deps;
    await register.save();
    const { key } = register.requireBinding(source).source;
    const handle = (await store.derive('handle', key, user)).toString('base64url');
    return { user, source: key, backend: source.backend?.name, ticket: source.ticket?.name, handle, factors: [] };
  }

  /** Removes the factors of all records that may be this account's. Returns how many factors there were. */
  async clear(who: Principal): Promise<number> {
    const blank = await this.blank(who);
    return this.#deps.store.edit(who.claims.user, (records, tally) => {
      const own = this.ownOrDoubted(who, records);
      const others = records.filter((record) => !own.includes(record));
      return {
        result: own.flatMap(({ factors }) => factors).length,
        records: [...others, emptied(blank, tally)].filter(isWorthKeeping),
      };
    });
  }
}

const named = ({ source, claims }: Principal, records: readonly FactorRecord[]): FactorRecord[] =>
  records.filter(({ user }) => isSameName(source, user, claims.user));

const isWorthKeeping = ({ factors, clearedOf }: FactorRecord): boolean => factors.length > 0 || clearedOf !== undefined;

export function emptied(
  { user, source, backend, ticket, handle }: FactorRecord,
  tally: Tally | undefined,
): FactorRecord {
  const clearedOf = tally?.lostAt === undefined ? undefined : tally.series;
  return { user, source, backend, ticket, handle, factors: [], clearedOf };
}
