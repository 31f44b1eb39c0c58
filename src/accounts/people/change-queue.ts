import type { Clock } from '../../clock.ts';
import { type Resolved, resolveName } from './lookup.ts';
import type { AccountName } from './person.ts';

/** Runs changes to accounts one at a time, so that a form that is submitted twice sees the result of the first submission. */
export class ChangeQueue {
  readonly #clock: Clock;
  #last: Promise<unknown> = Promise.resolve();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The account is looked up only when the change has its turn. */
  run<Result>(account: AccountName, change: (who: Resolved) => Promise<Result>): Promise<Result> {
    const result = this.#last.then(async () => change(await resolveName(account, this.#clock)));
    this.#last = result.catch(() => {});
    return result;
  }
}
