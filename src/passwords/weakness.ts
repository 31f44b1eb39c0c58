import { ARGON2_SOUND_WORK } from './argon2.ts';
import { BCRYPT_COST, SHA_CRYPT_ROUNDS, type UsableHash } from './formats.ts';

export const DIGEST_MD5_WEAKNESS = 'MD5 is the weakest Digest algorithm';

/** Explains why the password could be recovered from a stolen hash. Returns undefined if the hash is strong enough. */
export function weaknessOf({ format, cost }: UsableHash): string | undefined {
  switch (format) {
    case 'argon2id':
      return cost < ARGON2_SOUND_WORK ? 'argon2id with so little memory and so few passes is weak' : undefined;
    case 'bcrypt':
      return cost < BCRYPT_COST.default
        ? `bcrypt at cost ${cost} is weak; use ${BCRYPT_COST.default} or more`
        : undefined;
    case 'sha256-crypt':
    case 'sha512-crypt':
      return cost < SHA_CRYPT_ROUNDS.default ? `${format} with only ${cost} rounds is weak` : undefined;
    case 'plain':
      return 'a password in clear is weak: whoever reads the file has it';
    case 'des-crypt':
      return 'des-crypt is weak: it is quick to guess, and reads only 8 bytes';
    default:
      return `${format} is weak: it is quick to guess`;
  }
}
