import type { Clock } from '../clock.ts';
import { type DateProblem, dateProblemOf, formatTime } from '../config/certificate-dates.ts';
import type { Logger } from '../log/logger.ts';
import type { ServedCertificate } from './served-certificate.ts';

const REPEAT_MS = 86_400_000;
const CURES = { file: 'renew it', acme: 'ticketgate doctor says why the authority has not renewed it' };

/**
 * Warns of certificates that expire soon or are not valid. It logs when a problem begins or gets worse, and then once a
 * day.
 */
export class ExpiryWarnings {
  readonly #log: Logger;
  readonly #clock: Clock;
  /** When each problem of each certificate was logged, within the last day. */
  readonly #logged = new Map<string, number>();

  constructor(log: Logger, clock: Clock) {
    this.#log = log;
    this.#clock = clock;
  }

  /** `certificates` may list a certificate several times, because workers and listeners share it. */
  warn(certificates: readonly ServedCertificate[]): void {
    for (const [{ source, names, validTo }, { kind, message }] of this.#takeDue(certificates)) {
      const cure = kind === 'not-yet-valid' ? "correct this machine's clock, or wait" : CURES[source];
      const fields = { code: 'certificate-dates', source, names, expires: formatTime(validTo) };
      this.#log.warn(fields, `the certificate for ${names[0]} ${message}; ${cure}`);
    }
  }

  /**
   * Suppresses the warnings for these certificates for a day, because loading the configuration has just given the same
   * ones.
   */
  skipToday(certificates: readonly ServedCertificate[]): void {
    this.#takeDue(certificates);
  }

  #takeDue(certificates: readonly ServedCertificate[]): [ServedCertificate, DateProblem][] {
    const now = this.#clock();
    for (const [key, time] of this.#logged) if (Math.abs(now - time) >= REPEAT_MS) this.#logged.delete(key);
    const due: [ServedCertificate, DateProblem][] = [];
    for (const certificate of certificates) {
      const problem = dateProblemOf(certificate, now);
      const key = `${problem?.kind} ${certificate.fingerprint}`;
      if (problem === undefined || this.#logged.has(key)) continue;
      this.#logged.set(key, now);
      due.push([certificate, problem]);
    }
    return due;
  }
}
