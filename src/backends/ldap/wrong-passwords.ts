import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ResultCodeError } from 'ldapts';
import type { RefusedBind } from '../../bind-ledger.ts';
import { boundedCache } from '../../bounded-cache.ts';
import type { Clock } from '../../clock.ts';
import { OutageError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import type { PasswordMemory } from '../module.ts';
import { type BindRefusal, describeRefusal } from './bind.ts';

const POLL_MS = 20;
/** The clock skew that an Active Directory domain tolerates. */
const CLOCK_SKEW_MS = 5 * 60_000;
const LOST =
  "the directory's answer to this password was lost, and sending it again could lock the account; " +
  'wait until throttle.window has passed or set a new password, and raise timeout if the directory is slow';

export interface BindAttempt {
  /** A key that is the same for all of an account's names, and changes when its password changes. */
  readonly account: string;
  readonly password: string;
  /** Changes with any write to the entry. It is given where the entry shows no sign of a password change. */
  readonly revision?: string;
  /** The time of the entry's last wrong password, or 0. If it is undefined, a lost response never blocks a retry. */
  readonly lastFailure?: number;
  /** Sends the password. */
  bind(): Promise<BindRefusal | undefined>;
}

export interface Refused {
  /** For the log. */
  readonly detail: string;
  /** False if the password was known to be wrong. */
  readonly wasSent: boolean;
  /** The directory's answer, if the password was sent. */
  readonly refusal?: BindRefusal;
}

/**
 * Sends each wrong password to a directory only once per throttle window, so that an outdated one cannot lock its
 * account.
 */
export class WrongPasswords {
  readonly #memory: PasswordMemory | undefined;
  readonly #timeout: number;
  readonly #clock: Clock;
  /** The passwords that the directory accepted the last time. A lost response during an outage must not block them. */
  readonly #accepted = boundedCache<string, true>(LIMITS.activeAccounts);

  /** `timeout` is the longest time that a bind can take. */
  constructor(memory: PasswordMemory | undefined, timeout: number, clock: Clock) {
    this.#clock = clock;
    this.#memory = memory;
    this.#timeout = timeout;
  }

  /**
   * Returns the refusal, or undefined if the directory accepts the password. If the same password is already being
   * checked, this waits for that check. A password whose response was lost may be right, so it is retried once, unless
   * the entry shows that it failed.
   */
  async tryOnce(attempt: BindAttempt): Promise<Refused | undefined> {
    const memory = this.#memory;
    if (memory === undefined) return sent(await attempt.bind());
    const key = keyOf(attempt, await memory.ledgers.nonces.key());
    for (const turn of [key, `${key}.2`]) {
      const known = await this.#begin(memory, turn, attempt);
      if (known === 'begun') return this.#send(memory, key, turn, attempt);
      if (known.lostAfter === undefined)
        return { detail: `${known.detail}. The directory was not asked again`, wasSent: false };
      if ((attempt.lastFailure ?? 0) > known.lostAfter && !this.#accepted.has(key)) break;
    }
    throw new OutageError('backend-unavailable', LOST);
  }

  /** Refuses a password for `lifetime` milliseconds, although the directory would still accept it. */
  async retire(attempt: Pick<BindAttempt, 'account' | 'password'>, detail: string, lifetime: number): Promise<void> {
    const ledgers = this.#memory?.ledgers;
    await ledgers?.binds.refuse(keyOf(attempt, await ledgers.nonces.key()), { detail }, lifetime);
  }

  async #begin({ ledgers }: PasswordMemory, turn: string, attempt: BindAttempt): Promise<'begun' | RefusedBind> {
    const deadline = performance.now() + this.#timeout;
    for (;;) {
      const known = await ledgers.binds.begin(turn, attempt.revision ?? '', this.#timeout);
      if (known !== 'running') return known;
      await sleep(POLL_MS);
      if (performance.now() > deadline) throw new Error('another check of this password has not ended');
    }
  }

  async #send(memory: PasswordMemory, key: string, turn: string, attempt: BindAttempt): Promise<Refused | undefined> {
    const { lastFailure } = attempt;
    const earliest = this.#clock() - CLOCK_SKEW_MS;
    let note: RefusedBind | undefined;
    try {
      const refusal = await attempt.bind();
      if (refusal) this.#accepted.delete(key);
      else this.#accepted.set(key, true);
      // The revision is ignored under a password policy, which writes to the entry on every failure and records
      // password changes itself.
      const revision = refusal?.hasPolicy ? undefined : attempt.revision;
      if (refusal?.isWrongPassword) note = { detail: describeRefusal(refusal), revision };
      return sent(refusal);
    } catch (error) {
      const mayHaveCounted = !(error instanceof ResultCodeError) && !this.#accepted.has(key);
      if (mayHaveCounted && lastFailure !== undefined)
        note = { detail: LOST, lostAfter: Math.max(lastFailure, earliest) };
      throw error;
    } finally {
      const { binds } = memory.ledgers;
      await (note ? binds.refuse(turn, note, memory.window) : binds.withdraw(turn));
    }
  }
}

export const sent = (refusal: BindRefusal | undefined): Refused | undefined =>
  refusal && { detail: describeRefusal(refusal), wasSent: true, refusal };

/**
 * As in the throttle, the key has only 24 bits of the password's MAC. That distinguishes an account's passwords, but is
 * too little to recover one.
 */
function keyOf({ account, password }: Pick<BindAttempt, 'account' | 'password'>, secret: string): string {
  const mac = (text: string) => createHmac('sha256', secret).update(text).digest('base64url');
  return mac(`bind:${account}`).slice(0, 22) + mac(`bind:${account}\0${password}`).slice(0, 4);
}
