import { LIMITS } from '../limits.ts';
import { type DigestAlgorithm, digestHash } from './digest-algorithms.ts';

/**
 * Whether a password can be valid at all. A NUL is refused, because crypt(3) stops there, which makes different
 * passwords equal.
 */
export function isUsablePassword(password: string): boolean {
  if (password === '' || password.includes('\0')) return false;
  return Buffer.byteLength(password) <= LIMITS.passwordBytes;
}

/** Returns the text as given, in NFC and in NFD, because keyboards and systems differ in how they encode `é`. */
export function unicodeForms(text: string): string[] {
  return [...new Set([text, text.normalize('NFC'), text.normalize('NFD')])];
}

/** Returns Digest's H() of the parts joined by colons, for each Unicode form of each part, in both UTF-8 and Latin-1. */
export function digestForms(algorithm: DigestAlgorithm, ...parts: readonly string[]): string[] {
  const joined = parts.join(':');
  if (!/[^\x00-\x7f]/.test(joined)) return [digestHash(algorithm, joined)];
  const texts = parts
    .map(unicodeForms)
    .reduce((heads, tails) => heads.flatMap((head) => tails.map((tail) => `${head}:${tail}`)));
  return texts.flatMap((text) => {
    const utf8 = digestHash(algorithm, text);
    const hasLatin1Form = /[\x80-\xff]/.test(text) && !/[\u0100-\uffff]/.test(text);
    return hasLatin1Form ? [utf8, digestHash(algorithm, Buffer.from(text, 'latin1'))] : [utf8];
  });
}
