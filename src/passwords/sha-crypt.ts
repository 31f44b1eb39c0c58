import { createHash, hash, randomInt } from 'node:crypto';
import { SHA_CRYPT_ROUNDS } from './formats.ts';

export const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const NOTHING = Buffer.alloc(0);

export const saltOf = (length: number): string => Array.from({ length }, () => ALPHABET.charAt(randomInt(64))).join('');

/** A whole `$5$` or `$6$` hash, with a new salt. */
export function newShaCrypt(algorithm: 'sha256' | 'sha512', password: Buffer, rounds: number): string {
  const setting = rounds === SHA_CRYPT_ROUNDS.default ? '' : `rounds=${rounds}$`;
  const salt = saltOf(16);
  return `$${algorithm === 'sha256' ? 5 : 6}$${setting}${salt}$${shaCrypt(algorithm, password, Buffer.from(salt), rounds)}`;
}

/**
 * Computes the last field of a `$5$` or `$6$` hash, following Ulrich Drepper's SHA-crypt specification. The unixcrypt
 * package is not used, because its result is wrong if the password's length is a multiple of the digest's, such as 32
 * bytes for `$5$`.
 */
export function shaCrypt(algorithm: 'sha256' | 'sha512', password: Buffer, salt: Buffer, rounds: number): string {
  const digestOf = (...parts: Buffer[]): Buffer => hash(algorithm, Buffer.concat(parts), 'buffer');
  const repeated = (part: Buffer, times: number): Buffer =>
    hash(algorithm, Buffer.alloc(part.length * times, part), 'buffer');

  const alternate = digestOf(password, salt, password);
  const start = createHash(algorithm).update(password).update(salt).update(Buffer.alloc(password.length, alternate));
  for (let bits = password.length; bits > 0; bits >>= 1) start.update(bits & 1 ? alternate : password);
  let digest: Buffer = start.digest();

  const p = Buffer.alloc(password.length, repeated(password, password.length));
  const s = Buffer.alloc(salt.length, repeated(salt, 16 + digest.readUInt8(0)));
  for (let round = 0; round < rounds; round++) {
    const [first, last] = round & 1 ? [p, digest] : [digest, p];
    digest = digestOf(first, round % 3 ? s : NOTHING, round % 7 ? p : NOTHING, last);
  }
  return encode(digest);
}

/**
 * Each group takes one byte from each third of the digest. Their order rotates, in opposite directions for the two
 * hashes.
 */
function encode(digest: Buffer): string {
  const third = Math.floor(digest.length / 3);
  const isSha256 = digest.length === 32;
  let text = '';
  for (let group = 0; group < third; group++) {
    const turn = isSha256 ? 2 * group : group;
    const byte = (place: number): number => digest.readUInt8(group + third * ((turn + place) % 3));
    text += characters((byte(0) << 16) | (byte(1) << 8) | byte(2), 4);
  }
  return text + (isSha256 ? characters(digest.readUInt16LE(30), 3) : characters(digest.readUInt8(63), 2));
}

function characters(bits: number, count: number): string {
  return Array.from({ length: count }, (_, place) => ALPHABET.charAt((bits >> (6 * place)) & 63)).join('');
}
