import type { Clock } from '../../clock.ts';
import { OutageError } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import { seal, unseal } from '../seal.ts';
import type { Principal, Source, Sources } from '../sources.ts';
import { type CodeVerdict, checkCode } from './check-code.ts';
import { emptied, FactorRecords, type FactorRecordsDeps } from './factor-records.ts';
import { LOSS_CURE, type Tally } from './loss-watch.ts';
import { entryOf, wasRemoved } from './owner-entry.ts';
import type { Factor, FactorRecord } from './record.ts';
import { bareCode, hashRecoveryCode, newRecoveryCodes } from './recovery-codes.ts';

export const MAX_FACTORS = 20;

/** A user who is changing their second factors. `identity.factors` is the number of factors of their current session. */
export type FactorOwner = Principal & { readonly identity: { readonly factors?: number } };

export type Addition =
  /** Adding an account's first factor also creates its recovery codes. They are returned only this once. */
  | { readonly kind: 'added'; readonly recoveryCodes?: readonly string[] }
  /** `weak-session`: the account has a factor, and the session was not proved with one. */
  | { readonly kind: 'weak-session' | 'duplicate' | 'too-many' };

export interface FactorsDeps extends FactorRecordsDeps {
  readonly sources: Sources;
  readonly clock: Clock;
  readonly log: Logger;
}

const isWeak = ({ identity }: FactorOwner, { factors }: FactorRecord): boolean =>
  factors.length > 0 && identity.factors !== 2;

/** The second factors of a site's accounts. Every method throws an OutageError if it cannot determine an account's factors. */
export class Factors {
  readonly #deps: FactorsDeps;
  readonly #records: FactorRecords;

  constructor(deps: FactorsDeps) {
    this.#deps = deps;
    this.#records = new FactorRecords(deps);
  }

  /** Returns the account's factors, oldest first. An account that has any has enrolled. */
  async list(who: Principal): Promise<readonly Factor[]> {
    return (await this.#records.read(who))?.factors ?? [];
  }

  async recoveryCodesLeft(who: Principal): Promise<number> {
    return (await this.#records.read(who))?.recovery?.hashes.length ?? 0;
  }

  /** Returns WebAuthn's user handle, in base64url. It is the same before and after the first passkey is added. */
  async handleOf(who: Principal): Promise<string> {
    return ((await this.#records.read(who)) ?? (await this.#records.blank(who))).handle;
  }

  /**
   * Returns the user name for a passkey's user handle, and the sources in which to look it up. Check `needsPassword`
   * before signing that account in with a passkey alone.
   */
  async findByHandle(handle: string): Promise<{ user: string; sources: Source[] } | undefined> {
    const { store, register, sources } = this.#deps;
    const record = await store.findByHandle(handle);
    if (record === undefined) return undefined;
    await register.refreshFor();
    return { user: record.user, sources: sources.all.filter((source) => register.accepts(source, record.source)) };
  }

  /**
   * Whether the user name may have passed to someone else. If so, the earlier holder's passkey must not sign in without
   * the password.
   */
  async needsPassword(who: Principal): Promise<boolean> {
    const record = await this.#records.read(who);
    if (record === undefined || who.account === undefined || record.needsPassword) return true;
    const outlastsPasswords = who.account.entryId !== undefined;
    const isSameEntry = record.entry === entryOf(this.#deps.register, who.account);
    return !isSameEntry && (outlastsPasswords || record.missing !== undefined || wasRemoved(who.source, record.user));
  }

  /** Call this after a sign-in with the password and a factor, which shows that both belong to one person. */
  async noteOwner(who: Principal): Promise<void> {
    const entry = who.account && entryOf(this.#deps.register, who.account);
    await this.#records.change(who, (record) => {
      const isNews = record.factors.length > 0 && (record.needsPassword || record.entry !== entry);
      return { result: undefined, next: isNews ? { ...record, entry, needsPassword: undefined } : undefined };
    });
  }

  /** Throws if the account has no factor, but the store may have lost one. */
  async assertMayEnrol(who: Principal): Promise<void> {
    await this.#records.change(who, (record, tally) => ({ result: assertNoneLost(record, tally) }));
  }

  /** A new authenticator app replaces the earlier one. */
  async add(who: FactorOwner, factor: Factor): Promise<Addition> {
    const { register, clock } = this.#deps;
    const codes = newRecoveryCodes();
    const addition = await this.#records.change<Addition>(who, (record, tally) => {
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

  /**
   * Replaces a factor atomically, so `change` may run several times. Returns false if the factor no longer exists, or if
   * `change` returns undefined.
   */
  update(who: Principal, id: string, change: (factor: Factor) => Factor | undefined): Promise<boolean> {
    return this.#records.change(who, (record) => {
      const before = record.factors.find((factor) => factor.id === id);
      const after = before && change(before);
      if (after === undefined) return { result: false };
      return {
        result: true,
        next: { ...record, factors: record.factors.map((one) => (one === before ? after : one)) },
      };
    });
  }

  /**
   * Removing the last factor also removes the recovery codes. Returns undefined if there is no such factor, or if the
   * session was not proved with a factor.
   */
  async remove(who: FactorOwner, id: string): Promise<Factor | undefined> {
    const removed = await this.#records.change(who, (record, tally) => {
      const factor = record.factors.find((one) => one.id === id);
      if (factor === undefined || isWeak(who, record)) return { result: undefined };
      const factors = record.factors.filter((one) => one !== factor);
      return { result: factor, next: factors.length > 0 ? { ...record, factors } : emptied(record, tally) };
    });
    if (removed) this.#log(who, 'a second factor was removed', removed.kind);
    return removed;
  }

  /**
   * Replaces the recovery codes. Returns undefined if the account has no factor, or if the session was not proved with
   * one.
   */
  async renewRecoveryCodes(who: FactorOwner): Promise<readonly string[] | undefined> {
    const codes = newRecoveryCodes();
    const renewed = await this.#records.change(who, (record) =>
      record.factors.length === 0 || isWeak(who, record)
        ? { result: undefined }
        : { result: codes, next: { ...record, recovery: recoveryOf(record, codes, this.#deps.clock()) } },
    );
    if (renewed) this.#log(who, 'new recovery codes were made');
    return renewed;
  }

  /**
   * Returns the key that a session is offered for a new app, in base32. It stays the same when the page is loaded
   * again.
   */
  async offeredSecret(sessionId: string): Promise<string> {
    return (await import('./totp.ts')).secretFrom(await this.#deps.store.derive('totp', sessionId));
  }

  /** Adds an authenticator app, if `typed` is a valid code for `secret`. That code cannot be used again. */
  async addApp(who: FactorOwner, secret: string, typed: string): Promise<Addition | { readonly kind: 'wrong' }> {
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
    const result = await this.#records.change<CodeVerdict>(who, (record, tally) => {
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

  /** Whether `reset` would remove anything. This includes factors from a source that may be an earlier form of this one. */
  async hasAnyToReset(who: Principal): Promise<boolean> {
    const records = await this.#deps.store.read(who.claims.user);
    await this.#deps.register.refreshFor();
    return this.#records.ownOrDoubted(who, records).some(({ factors }) => factors.length > 0);
  }

  /** Removes the account's factors and lets it enrol again, even after a loss in the store. Returns how many it had. */
  reset(who: Principal): Promise<number> {
    return this.#records.clear(who);
  }

  /** Allows enrolment again for all accounts after the store has lost factors. Returns whether enrolment was closed. */
  reopenEnrolment(): Promise<boolean> {
    return this.#deps.losses.accept();
  }

  #log({ claims, source }: Principal, message: string, kind?: Factor['kind']): void {
    this.#deps.log.info({ user: claims.user, source: source.label, kind }, message);
  }
}

function recoveryOf({ handle }: FactorRecord, codes: readonly string[], created: number): FactorRecord['recovery'] {
  return { hashes: codes.map((code) => hashRecoveryCode(handle, code)), created };
}

function assertNoneLost({ factors, clearedOf }: FactorRecord, tally: Tally | undefined): void {
  if (factors.length > 0 || tally?.lostAt === undefined || clearedOf === tally.series) return;
  throw new OutageError('factors-in-doubt', `the store has lost second factors, perhaps this account's. ${LOSS_CURE}`);
}
