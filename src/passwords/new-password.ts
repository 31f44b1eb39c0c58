import { LIMITS } from '../limits.ts';
import { type Phrase, t } from '../pages/phrase.ts';
import { isBreached } from './breached-list.ts';
import { HashPool } from './pool.ts';
import type { Rating } from './strength.ts';

const MIN_PASSWORD_BYTES = 12;
/** Only this much of each name is compared with the password. */
const MAX_KNOWN_LENGTH = 255;

/** The configuration's `passwords`. */
export interface PasswordRules {
  /** In characters. */
  readonly minLength?: number;
  readonly words?: readonly string[];
  /** The absolute path of a list. */
  readonly breached?: string;
}

/** The details that a new password must not be based on, and the limits on its length. */
export interface PasswordContext extends PasswordRules {
  readonly user: string;
  readonly name?: string;
  readonly email?: string;
  readonly host?: string;
  /** The site's title. */
  readonly title?: string;
  /** Present if the backend can store fewer than 1,024 bytes. */
  readonly maxBytes?: number;
}

const HINTS: Readonly<Record<Exclude<Rating, 'sound'>, Phrase>> = {
  common: t`This password is too common, or too close to a common one. Try a few unrelated words.`,
  pattern: t`Repeats, sequences and rows of keys are easy to guess. Try a few unrelated words.`,
  personal: t`A password made of your name, your e-mail address or the name of this site is easy to guess. Try a few unrelated words.`,
};

/** The minimum length that is shown to users, in characters. */
export const statedMinimumOf = ({ minLength = 0 }: PasswordRules): number => Math.max(MIN_PASSWORD_BYTES, minLength);

/** This pool is separate from the one for sign-ins, so that neither waits for the other. */
const pool = new HashPool();

/**
 * Returns a hint if the new password is refused, or else undefined. Throws an OutageError if too many checks are
 * queued.
 */
export async function checkNewPassword(password: string, context: PasswordContext): Promise<Phrase | undefined> {
  const { user, name, email, host, title, minLength = 0, words = [], breached } = context;
  const bytes = Buffer.byteLength(password);
  const maxBytes = Math.min(context.maxBytes ?? LIMITS.passwordBytes, LIMITS.passwordBytes);
  if (bytes < MIN_PASSWORD_BYTES || [...password.normalize('NFC')].length < minLength)
    return t`This password is too short. Use at least ${statedMinimumOf(context)} characters.`;
  if (bytes > maxBytes) {
    return t`This password is too long. It may have ${maxBytes} bytes, and a letter outside English takes two or more.`;
  }
  // A password field accepts no line break, hashes stop at a NUL, and U+FFFD replaces bytes that were not valid UTF-8.
  if (/[\0\r\n\ufffd\p{Cs}]/u.test(password)) {
    return t`This password holds a line break, or a character that cannot be typed. Use another one.`;
  }
  const known = [user, name, email, host, title, 'ticketgate', ...words].flatMap(
    (item) => item?.slice(0, MAX_KNOWN_LENGTH) ?? [],
  );
  const rating = await pool.rate({ password, known });
  if (rating !== 'sound') return HINTS[rating];
  if (breached && (await isBreached(breached, password)))
    return t`This password is on a list of stolen ones. Choose one that you have never used.`;
  return undefined;
}
