import { hash, randomInt } from 'node:crypto';

const COUNT = 10;
/** Crockford's base32 has no letters that look like digits. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';

const group = (): string => Array.from({ length: 4 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');

export const newRecoveryCodes = (): string[] =>
  Array.from({ length: COUNT }, () => Array.from({ length: 6 }, group).join('-'));

/**
 * Normalises a typed code: it removes spaces, dashes and invisible characters, and converts to ASCII digits and lower
 * case.
 */
export const bareCode = (typed: string): string =>
  typed
    .normalize('NFKC')
    .replace(/[\s\p{Pd}\p{Cf}]/gu, '')
    .toLowerCase();

/** A code has 120 random bits, so its hash need not be slow. The account's handle is the salt. */
export const hashRecoveryCode = (handle: string, code: string): string =>
  hash('sha256', `${handle} ${bareCode(code).replace(/o/g, '0').replace(/[il]/g, '1')}`, 'base64url');
