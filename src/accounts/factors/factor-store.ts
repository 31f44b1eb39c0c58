import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { OutageError } from '../../errors.ts';
import type { SharedTexts, TextSwap } from '../../state/shared-texts.ts';
import { newToken } from '../secret-token.ts';
import { foldUserName } from '../user-names.ts';
import type { LossWatch, Tally } from './loss-watch.ts';
import type { FactorRecord } from './record.ts';

// The store's keys:
//   name:NAME    the records of all accounts with that name, in any spelling and of any source
//   handle:ID    the name to which a passkey's user handle belongs
//   secret       seals the secrets of authenticator apps
//   tally        see loss-watch.ts

const NAME = 'name:';
const MAX_ATTEMPTS = 200;
/**
 * How long to wait before the first change to an empty Redis. In that time, gateways that know of earlier factors can
 * report that these were lost.
 */
const OBJECTION_MS = 1500;

export interface Edit<Result> {
  readonly result: Result;
  /** Undefined leaves the records alone. */
  readonly records?: readonly FactorRecord[];
}

/** Summarises the data whose loss must be detected: who has which factors, and which recovery codes are left. */
const essenceOf = (records: readonly FactorRecord[]): string =>
  JSON.stringify(
    records.flatMap(({ source, user, factors, recovery }) =>
      factors.length > 0 ? [[source, user, factors.map(({ id }) => id), recovery]] : [],
    ),
  );

const parse = (text: string | undefined): FactorRecord[] => JSON.parse(text ?? '[]');

/** Reads and changes the records of one name at a time. */
export class FactorStore {
  readonly #texts: SharedTexts;
  readonly #losses: LossWatch;
  readonly #isShared: boolean;

  /** `isShared` says whether gateways on other machines may use the store. */
  constructor(texts: SharedTexts, losses: LossWatch, isShared: boolean) {
    this.#texts = texts;
    this.#losses = losses;
    this.#isShared = isShared;
  }

  async read(user: string): Promise<FactorRecord[]> {
    return parse(await this.#texts.read(NAME + foldUserName(user)));
  }

  async findByHandle(handle: string): Promise<FactorRecord | undefined> {
    const key = await this.#texts.read(`handle:${handle}`);
    return parse(key && (await this.#texts.read(key))).find((record) => record.handle === handle);
  }

  /** Yields the records of each name. */
  async *all(): AsyncGenerator<FactorRecord[]> {
    for await (const key of this.#texts.keys()) if (key.startsWith(NAME)) yield parse(await this.#texts.read(key));
  }

  /**
   * Changes the records of one name atomically across processes. `edit` may run several times, and its result is returned
   * only once its records are stored.
   */
  async edit<Result>(
    user: string,
    edit: (records: readonly FactorRecord[], tally: Tally | undefined) => Edit<Result>,
  ): Promise<Result> {
    const key = NAME + foldUserName(user);
    let mustWait = this.#isShared;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const { tally, increment } = await this.#losses.read();
      const expected = await this.#texts.read(key);
      const before = parse(expected);
      const { result, records } = edit(before, tally);
      if (records === undefined) return result;
      const isCounted = essenceOf(before) !== essenceOf(records);
      if (isCounted && tally === undefined && mustWait) {
        mustWait = false;
        await sleep(OBJECTION_MS);
        continue;
      }
      const swaps = [
        { key, expected, next: records.length > 0 ? JSON.stringify(records) : undefined },
        ...(await this.#handleSwaps(key, before, records)),
        ...(isCounted ? [increment] : []),
      ];
      if (!(await this.#texts.swap(swaps))) continue;
      // Updates the remembered count. The change is already stored, so a failure here is ignored.
      if (isCounted) await this.#losses.read().catch(() => {});
      return result;
    }
    throw new OutageError('state-unavailable', 'the second factors of an account keep changing');
  }

  /**
   * Returns the key that seals the apps' secrets. It is stored with the factors, and depends on no key of the
   * configuration.
   */
  async secret(): Promise<string> {
    for (;;) {
      const known = await this.#texts.read('secret');
      if (known !== undefined) return known;
      await this.#texts.swap([{ key: 'secret', expected: undefined, next: newToken() }]);
    }
  }

  /** Returns 32 bytes that are the same on all gateways, and that nobody can compute without the store. */
  async derive(...parts: string[]): Promise<Buffer> {
    return createHmac('sha256', await this.secret())
      .update(JSON.stringify(parts))
      .digest();
  }

  async #handleSwaps(name: string, ...versions: (readonly FactorRecord[])[]): Promise<TextSwap[]> {
    const [before = [], after = []] = versions.map((records) => records.map(({ handle }) => handle));
    const swaps: TextSwap[] = [];
    for (const handle of [...before, ...after]) {
      if (before.includes(handle) && after.includes(handle)) continue;
      const key = `handle:${handle}`;
      swaps.push({ key, expected: await this.#texts.read(key), next: after.includes(handle) ? name : undefined });
    }
    return swaps;
  }
}
