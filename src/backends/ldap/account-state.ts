import type { Entry } from 'ldapts';
import { DISABLED, EXPIRED } from './bind.ts';
import { valuesOf } from './entries.ts';
import { fromGeneralizedTime, fromWindowsTime, START_OF_1601 } from './times.ts';

/** Active Directory's attributes for a disabled or expired account. They are honoured in any directory that has them. */
export const STATE_ATTRIBUTES = ['userAccountControl', 'accountExpires'];

/** The attributes with the time of the last wrong password, in Active Directory and in OpenLDAP with ppolicy. */
export const FAILURE_ATTRIBUTES = ['badPasswordTime', 'pwdFailureTime'];

const ACCOUNT_DISABLED = 0x2;

/** Returns the time of the entry's last wrong password by the server's clock, or 0 if it shows none. */
export function lastFailureOf(entry: Entry): number {
  const times = [
    ...valuesOf(entry, 'badPasswordTime').map(fromWindowsTime),
    ...valuesOf(entry, 'pwdFailureTime').map(fromGeneralizedTime),
  ];
  return times.reduce((latest, time) => (time > latest ? Math.floor(time) : latest), 0);
}

/**
 * Explains why the account is disabled or expired, and how to fix that. A lockout does not count, because any stranger
 * can cause one.
 */
export function whyClosed(entry: Entry, now: number): string | undefined {
  const flags = valuesOf(entry, 'userAccountControl').find((value) => Number(value) & ACCOUNT_DISABLED);
  if (flags !== undefined) return `${DISABLED.join('; ')}. Its userAccountControl is ${Number(flags)}`;
  // Both 0 and the largest 64-bit number stand for "never".
  const end = valuesOf(entry, 'accountExpires')
    .map(fromWindowsTime)
    .find((time) => time > START_OF_1601 && time <= now);
  return end === undefined ? undefined : `${EXPIRED.join('; ')}. It ended at ${new Date(end).toISOString()}`;
}
