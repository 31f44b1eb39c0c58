import type { Logger } from '../../log/logger.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { Problem } from '../problem.ts';
import type { Report } from '../report.ts';
import { closest } from '../suggest.ts';
import { WARNING_CODES } from './codes.ts';

/** An unknown code is only a warning, so that one file works with an older and a newer version of the gateway. */
export function checkSilencedCodes({ silence }: PartialConfig, report: Report): void {
  for (const [index, code] of silence.entries()) {
    if (WARNING_CODES.some((known) => known === code)) continue;
    const likely = closest(code, WARNING_CODES);
    const cure = likely ? `did you mean ${likely}?` : 'a warning shows its code in brackets';
    report.warn('unknown-warning', ['silence', index], `no warning has the code "${code}"; ${cure}`);
  }
}

/** An error has no code, so it cannot be silenced. */
export const withoutSilenced = (problems: readonly Problem[], silence: readonly string[]): Problem[] =>
  problems.filter(({ code }) => code === undefined || !silence.includes(code));

/** Wraps a logger for the modules that find their warnings while the gateway runs, and log them with a `code`. */
export function silencedLogger(log: Logger, isSilenced: (code: string) => boolean): Logger {
  return {
    error: (fields, message) => log.error(fields, message),
    info: (fields, message) => log.info(fields, message),
    debug: (fields, message) => log.debug(fields, message),
    warn(fields, message) {
      if (typeof fields.code !== 'string' || !isSilenced(fields.code)) log.warn(fields, message);
    },
  };
}
