import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { foldUserName } from '../accounts/user-names.ts';
import { boundedCache } from '../bounded-cache.ts';
import type { ThrottleConfig } from '../config/config.ts';
import { andThen, type Eventually } from '../eventually.ts';
import { subscriberOf } from '../http/networks.ts';
import { LIMITS } from '../limits.ts';
import type { Guess } from '../state/ledgers.ts';
import type { State } from '../state/state.ts';
import type { Rejected } from './scheme.ts';

const POLL_MS = 25;
const MAX_POLLS = 400;

export interface Attempt {
  readonly address: string;
  /** The user name as it was typed. */
  readonly user: string;
  /** The password, or any other value that is equal whenever the client retries the same password. Digest has no password. */
  readonly password: string;
}

export interface Checked<Result> {
  readonly result: Result;
  readonly wrong: boolean;
  /** The backend's name for the account. */
  readonly user: string | undefined;
}

const mac = (key: string, text: string): string => createHmac('sha256', key).update(text).digest('base64url');

/**
 * Limits password guesses for each pair of account and client address, and for each address in total. An account is never
 * locked for all clients.
 */
export class Throttle {
  /** Changes with every failure that this process counts. A client that was accepted before may now be blocked. */
  version = 0;
  readonly #limits: ThrottleConfig | undefined;
  readonly #state: Pick<State, 'guesses' | 'nonces'>;
  /** Caches each account's keyed hash, which every request of a signed-in client needs. */
  readonly #accounts = boundedCache<string, { key: string; account: string }>(LIMITS.activeAccounts);

  constructor(limits: ThrottleConfig | undefined, state: Pick<State, 'guesses' | 'nonces'>) {
    this.#limits = limits;
    this.#state = state;
  }

  /**
   * Runs a slow password check if the client has an attempt left. Each attempt is counted before the check, so that
   * parallel guesses cannot exceed the limit.
   */
  async guard<Result>(attempt: Attempt, check: () => Promise<Checked<Result>>): Promise<Result | Rejected> {
    if (this.#limits === undefined) return (await check()).result;
    const { guesses } = this.#state;
    const guess = await this.#guess(attempt, this.#limits);
    let wait = await guesses.record(guess, 'begin');
    for (let polls = 0; wait === 'full' && polls < MAX_POLLS; polls++) {
      await sleep(POLL_MS);
      wait = await guesses.record(guess, 'begin');
    }
    if (wait !== 0) return blocked(wait);

    let checked: Checked<Result>;
    try {
      checked = await check();
    } catch (error) {
      await guesses.record(guess, 'withdraw');
      throw error;
    }
    const { result, wrong, user = attempt.user } = checked;
    // An LDAP filter such as (|(uid=$)(mail=$)) gives one account several names. Failures are counted under the name that
    // the directory returns.
    const isAlias = foldUserName(user) !== foldUserName(attempt.user);
    const hidden = isAlias ? await this.settle({ ...attempt, user }, wrong) : undefined;
    // If that name is blocked, the attempt counts as a failure of the alias, even with the right password. The alias then
    // gets blocked too, and its passwords are no longer checked.
    const counts = isAlias ? hidden !== undefined : wrong;
    await guesses.record(guess, counts ? 'fail' : 'withdraw');
    if (counts) this.version++;
    return hidden ?? result;
  }

  /**
   * Counts a password check that has already run. Returns a rejection if the client is blocked, and the caller must then
   * hide the check's result.
   */
  settle(attempt: Attempt, wrong: boolean): Eventually<Rejected | undefined> {
    if (this.#limits === undefined) return undefined;
    const step = wrong ? 'fail' : 'look';
    const waiting = andThen(this.#guess(attempt, this.#limits), (guess) => this.#state.guesses.record(guess, step));
    return andThen(waiting, (wait) => {
      if (wait !== 0) return blocked(wait);
      if (wrong) this.version++;
      return undefined;
    });
  }

  /** Forgets the wrong passwords that a client has tried for an account, once it has shown that it is the owner. */
  async forgive(address: string, user: string): Promise<void> {
    if (this.#limits === undefined) return;
    await this.#state.guesses.record(await this.#guess({ address, user, password: '' }, this.#limits), 'forgive');
  }

  #guess({ address, user, password }: Attempt, limits: ThrottleConfig): Eventually<Guess> {
    // The nonce key is reused here, because it is shared by exactly the processes that share the ledger, and is lost with it.
    return andThen(this.#state.nonces.key(), (key) => {
      // Attempts with a password bypass the cache, so that their timing does not reveal which users are active.
      const known = password === '' ? this.#accounts.get(user) : undefined;
      const account = known?.key === key ? known.account : mac(key, `account:${foldUserName(user)}`).slice(0, 12);
      if (password === '' && account !== known?.account) this.#accounts.set(user, { key, account });
      // 24 bits tell guesses apart, and are too few to recover a password from.
      const id = password && mac(key, `guess:${account}:${password}`).slice(0, 4);
      return { address: subscriberOf(address), account, id, limits };
    });
  }
}

function blocked(wait: number | 'full'): Rejected {
  const seconds = wait === 'full' ? 1 : Math.ceil(wait / 1000);
  return { kind: 'rejected', reason: 'throttled', headers: ['Retry-After', String(seconds)] };
}
