import { hash } from 'node:crypto';
import type { HashFormat } from './formats.ts';
import { desCrypt, md5Crypt } from './legacy-crypt.ts';
import { newShaCrypt, saltOf } from './sha-crypt.ts';
import { create } from './worker.ts';

/** The formats that Apache's htpasswd has a flag for. */
export type WritableFormat = Exclude<HashFormat, 'argon2id' | 'md5-crypt' | 'salted-sha1'>;

/** Creates a hash synchronously, so it is for the command line only. `cost` is bcrypt's cost or SHA-crypt's rounds. */
export function createHash(password: string, format: WritableFormat, cost: number): string {
  const bytes = Buffer.from(password);
  switch (format) {
    case 'bcrypt':
      return create({ password, cost });
    case 'sha256-crypt':
      return newShaCrypt('sha256', bytes, cost);
    case 'sha512-crypt':
      return newShaCrypt('sha512', bytes, cost);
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
