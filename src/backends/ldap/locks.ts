import type { Entry } from 'ldapts';
import { DISABLED, LOCKED, PASSWORD_EXPIRED } from './bind.ts';
import { valuesOf } from './entries.ts';
import { fromGeneralizedTime } from './times.ts';
import { LOCKED_SINCE } from './user-entries.ts';

/** Active Directory computes this for each read, so a lockout that has run out does not show. */
const COMPUTED_FLAGS = 'msDS-User-Account-Control-Computed';
const LOCKED_OUT = 0x10;
const PASSWORD_RAN_OUT = 0x80_0000;
/** Of 389 Directory Server and FreeIPA. */
const INACTIVE = 'nsAccountLock';
/** Of OpenLDAP's ppolicy, and of FreeIPA. */
const START_TIME = 'pwdStartTime';
const END_TIMES = ['pwdEndTime', 'krbPrincipalExpiration'];

export const LOCK_ATTRIBUTES = [COMPUTED_FLAGS, LOCKED_SINCE, INACTIVE, START_TIME, ...END_TIMES];

/** What an entry shows of the states for which a directory refuses the right password, with the cure. */
export function whyBindWouldFail(entry: Entry, now: number): string | undefined {
  const flags = Number(valuesOf(entry, COMPUTED_FLAGS)[0]);
  if (flags & LOCKED_OUT) return LOCKED.join('; ');
  if (flags & PASSWORD_RAN_OUT) return PASSWORD_EXPIRED.join('; ');
  if (valuesOf(entry, INACTIVE).some((value) => value.toLowerCase() === 'true')) return DISABLED.join('; ');
  if (valuesOf(entry, LOCKED_SINCE).length > 0)
    return `the account has ${LOCKED_SINCE} set; unlock it in the directory, or sign in with the password once the lock has ended`;
  // A time that cannot be read counts against the account.
  if (valuesOf(entry, START_TIME).some((start) => !(fromGeneralizedTime(start) <= now)))
    return `the account is not valid yet; move or clear its ${START_TIME}`;
  const passed = END_TIMES.find((name) => valuesOf(entry, name).some((end) => !(fromGeneralizedTime(end) > now)));
  return passed && `the account has expired; move or clear its ${passed}`;
}
