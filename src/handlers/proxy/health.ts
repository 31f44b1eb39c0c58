import type { Clock } from '../../clock.ts';

/** Without active checks, the time after which a server that is down gets one request as a trial. */
const TRIAL_INTERVAL_MS = 10_000;
/** A single lost connection does not mark a server as down, because a server may close an idle one just as it is reused. */
const LOSSES_UNTIL_DOWN = 3;
const FAILED_CHECKS_UNTIL_DOWN = 2;

export interface HealthOptions {
  /** Whether active health checks run. If so, only a passed check marks a server as up again. */
  readonly isChecked: boolean;
  readonly clock: Clock;
  /** `failure` is undefined when the server is up again. */
  onChange(failure: string | undefined): void;
}

/** Whether one server is up, judged from its requests and its checks. */
export class Health {
  readonly #options: HealthOptions;
  isUp = true;
  #trialAt = 0;
  #losses = 0;
  /**
   * How many more failed checks mark the server as down. It starts at one, so that after a reload an unhealthy server
   * does not get requests for long.
   */
  #checksLeft = 1;

  constructor(options: HealthOptions) {
    this.#options = options;
  }

  get takesRequests(): boolean {
    return this.isUp || (!this.#options.isChecked && this.#options.clock() >= this.#trialAt);
  }

  /** Notes that a request goes to the server, and tells whether it is a trial. */
  begin(): boolean {
    if (this.isUp) return false;
    this.#trialAt = this.#options.clock() + TRIAL_INTERVAL_MS;
    return !this.#options.isChecked;
  }

  /**
   * Only a response to a trial marks the server as up, because a server that is shutting down still answers the requests
   * that it had already accepted.
   */
  answered(isTrial: boolean): void {
    this.#losses = 0;
    if (isTrial) this.#up();
  }

  unreachable(detail: string): void {
    this.#down(detail);
  }

  lostConnection(detail: string): void {
    if (++this.#losses >= LOSSES_UNTIL_DOWN) this.#down(detail);
  }

  passedCheck(): void {
    this.#checksLeft = FAILED_CHECKS_UNTIL_DOWN;
    this.#up();
  }

  failedCheck(detail: string): void {
    if (--this.#checksLeft <= 0) this.#down(`health check: ${detail}`);
  }

  #up(): void {
    if (this.isUp) return;
    this.isUp = true;
    this.#losses = 0;
    this.#options.onChange(undefined);
  }

  #down(detail: string): void {
    this.#trialAt = this.#options.clock() + TRIAL_INTERVAL_MS;
    if (!this.isUp) return;
    this.isUp = false;
    this.#options.onChange(detail);
  }
}
