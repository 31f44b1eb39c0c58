import type { Clock } from '../../clock.ts';
import type { State } from '../../state/state.ts';
import type { Binding } from '../register/reconcile.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Source } from '../sources.ts';
import type { PeopleReplica } from './people-replica.ts';
import type { AccountName, PersonDetails } from './person.ts';
import { type Line, lineOf } from './profile-owner.ts';
import type { PersonRecord, Profile } from './record.ts';
import type { Roster } from './roster.ts';

export interface PersonRecordsDeps {
  readonly state: Pick<State, 'people'>;
  readonly replica: PeopleReplica;
  readonly roster: Roster;
  readonly register: SourceRegister;
  readonly clock: Clock;
}

type Fields = Pick<PersonRecord, 'profile' | 'disabled'>;

/**
 * Writes profiles and the marks of disabled accounts. It creates a store only when it has something to put there. Once
 * a method has returned, the roster shows its change.
 */
export class PersonRecords {
  readonly #deps: PersonRecordsDeps;

  constructor(deps: PersonRecordsDeps) {
    this.#deps = deps;
  }

  /**
   * Whether the store can have records of a source. It cannot if it does not exist, or if the file has always been
   * empty.
   */
  async mayHaveAny(source: Source): Promise<boolean> {
    const { state, register } = this.#deps;
    if (!state.people.exists()) return false;
    await register.save();
    return register.bindingOf(source) !== undefined;
  }

  async profileOf({ source, user }: AccountName): Promise<Profile | undefined> {
    await this.#deps.roster.read();
    return this.#deps.roster.profileOf(source, user, await lineOf(source, user));
  }

  async isMarked({ source, user }: AccountName): Promise<boolean> {
    await this.#deps.roster.read();
    return this.#deps.roster.isDisabled(source, user);
  }

  /** Marks an account as disabled. Returns false if it was marked already. */
  async mark(account: AccountName): Promise<boolean> {
    let isNew = false;
    await this.#edit(account, (fields) => {
      isNew = fields.disabled === undefined;
      return { ...fields, disabled: fields.disabled ?? this.#deps.clock() };
    });
    return isNew;
  }

  unmark(account: AccountName): Promise<void> {
    return this.#edit(account, ({ profile }) => ({ profile }));
  }

  /**
   * Updates the full name and the e-mail address. Nothing is carried over from the profile of an earlier holder of the
   * name.
   */
  async changeProfile(account: AccountName, changes: PersonDetails): Promise<void> {
    const { source, user } = account;
    const line = await lineOf(source, user);
    await this.#edit(account, ({ disabled }, binding, records) => {
      const before = this.#deps.roster.profileOf(source, user, line, records);
      const details = { name: changes.name ?? before?.name, email: changes.email ?? before?.email };
      return { disabled, profile: this.#profile(user, details, line, binding, before?.entry) };
    });
  }

  /**
   * Deletes the profile of a name that its file lacks. A newer profile stays, because another process may be adding the
   * name.
   */
  async dropProfile(account: AccountName): Promise<void> {
    const missingAt = account.source.backend?.currentAt ?? 0;
    if (!(await this.mayHaveAny(account.source))) return;
    await this.#edit(account, ({ profile, disabled }) => ({
      disabled,
      profile: profile && profile.seen > missingAt ? profile : undefined,
    }));
  }

  async startAnew(account: AccountName, details: PersonDetails): Promise<void> {
    const { source, user } = account;
    if (!details.name && !details.email) return this.forget(account);
    const line = await lineOf(source, user);
    await this.#edit(account, (_, binding) => ({ profile: this.#profile(user, details, line, binding) }));
  }

  async forget(account: AccountName): Promise<void> {
    if (await this.mayHaveAny(account.source)) await this.#edit(account, () => ({}));
  }

  #profile(
    user: string,
    details: PersonDetails,
    line: Line,
    { place }: Binding,
    lastEntry?: string,
  ): Fields['profile'] {
    const { register, clock } = this.#deps;
    const [name, email] = [details.name || undefined, details.email || undefined];
    if ((name ?? email) === undefined) return undefined;
    const entry = typeof line === 'object' ? register.hash(user, line.stamp) : lastEntry;
    return { name, email, entry, seen: Math.max(clock(), place.since), place: place.key };
  }

  /**
   * Applies a change, and merges the account's records into one. Records from a source that may be an earlier form of
   * this one are kept separately, for as long as they hold a profile or a mark.
   */
  async #edit(
    { source, user }: AccountName,
    change: (fields: Fields, binding: Binding, records: readonly PersonRecord[]) => Fields,
  ): Promise<void> {
    const { replica, roster, register } = this.#deps;
    await register.save();
    const binding = register.requireBinding(source);
    const owner = { user, source: binding.source.key, backend: source.backend?.name, ticket: source.ticket?.name };
    await replica.edit(user, (records) => {
      const concerned = records.filter((record) => roster.concerns(record, source, user));
      const own = concerned.filter((record) => register.accepts(source, record.source));
      const disabled = concerned.find((record) => record.disabled !== undefined)?.disabled;
      const next = change({ disabled, profile: own.find(({ profile }) => profile)?.profile }, binding, own);
      const kept = records.flatMap((record) => {
        if (!concerned.includes(record)) return record;
        const rest = { ...record, disabled: next.disabled === undefined ? undefined : record.disabled };
        return own.includes(record) || (rest.profile ?? rest.disabled) === undefined ? [] : rest;
      });
      return (next.profile ?? next.disabled) === undefined ? kept : [...kept, { ...owner, ...next }];
    });
    await roster.read();
  }
}
