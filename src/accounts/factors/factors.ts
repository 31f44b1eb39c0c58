import type { Account } from '../../backends/backend.ts';
import { accountKey } from '../../backends/history.ts';
import type { Clock } from '../../clock.ts';
import { OutageError } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import { asciiLowerCase, namesUsersByAddress } from '../external-account.ts';
import type { SourceRegister } from '../register/register.ts';
import { seal, unseal } from '../seal.ts';
import type { Principal, Source, Sources } from '../sources.ts';
import { type CodeVerdict, checkCode } from './check-code.ts';
import { type FactorStore, foldName } from './factor-store.ts';
import { LOSS_CURE, type LossWatch, type Tally } from './loss-watch.ts';
import type { Factor, FactorRecord } from './record.ts';
import { bareCode, hashRecoveryCode, newRecoveryCodes } from './recovery-codes.ts';

export const MAX_FACTORS = 20;

/** Someone who changes their factors, with the number of factors of the session in which they do. */
export type Changer = Principal & { readonly identity: { readonly factors?: number } };

export type Addition =
  /** The first factor of an account brings recovery codes. They cannot be read again. */
  | { readonly kind: 'added'; readonly recoveryCodes?: readonly string[] }
  /** `weak-session`: the account has a factor, and the session was not proved with one. */
  | { readonly kind: 'weak-session' | 'duplicate' | 'too-many' };

export interface FactorsDeps {
  readonly store: FactorStore;
  readonly losses: LossWatch;
  readonly sources: Sources;
  readonly register: SourceRegister;
  readonly clock: Clock;
  readonly log: Logger;
}

type Change<Result> = (record: FactorRecord, tally: Tally | undefined) => { result: Result; next?: FactorRecord };

const isWeak = ({ identity }: Changer, { factors }: FactorRecord): boolean =>
  factors.length > 0 && identity.factors !== 2;

/** What tells an account's entry from a later one of the same name. */
export const entryOf = (register: SourceRegister, { user, entryId, stamp }: Account): string =>
  register.hash(user, entryId ?? stamp);

/** Whether this process has seen the name leave, and its entry not return. The gap may fall between two sweeps. */
export const wasRemoved = ({ backend, realm }: Source, user: string): boolean =>
  backend?.history.of(accountKey(user, realm)).some(({ type, undoneAt }) => type === 'removed' && !undoneAt) === true;

/** The second factors of a site's accounts. Every method throws an OutageError where it cannot tell what they are. */
export class Factors {
  readonly #deps: FactorsDeps;

  constructor(deps: FactorsDeps) {
    this.#deps = deps;
  }

  /** Oldest first. Someone has enrolled if there are any. */
  async list(who: Principal): Promise<readonly Factor[]> {
    return (await this.#read(who))?.factors ?? [];
  }

  async recoveryCodesLeft(who: Principal): Promise<number> {
    return (await this.#read(who))?.recovery?.hashes.length ?? 0;
  }

  /** WebAuthn's user handle, in base64url. It is the same before and after the first passkey is added. */
  async handleOf(who: Principal): Promise<string> {
    return ((await this.#read(who)) ?? (await this.#blank(who))).handle;
  }

  /**
   * The name behind a passkey's user handle, with the sources of this configuration that it may be looked up in. Before a
   * passkey alone signs that account in, ask `needsPassword`.
   */
  async findByHandle(handle: string): Promise<{ user: string; sources: Source[] } | undefined> {
    const { store, register, sources } = this.#deps;
    const record = await store.findByHandle(handle);
    if (record === undefined) return undefined;
    await register.refreshFor();
    return { user: record.user, sources: sources.all.filter((source) => register.accepts(source, record.source)) };
  }

  /** Whether the name may have passed to someone else, so that a passkey of its earlier holder must not do alone. */
  async needsPassword(who: Principal): Promise<boolean> {
    const record = await this.#read(who);
    if (record === undefined || who.account === undefined || record.needsPassword) return true;
    const outlastsPasswords = who.account.entryId !== undefined;
    const isSameEntry = record.entry === entryOf(this.#deps.register, who.account);
    return !isSameEntry && (outlastsPasswords || record.missing !== undefined || wasRemoved(who.source, record.user));
  }

  /** For a sign-in with the password and a factor, which shows that both are one person's. */
  async noteOwner(who: Principal): Promise<void> {
    const entry = who.account && entryOf(this.#deps.register, who.account);
    await this.#change(who, (record) => {
      const isNews = record.factors.length > 0 && (record.needsPassword || record.entry !== entry);
      return { result: undefined, next: isNews ? { ...record, entry, needsPassword: undefined } : undefined };
    });
  }

  /** Throws if the account has no factor and may have had one. */
  async assertMayEnrol(who: Principal): Promise<void> {
    await this.#change(who, (record, tally) => ({ result: assertNoneLost(record, tally) }));
  }

  /** A new authenticator app replaces the earlier one. */
  async add(who: Changer, factor: Factor): Promise<Addition> {
    const { register, clock } = this.#deps;
    const codes = newRecoveryCodes();
    const addition = await this.#change<Addition>(who, (record, tally) => {
      assertNoneLost(record, tally);
      if (isWeak(who, record)) return { result: { kind: 'weak-session' } };
      if (record.factors.some(({ id }) => id === factor.id)) return { result: { kind: 'duplicate' } };
      const factors = [...record.factors.filter(({ kind }) => kind !== 'totp' || factor.kind !== 'totp'), factor];
      if (factors.length > MAX_FACTORS) return { result: { kind: 'too-many' } };
      if (record.factors.length > 0) return { result: { kind: 'added' }, next: { ...record, factors } };
      const recovery = recoveryOf(record, codes, clock());
      const entry = who.account && entryOf(register, who.account);
      return { result: { kind: 'added', recoveryCodes: codes }, next: { ...record, factors, recovery, entry } };
    });
    if (addition.kind === 'added') this.#log(who, 'a second factor was added', factor.kind);
    return addition;
  }

  /** Replaces a factor atomically, so `change` may run twice. False if it is gone, or if `change` returns undefined. */
  update(who: Principal, id: string, change: (factor: Factor) => Factor | undefined): Promise<boolean> {
    return this.#change(who, (record) => {
      const before = record.factors.find((factor) => factor.id === id);
      const after = before && change(before);
      if (after === undefined) return { result: false };
      return {
        result: true,
        next: { ...record, factors: record.factors.map((one) => (one === before ? after : one)) },
      };
    });
  }

  /** The recovery codes go with the last factor. Undefined if there is no such factor, or if the session is too weak. */
  async remove(who: Changer, id: string): Promise<Factor | undefined> {
    const removed = await this.#change(who, (record, tally) => {
      const factor = record.factors.find((one) => one.id === id);
      if (factor === undefined || isWeak(who, record)) return { result: undefined };
      const factors = record.factors.filter((one) => one !== factor);
      return { result: factor, next: factors.length > 0 ? { ...record, factors } : emptied(record, tally) };
    });
    if (removed) this.#log(who, 'a second factor was removed', removed.kind);
    return removed;
  }

  /** Ends the earlier codes. Undefined for someone who has no factor, or whose session is too weak. */
  async renewRecoveryCodes(who: Changer): Promise<readonly string[] | undefined> {
    const codes = newRecoveryCodes();
    const renewed = await this.#change(who, (record) =>
      record.factors.length === 0 || isWeak(who, record)
        ? { result: undefined }
        : { result: codes, next: { ...record, recovery: recoveryOf(record, codes, this.#deps.clock()) } },
    );
    if (renewed) this.#log(who, 'new recovery codes were made');
    return renewed;
  }

  /** The key that a session is offered for a new app, in base32. It stays the same while the page is loaded again. */
  async offeredSecret(sessionId: string): Promise<string> {
    return (await import('./totp.ts')).secretFrom(await this.#deps.store.derive('totp', sessionId));
  }

  /** Adds an app that has shown a right code for `secret`. That code is then used. */
  async addApp(who: Changer, secret: string, typed: string): Promise<Addition | { readonly kind: 'wrong' }> {
    const { store, clock } = this.#deps;
    const step = (await import('./totp.ts')).stepOf(secret, bareCode(typed), clock());
    if (step === undefined) return { kind: 'wrong' };
    const id = (await store.derive('totp-id', secret)).toString('base64url', 0, 12);
    return this.add(who, {
      kind: 'totp',
      id,
      created: clock(),
      sealedSecret: seal(await store.secret(), secret),
      step,
    });
  }

  /** Checks an app's code or a recovery code, and uses it up. */
  async spendCode(who: Principal, typed: string, isExact = false): Promise<Exclude<CodeVerdict, { kind: 'in-doubt' }>> {
    const { store, clock } = this.#deps;
    const [totp, key] = [await import('./totp.ts'), await store.secret()];
    const result = await this.#change<CodeVerdict>(who, (record, tally) => {
      if (record.factors.length === 0) return { result: { kind: 'wrong' } };
      const now = clock();
      const { verdict, next } = checkCode(record, typed, {
        now,
        lostAt: tally?.lostAt,
        stepOf: (app, code) => totp.stepOf(unseal(key, app.sealedSecret), code, now, isExact),
      });
      return { result: verdict, next };
    });
    if (result.kind === 'in-doubt')
      throw new OutageError('factors-in-doubt', `the store may have lost the use of this recovery code. ${LOSS_CURE}`);
    if (result.kind === 'accepted' && result.by === 'recovery-code') this.#log(who, 'a recovery code was used');
    return result;
  }

  /** Also counts the factors of a source that may have been this one. */
  async hasAnyToReset(who: Principal): Promise<boolean> {
    const records = await this.#deps.store.read(who.claims.user);
    await this.#deps.register.refreshFor();
    return this.#ownOrDoubted(who, records).some(({ factors }) => factors.length > 0);
  }

  /** The operator's word that the account has no factors, and may enrol. Returns how many it had. */
  async reset(who: Principal): Promise<number> {
    const blank = await this.#blank(who);
    return this.#deps.store.edit(who.claims.user, (records, tally) => {
      const own = this.#ownOrDoubted(who, records);
      const others = records.filter((record) => !own.includes(record));
      return {
        result: own.flatMap(({ factors }) => factors).length,
        records: [...others, emptied(blank, tally)].filter(isWorthKeeping),
      };
    });
  }

  /** The operator's word that whoever has no factor in the store may enrol. Says whether they could not. */
  reopenEnrolment(): Promise<boolean> {
    return this.#deps.losses.accept();
  }

  async #read(who: Principal): Promise<FactorRecord | undefined> {
    const { store, losses, register } = this.#deps;
    const records = await store.read(who.claims.user);
    if (records.length === 0) return undefined;
    await losses.read();
    await register.refreshFor();
    return this.#pick(who, records);
  }

  async #change<Result>(who: Principal, change: Change<Result>): Promise<Result> {
    const blank = await this.#blank(who);
    return this.#deps.store.edit(who.claims.user, (records, tally) => {
      const before = this.#pick(who, records);
      const { result, next } = change(before ?? blank, tally);
      if (next === undefined) return { result };
      // In its place: where two sources have become one, the first record of a name counts, and must stay the first.
      const changed = before ? records.map((one) => (one === before ? next : one)) : [...records, next];
      return { result, records: changed.filter(isWorthKeeping) };
    });
  }

  #ownOrDoubted(who: Principal, records: readonly FactorRecord[]): FactorRecord[] {
    const { register } = this.#deps;
    return named(who, records).filter(
      (record) => register.accepts(who.source, record.source) || register.mayHaveBeen(who.source, record),
    );
  }

  /** Of the records under a name, the one that is this account's. */
  #pick(who: Principal, records: readonly FactorRecord[]): FactorRecord | undefined {
    const { register } = this.#deps;
    const { source } = who;
    const candidates = this.#ownOrDoubted(who, records);
    const own = candidates.filter((record) => register.accepts(source, record.source));
    const enrolled = own.find(({ factors }) => factors.length > 0);
    if (enrolled) return enrolled;
    if (!candidates.some(({ factors }) => factors.length > 0)) return own[0];
    throw new OutageError(
      'factors-in-doubt',
      `${who.claims.user} has second factors from a time when ${source.name} was another source of accounts. If it is the same source, restore the earlier setting, add an id to it, reload, and then make the change again. Otherwise run "ticketgate users reset -c FILE NAME --factors"`,
    );
  }

  async #blank({ source, claims: { user } }: Principal): Promise<FactorRecord> {
    const { store, register } = this.#deps;
    await register.save();
    const key = register.bindingOf(source)?.source.key;
    if (key === undefined) throw new OutageError('backend-unavailable', `the file of ${source.name} is empty`);
    const handle = (await store.derive('handle', key, user)).toString('base64url');
    return { user, source: key, backend: source.backend?.name, ticket: source.ticket?.name, handle, factors: [] };
  }

  #log({ claims, source }: Principal, message: string, kind?: Factor['kind']): void {
    this.#deps.log.info({ user: claims.user, source: source.label, kind }, message);
  }
}

/** Another spelling of a name must be no way around its factors, wherever the source takes it for the same person. */
export function isSameName({ backend, oidc }: Source, one: string, other: string): boolean {
  if (backend && !backend.spellings) return foldName(one) === foldName(other);
  return oidc && namesUsersByAddress(oidc) ? asciiLowerCase(one) === asciiLowerCase(other) : one === other;
}

const named = ({ source, claims }: Principal, records: readonly FactorRecord[]): FactorRecord[] =>
  records.filter(({ user }) => isSameName(source, user, claims.user));

const isWorthKeeping = ({ factors, clearedOf }: FactorRecord): boolean => factors.length > 0 || clearedOf !== undefined;

function emptied({ user, source, backend, ticket, handle }: FactorRecord, tally: Tally | undefined): FactorRecord {
  const clearedOf = tally?.lostAt === undefined ? undefined : tally.series;
  return { user, source, backend, ticket, handle, factors: [], clearedOf };
}

function recoveryOf({ handle }: FactorRecord, codes: readonly string[], created: number): FactorRecord['recovery'] {
  return { hashes: codes.map((code) => hashRecoveryCode(handle, code)), created };
}

function assertNoneLost({ factors, clearedOf }: FactorRecord, tally: Tally | undefined): void {
  if (factors.length > 0 || tally?.lostAt === undefined || clearedOf === tally.series) return;
  throw new OutageError('factors-in-doubt', `the store has lost second factors, perhaps this account's. ${LOSS_CURE}`);
}
