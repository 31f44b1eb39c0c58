import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Clock } from '../../clock.ts';
import type { State } from '../../state/state.ts';
import { newToken } from '../secret-token.ts';

export const CHALLENGE_MS = 10 * 60_000;
const TIME_BYTES = 6;
const BODY_BYTES = TIME_BYTES + 18;
const TAG_BYTES = 24;

/** Issues challenges that can be used once, on any worker or node. They are signed, so issuing one writes nothing. */
export class Challenges {
  readonly #state: Pick<State, 'secret' | 'spend'>;
  readonly #clock: Clock;

  constructor(state: Pick<State, 'secret' | 'spend'>, clock: Clock) {
    this.#state = state;
    this.#clock = clock;
  }

  /**
   * Returns a challenge in base64url. `scope` says what it is for and who may answer, such as a purpose and a session's
   * id.
   */
  async issue(scope: string): Promise<string> {
    const body = randomBytes(BODY_BYTES);
    body.writeUIntBE(Math.floor(this.#clock()), 0, TIME_BYTES);
    return Buffer.concat([body, await this.#tag(body, scope)]).toString('base64url');
  }

  /**
   * Whether a challenge was issued for this scope in the last ten minutes. This does not show whether it has been used.
   */
  async check(challenge: string, scope: string): Promise<'current' | 'expired' | 'foreign'> {
    const bytes = Buffer.from(challenge, 'base64url');
    if (bytes.length !== BODY_BYTES + TAG_BYTES) return 'foreign';
    const body = bytes.subarray(0, BODY_BYTES);
    if (!timingSafeEqual(bytes.subarray(BODY_BYTES), await this.#tag(body, scope))) return 'foreign';
    return this.#clock() < body.readUIntBE(0, TIME_BYTES) + CHALLENGE_MS ? 'current' : 'expired';
  }

  /**
   * Uses up a challenge. Returns true only for the first use of a valid one. This writes to the store, so verify the
   * client's response first.
   */
  async spend(challenge: string, scope: string): Promise<boolean> {
    if ((await this.check(challenge, scope)) !== 'current') return false;
    const body = Buffer.from(challenge, 'base64url').subarray(0, BODY_BYTES);
    const validFrom = body.readUIntBE(0, TIME_BYTES);
    const id = `challenge:${body.toString('base64url')}`;
    return this.#state.spend({ id, validFrom, validUntil: validFrom + CHALLENGE_MS });
  }

  async #tag(body: Buffer, scope: string): Promise<Buffer> {
    const key = await this.#state.secret('challenge-key', newToken());
    return createHmac('sha256', key).update(body).update(scope).digest().subarray(0, TAG_BYTES);
  }
}
