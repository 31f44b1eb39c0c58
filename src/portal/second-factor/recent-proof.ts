import type { Accounts } from '../../accounts/accounts.ts';
import type { Clock } from '../../clock.ts';
import { type Reply, seeOther } from '../reply.ts';
import type { SignedIn } from '../signed-in.ts';
import { pagePath } from './flow.ts';

/** For how long after a proof someone may change their factors or make a token. */
const FRESH_MS = 5 * 60_000;

/** The rule that a sensitive change needs a recent sign-in, or a confirmation at /_gate/confirm. */
export class RecentProof {
  readonly #factors: Accounts['factors'];
  readonly #clock: Clock;

  constructor(factors: Accounts['factors'], clock: Clock) {
    this.#factors = factors;
    this.#clock = clock;
  }

  /** Whether a session may change factors or make a token. For someone who has enrolled, a password is never enough. */
  async isFresh(session: SignedIn): Promise<boolean> {
    const { factors, provedAt = 0 } = session.identity;
    if (this.#clock() - provedAt > FRESH_MS) return false;
    return factors === 2 || (await this.#factors.list(session)).length === 0;
  }

  /** Sends a session that is not fresh to /_gate/confirm, and from there to `returnTo`. Returns undefined for a fresh one. */
  async confirmFirst(session: SignedIn, returnTo: string): Promise<Reply | undefined> {
    return (await this.isFresh(session)) ? undefined : seeOther(pagePath('confirm', session.ticket, returnTo));
  }

  /** Like `confirmFirst`, before someone ends their other sessions. It applies only to tickets with `confirmToEnd`. */
  async confirmToEnd(sessions: readonly SignedIn[]): Promise<Reply | undefined> {
    for (const session of sessions.filter(({ ticket }) => ticket.config.confirmToEnd)) {
      const question = await this.confirmFirst(session, '/_gate/account');
      if (question) return question;
    }
    return undefined;
  }
}
