// Runs in the threads of pool.ts. Everything here blocks, so a server's main thread imports only its types.

import { hash as digest } from 'node:crypto';
import bcrypt from 'bcryptjs';
import { ARGON2_LIMITS, type Argon2Hash, MIN_KIB_PER_LANE, parseArgon2 } from './argon2.ts';
import { sameSecret } from './compare.ts';
import { type HashFormat, identifyHash, type UsableHash } from './formats.ts';
import { unicodeForms } from './forms.ts';
import { desCrypt, md5Crypt } from './legacy-crypt.ts';
import { newShaCrypt, shaCrypt } from './sha-crypt.ts';
import type { RateTask, Rating } from './strength.ts';

const SHA1_BYTES = 20;
const DECOY_SALT = Buffer.from('0123456789abcdef');

/** The highest cost of each format in a password file. */
export type Effort = ReadonlyMap<HashFormat, number>;

export interface CheckTask {
  readonly password: string;
  /** Undefined for a user who is unknown or cannot sign in. */
  readonly hash: string | undefined;
  /** The work that every failed check must do, whatever the user's own hash costs. */
  readonly effort: Effort;
  /** The memory of the file's costliest Argon2 hash. It matters because the same work takes longer with more memory. */
  readonly argon2Memory?: number;
}

export interface CreateTask {
  readonly password: string;
  readonly cost: number;
  readonly format?: 'bcrypt' | 'sha512-crypt';
}

export function create({ password, cost, format }: CreateTask): string {
  if (format === 'sha512-crypt') return newShaCrypt('sha512', Buffer.from(password), cost);
  // $2y$ is the same algorithm as the library's $2b$, under the name that Apache writes.
  return bcrypt.hashSync(password, bcrypt.genSaltSync(cost).replace('$2b$', '$2y$'));
}

export async function rate(task: RateTask): Promise<Rating> {
  return (await import('./strength.ts')).rate(task);
}

export async function check({ password, hash = '', effort, argon2Memory }: CheckTask): Promise<boolean> {
  const own = identifyHash(hash);
  const forms = unicodeForms(password);
  for (const form of forms) if (own.format && (await matches(form, hash, own))) return true;
  for (const form of forms) {
    for (const [format, due] of effort) {
      const spent = own.format === format ? own.cost : 0;
      if (format === 'argon2id') await padArgon2Work(form, due - spent, argon2Memory);
      else padWork(form, format, spent, due);
    }
  }
  return false;
}

async function matches(password: string, hash: string, { format, cost }: UsableHash): Promise<boolean> {
  const bytes = Buffer.from(password);
  switch (format) {
    case 'argon2id': {
      const stored = parseArgon2(hash);
      return stored !== undefined && sameSecret(await argon2(password, stored), stored.tag);
    }
    case 'bcrypt':
      return bcrypt.compareSync(password, hash);
    case 'apr1':
    case 'md5-crypt':
      return sameSecret(md5Crypt(bytes.toString('latin1'), hash), hash);
    case 'des-crypt':
      return sameSecret(desCrypt(bytes.toString('latin1'), hash), hash);
    case 'sha256-crypt':
    case 'sha512-crypt': {
      const [salt = '', stored = ''] = hash.split('$').slice(-2);
      return sameSecret(shaCrypt(shaOf(format), bytes, Buffer.from(salt), cost), stored);
    }
    case 'sha1':
    case 'salted-sha1': {
      const stored = Buffer.from(hash.slice(hash.indexOf('}') + 1), 'base64');
      const computed = digest('sha1', Buffer.concat([bytes, stored.subarray(SHA1_BYTES)]), 'buffer');
      return sameSecret(computed, stored.subarray(0, SHA1_BYTES));
    }
    case 'plain':
      return sameSecret(password, hash.slice('{PLAIN}'.length));
  }
}

/** Does dummy work to raise the cost already `spent` on a format, which is 0 for none, to the cost that is `due`. */
function padWork(password: string, format: HashFormat, spent: number, due: number): void {
  const bytes = Buffer.from(password);
  if (format === 'sha256-crypt' || format === 'sha512-crypt') {
    // The set-up time grows with the square of the password's length, so every failed check must run the set-up exactly
    // twice.
    if (spent === 0) shaCrypt(shaOf(format), bytes, DECOY_SALT, 0);
    shaCrypt(shaOf(format), bytes, DECOY_SALT, due - spent);
  } else if (format === 'bcrypt') {
    // Each step of cost doubles the work: 2^spent + (2^spent + ... + 2^(due-1)) = 2^due.
    if (spent === 0) create({ password, cost: due });
    else for (let cost = spent; cost < due; cost++) create({ password, cost });
  } else if (spent === 0) {
    if (format === 'apr1' || format === 'md5-crypt') md5Crypt(bytes.toString('latin1'), '$apr1$01234567$');
    if (format === 'des-crypt') desCrypt(bytes.toString('latin1'), '01');
  }
}

async function padArgon2Work(password: string, work: number, maxMemory: number = ARGON2_LIMITS.memory): Promise<void> {
  if (work < MIN_KIB_PER_LANE) return;
  const passes = Math.ceil(work / maxMemory);
  const memory = Math.max(Math.floor(work / passes), MIN_KIB_PER_LANE);
  await argon2(password, { memory, passes, lanes: 1, salt: DECOY_SALT, tag: DECOY_SALT });
}

async function argon2(password: string, { memory, passes, lanes, salt, tag }: Argon2Hash): Promise<Buffer> {
  const { argon2id } = await import('hash-wasm');
  const settings = { memorySize: memory, iterations: passes, parallelism: lanes, hashLength: tag.length };
  return Buffer.from(await argon2id({ ...settings, password: Buffer.from(password), salt, outputType: 'binary' }));
}

function shaOf(format: 'sha256-crypt' | 'sha512-crypt'): 'sha256' | 'sha512' {
  return format === 'sha256-crypt' ? 'sha256' : 'sha512';
}
