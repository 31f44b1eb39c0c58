import type { Entry } from 'ldapts';
import { DISABLED, LOCKED, PASSWORD_EXPIRED } from './bind.ts';
import { valuesOf } from './entries.ts';
import { fromGeneralizedTime } from './times.ts';
import { LOCKED_SINCE } from './user-entries.ts';

/** Active Directory computes this attribute on each read, so it does not show a lockout that has expired. */
const COMPUTED_FLAGS = 'msDS-User-Account-Control-Computed';
const LOCKED_OUT = 0x10;
const PASSWORD_RAN_OUT = 0x80_0000;
/** 389 Directory Server and FreeIPA use this attribute. */
const INACTIVE = 'nsAccountLock';
/** The period in which an account is valid, in OpenLDAP's ppolicy and in FreeIPA. */
const START_TIME = 'pwdStartTime';
const END_TIMES = ['pwdEndTime', 'krbPrincipalExpiration'];

export const LOCK_ATTRIBUTES = [COMPUTED_FLAGS, LOCKED_SINCE, INACTIVE, START_TIME, ...END_TIMES];

/** Explains why the directory would refuse even the right password, and how to fix that, as far as the entry shows it. */
export function whyBindWouldFail(entry: Entry, now: number): string | undefined {
  const flags = Number(valuesOf(entry, COMPUTED_FLAGS)[0]);
  if (flags & LOCKED_OUT) return LOCKED.join('; ');
  if (flags & PASSWORD_RAN_OUT) return PASSWORD_EXPIRED.join('; ');
  if (valuesOf(entry, INACTIVE).some((value) => value.toLowerCase() === 'true')) return DISABLED.join('; ');
  if (valuesOf(entry, LOCKED_SINCE).length > 0)
    return `the account has ${LOCKED_SINCE} set; unlock it in the directory, or sign in with the password once the lock has ended`;
  // A time that cannot be parsed also refuses the account.
  if (valuesOf(entry, START_TIME).some((start) => !(fromGeneralizedTime(start) <= now)))
    return `the account is not valid yet; move or clear its ${START_TIME}`;
  const passed = END_TIMES.find((name) => valuesOf(entry, name).some((end) => !(fromGeneralizedTime(end) > now)));
  return passed && `the account has expired; move or clear its ${passed}`;
}
