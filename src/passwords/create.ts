import { hash, randomInt } from 'node:crypto';
import type { HashFormat } from './formats.ts';
import { SHA_CRYPT_ROUNDS } from './formats.ts';
import { desCrypt, md5Crypt } from './legacy-crypt.ts';
import { ALPHABET, shaCrypt } from './sha-crypt.ts';
import { create } from './worker.ts';

/** The formats that Apache's htpasswd has a flag for. */
export type WritableFormat = Exclude<HashFormat, 'argon2id' | 'md5-crypt' | 'salted-sha1'>;

const saltOf = (length: number): string => Array.from({ length }, () => ALPHABET.charAt(randomInt(64))).join('');

/** Blocks, so it is for the command line only. `cost` is bcrypt's cost or SHA-crypt's rounds. */
export function createHash(password: string, format: WritableFormat, cost: number): string {
  const bytes = Buffer.from(password);
  switch (format) {
    case 'bcrypt':
      return create({ password, cost });
    case 'sha256-crypt':
    case 'sha512-crypt': {
      const [id, algorithm] = format === 'sha256-crypt' ? ([5, 'sha256'] as const) : ([6, 'sha512'] as const);
      const rounds = cost === SHA_CRYPT_ROUNDS.default ? '' : `rounds=${cost}$`;
      const salt = saltOf(16);
      return `$${id}$${rounds}${salt}$${shaCrypt(algorithm, bytes, Buffer.from(salt), cost)}`;
    }
    case 'apr1':
      return md5Crypt(bytes.toString('latin1'), `$apr1$${saltOf(8)}$`);
    case 'des-crypt':
      return desCrypt(bytes.toString('latin1'), saltOf(2));
    case 'sha1':
      return `{SHA}${hash('sha1', bytes, 'base64')}`;
    case 'plain':
      return `{PLAIN}${password}`;
  }
}
