import type { PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

/** HOST:PORT with or without a password and a database, an IP address, or a URL that has lost a slash or its colon. */
const ADDRESS = /^(?:.*@)?(?:(?:[\w.-]*|\[[\da-f:]+\]):\d{2,5}|\d+(?:\.\d+){3})(?:\/\d*)?$|^rediss?(?::|\/\/)/i;

/** The message never repeats the value, which may hold a password. */
export function checkStateAddress({ stateFolder }: PartialConfig, report: Report): void {
  if (stateFolder === undefined || !ADDRESS.test(stateFolder)) return;
  report.warn(
    'state-address',
    ['state'],
    'looks like an address, but is taken as the name of a folder; write redis://HOST:PORT, or start a folder with ./',
  );
}
