import { Secret, TOTP } from 'otpauth';

// RFC 6238 with the settings that every app supports: SHA-1, six digits and 30 seconds.

const PERIOD_MS = 30_000;

/**
 * Returns the time step of a valid code, or undefined. Unless `isExact` is set, the steps before and after the current
 * one are accepted too. `secret` is in base32.
 */
export function stepOf(secret: string, code: string, now: number, isExact = false): number | undefined {
  if (!/^\d{6}$/.test(code)) return undefined;
  const delta = TOTP.validate({
    token: code,
    secret: Secret.fromBase32(secret),
    timestamp: now,
    window: isExact ? 0 : 1,
  });
  return delta === null ? undefined : Math.floor(now / PERIOD_MS) + delta;
}

/** The secret has 160 bits, as RFC 4226 recommends. */
export const secretFrom = (bytes: Buffer): string => Secret.fromHex(bytes.toString('hex', 0, 20)).base32;

/** Returns the `otpauth://` URL. A colon separates the issuer from the user in it, so colons in these are replaced. */
export const addressOf = (secret: string, issuer: string, user: string): string =>
  new TOTP({ issuer: issuer.replaceAll(':', ' '), label: user.replaceAll(':', ' '), secret }).toString();
