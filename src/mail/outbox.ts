import { setTimeout as sleep } from 'node:timers/promises';
import type { MailConfig } from '../config/config.ts';
import { messageOf } from '../errors.ts';
import { Semaphore } from '../http/semaphore.ts';
import type { Logger } from '../log/logger.ts';
import { isMailAddress } from '../text/mail-address.ts';
import type { Failure, Message } from './message.ts';

const MINUTE = 60_000;
const MAX_MAILS = 1000;
const MAX_CONNECTIONS = 4;

/** The timeouts and retries of an outbox. */
export interface Patience {
  /** The timeout for a whole conversation with the server. */
  readonly attemptMs: number;
  /** The pause before each retry. */
  readonly pausesMs: readonly number[];
  /** How long `close` waits for the attempts that are under way. */
  readonly closeMs: number;
}

export const PATIENCE = {
  gateway: {
    attemptMs: 30_000,
    pausesMs: [2000, 10_000, 30_000, ...[1, 2, 5, 10, 20, 60, 120, 240].map((minutes) => minutes * MINUTE)],
    closeMs: 2000,
  },
  command: { attemptMs: 10_000, pausesMs: [], closeMs: 30_000 },
} as const satisfies Record<string, Patience>;

/** Says whether a mail should still be retried. */
type IsWanted = () => Promise<boolean>;

/**
 * The queue of mail that one process has yet to send. It survives reloads, so that waiting mail is sent with corrected
 * `mail` settings. It is kept only in memory, because a mail may contain a link, and the store must hold only a link's
 * hash.
 */
export class Outbox {
  #config: MailConfig | undefined;
  readonly #log: Pick<Logger, 'warn' | 'error'>;
  readonly #patience: Patience;
  readonly #connections = new Semaphore();
  readonly #preparations = new Set<Promise<unknown>>();
  readonly #deliveries = new Set<Promise<unknown>>();
  /** Each of these functions ends one mail's pause at once. */
  readonly #wakers = new Set<() => void>();
  readonly #attempts = new Set<AbortController>();
  #state: 'open' | 'closing' | 'closed' = 'open';

  constructor(config: MailConfig | undefined, log: Pick<Logger, 'warn' | 'error'>, patience: Patience) {
    this.#config = config;
    this.#log = log;
    this.#patience = patience;
  }

  /** Takes the settings of a reload, and retries the waiting mails at once. */
  configure(config: MailConfig | undefined): void {
    this.#config = config;
    for (const wake of this.#wakers) wake();
  }

  /**
   * Runs work in the background that may lead to a mail, such as looking up an address. If `limit` such jobs are already
   * running, it drops the work and returns false.
   */
  prepare(work: () => Promise<void>, limit = MAX_MAILS): boolean {
    if (this.#preparations.size >= limit) return false;
    const report = (error: unknown): void => this.#log.error({ detail: messageOf(error) }, 'cannot prepare a mail');
    keepUntilSettled(this.#preparations, work().catch(report));
    return true;
  }

  /** Settles when the work that `prepare` has been given so far has ended. */
  prepared(): Promise<unknown> {
    return Promise.all(this.#preparations);
  }

  /** Sends a mail. If the first attempt fails, it resolves with the cause and goes on trying. It never rejects. */
  post(message: Message, isWanted?: IsWanted): Promise<string | undefined> {
    return new Promise((resolve) => {
      const refusal = this.#refusalOf(message);
      if (refusal === undefined) return keepUntilSettled(this.#deliveries, this.#deliver(message, resolve, isWanted));
      this.#giveUp(message, refusal);
      resolve(refusal);
    });
  }

  /** Gives each mail that is waiting one last attempt. */
  async close(): Promise<void> {
    this.#state = 'closing';
    for (const wake of this.#wakers) wake();
    if (this.#preparations.size + this.#deliveries.size > 0) {
      const finished = this.prepared().then(() => Promise.all(this.#deliveries));
      await Promise.race([finished, sleep(this.#patience.closeMs, undefined, { ref: false })]);
    }
    this.#state = 'closed';
    for (const attempt of this.#attempts) attempt.abort(new Error('ticketgate has stopped'));
    await Promise.all(this.#deliveries);
  }

  #refusalOf({ to }: Message): string | undefined {
    if (!isMailAddress(to)) return 'the address is not one plain e-mail address';
    return this.#deliveries.size < MAX_MAILS ? undefined : `${MAX_MAILS} other mails are waiting`;
  }

  async #deliver(message: Message, report: (cause: string | undefined) => void, isWanted?: IsWanted): Promise<void> {
    let failure = await this.#attempt(message);
    report(failure?.cause);
    for (const [index, pause] of this.#patience.pausesMs.entries()) {
      if (failure === undefined || failure.isFinal || this.#state !== 'open') break;
      if (index === 0)
        this.#log.warn({ to: message.to, detail: failure.cause }, 'cannot send a mail now, and will try again');
      await this.#pause(pause);
      if ((await isWanted?.().catch(() => true)) === false) return;
      failure = await this.#attempt(message);
    }
    if (failure) this.#giveUp(message, failure.cause);
  }

  async #attempt(message: Message): Promise<Failure | undefined> {
    const { attemptMs } = this.#patience;
    if (!(await this.#connections.acquire(MAX_CONNECTIONS, { timeout: attemptMs })))
      return { cause: 'the server is busy with other mails' };
    const attempt = new AbortController();
    const cure = this.#config?.tls === 'implicit' ? '' : '; if its port begins with TLS, write smtps:// in mail.url';
    const timeout = new Error(`the server has not finished within ${attemptMs / 1000} s${cure}`);
    const timer = setTimeout(() => attempt.abort(timeout), attemptMs);
    this.#attempts.add(attempt);
    try {
      if (this.#state === 'closed') return { cause: 'ticketgate has stopped' };
      if (this.#config === undefined) return { cause: 'the configuration has no mail' };
      return await (await import('./smtp.ts')).send(this.#config, message, attempt.signal);
    } catch (error) {
      return { cause: messageOf(error) };
    } finally {
      clearTimeout(timer);
      this.#attempts.delete(attempt);
      this.#connections.release();
    }
  }

  #pause(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#wakers.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, milliseconds).unref();
      this.#wakers.add(wake);
    });
  }

  #giveUp({ to }: Message, detail: string): void {
    this.#log.error({ to, detail }, 'a mail was not sent');
  }
}

function keepUntilSettled(set: Set<Promise<unknown>>, promise: Promise<unknown>): void {
  set.add(promise);
  promise.finally(() => set.delete(promise));
}
