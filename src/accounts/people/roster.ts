import type { Account, Backend, Verdict } from '../../backends/backend.ts';
import { messageOf } from '../../errors.ts';
import type { Eventually } from '../../eventually.ts';
import { startPolling } from '../polling.ts';
import type { Source } from '../sources.ts';
import { isSameName } from '../user-names.ts';
import { type Line, ownershipOf } from './profile-owner.ts';
import { ProfileSweeper, type ProfileSweeperDeps } from './profile-sweeper.ts';
import { keyOf, type PersonRecord, type Profile } from './record.ts';

/** This interval leaves time for the read, so that a change by another process takes effect within a second. */
const POLL_MS = 500;

/** This text is for the log and for `explain`. No client sees it. */
export const DISABLED = 'the account is disabled; "ticketgate users enable" lets it in again';

export const isFile = ({ backend }: Source): boolean => backend?.announcesChanges === true;

export interface RosterDeps extends ProfileSweeperDeps {
  /** Whether gateways on other machines, with their own copies of the files, may use the store. */
  readonly isShared: boolean;
}

/**
 * Tells every scheme who is disabled, and knows the full names and addresses of people in files. It answers from
 * memory.
 */
export class Roster {
  /** Changes whenever an earlier answer may have stopped being true. */
  version = 0;
  readonly #deps: RosterDeps;
  readonly #described = new WeakMap<Account, { readonly version: number; readonly account: Account }>();
  /** The outcome of the latest read. */
  #state: 'unread' | 'read' | 'failed' = 'unread';
  #reading: Promise<unknown> = Promise.resolve();
  #nextReading: Promise<void> | undefined;

  constructor(deps: RosterDeps) {
    this.#deps = deps;
  }

  /**
   * Reads the changes in the store. The read begins after this call, and callers that wait at the same time share one.
   */
  read(): Promise<void> {
    this.#nextReading ??= this.#reading.then(async () => {
      const { replica, register } = this.#deps;
      this.#nextReading = undefined;
      try {
        await replica.catchUp();
        const { version } = replica;
        // A new record may belong to a source that a command has only just registered, so the register is read again.
        if (!replica.isEmpty) await (version === this.version ? register.refreshFor() : register.reread());
        this.version = version;
        this.#state = 'read';
      } catch (error) {
        this.#state = 'failed';
        throw error;
      }
    });
    this.#reading = this.#nextReading.catch(() => {});
    return this.#nextReading;
  }

  /** Await this before asking about a source's accounts. It reads the store only at startup and during an outage. */
  ready(source: Source): Eventually<void> {
    return this.#state === 'read' ? undefined : this.refresh(source);
  }

  /**
   * Like `ready`, but always reads the store, and throws during an outage. For a password file, an outage is ignored and
   * the last data is used. That is because a disabled user's line is locked as well, and a site that needs no store must
   * keep running without one.
   */
  refresh(source: Source): Eventually<void> {
    const { replica, isShared } = this.#deps;
    if (!isFile(source) || (isShared && !replica.hasRead)) return this.read();
    return this.#state === 'failed' ? undefined : this.read().catch(() => {});
  }

  /**
   * Whether a record belongs to this account. That includes a record from a source that may be an earlier form of this
   * one.
   */
  concerns(record: PersonRecord, source: Source, user: string): boolean {
    const { register } = this.#deps;
    const isDirectory = source.backend !== undefined && !isFile(source);
    const isNamed = isDirectory ? keyOf(record.user) === keyOf(user) : isSameName(source, record.user, user);
    return isNamed && (register.accepts(source, record.source) || register.mayHaveBeen(source, record));
  }

  recordsOf(source: Source, user: string): PersonRecord[] {
    return this.#deps.replica.of(user).filter((record) => this.concerns(record, source, user));
  }

  isDisabled(source: Source, user: string): boolean {
    const { replica } = this.#deps;
    if (replica.isEmpty) return false;
    return replica.of(user).some((record) => record.disabled !== undefined && this.concerns(record, source, user));
  }

  /** Returns the profile of a name, if it belongs to whoever holds the name now. */
  profileOf(source: Source, user: string, line: Line, records = this.#deps.replica.of(user)): Profile | undefined {
    const { register } = this.#deps;
    const isOwn = (record: PersonRecord): boolean => record.user === user && register.accepts(source, record.source);
    const profile = records.find((record) => record.profile && isOwn(record))?.profile;
    return profile && ownershipOf(profile, { source, user, line }, register).isValid ? profile : undefined;
  }

  /**
   * Returns the account with its full name and e-mail address. The same object is returned until one of its values
   * changes.
   */
  describe(source: Source, account: Account): Account {
    if (this.#deps.replica.isEmpty || !isFile(source)) return account;
    const known = this.#described.get(account);
    if (known?.version === this.version) return known.account;
    const { name, email } = this.profileOf(source, account.user, account) ?? {};
    const last = known?.account ?? account;
    const described = last.name === name && last.email === email ? last : { ...account, name, email };
    this.#described.set(account, { version: this.version, account: described });
    return described;
  }

  /**
   * Applies the roster to a backend's verdict on a password. For a disabled account, every password counts as wrong. An
   * accepted account gets its full name and e-mail address.
   */
  async review(backend: Backend, realm: string, verdict: Verdict): Promise<Verdict> {
    const source = this.#deps.sources.ofBackend(backend, realm);
    await this.refresh(source);
    if (verdict.kind === 'unknown-user') return verdict;
    const { user } = verdict.kind === 'accepted' ? verdict.account : verdict;
    if (this.isDisabled(source, user)) return { kind: 'wrong-password', user, detail: DISABLED };
    return verdict.kind === 'accepted' ? { ...verdict, account: this.describe(source, verdict.account) } : verdict;
  }

  /**
   * Polls the store, even if it does not exist yet, since a command may create it. Returns the function that stops the
   * polling.
   */
  watch({ logsOutages }: { readonly logsOutages: boolean }): () => void {
    const { log, sources } = this.#deps;
    if (sources.all.length === 0) return () => {};
    const sweeper = new ProfileSweeper(this.#deps);
    let [isStopped, hasWarned] = [false, false];
    const poll = async (): Promise<void> => {
      try {
        await this.read();
        hasWarned = false;
        sweeper.sweepIfDue(() => isStopped).catch(() => {});
      } catch (error) {
        if (logsOutages && !hasWarned && !isStopped)
          log.error({ detail: messageOf(error) }, 'cannot read from the state store who is disabled');
        hasWarned = true;
      }
    };
    const stopPolling = startPolling(POLL_MS, poll, { startsAtOnce: true });
    return () => {
      isStopped = true;
      stopPolling();
    };
  }
}
