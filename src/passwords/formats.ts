import { argon2Excess, parseArgon2 } from './argon2.ts';
import { resemblesHash } from './misplaced-hash.ts';

export type HashFormat =
  | 'argon2id'
  | 'bcrypt'
  | 'apr1'
  | 'md5-crypt'
  | 'sha256-crypt'
  | 'sha512-crypt'
  | 'sha1'
  | 'salted-sha1'
  | 'plain'
  | 'des-crypt';

export interface UsableHash {
  readonly format: HashFormat;
  /** bcrypt's cost, SHA-crypt's rounds, Argon2's memory times its passes, or 1 for a format that has no such setting. */
  readonly cost: number;
}

export interface UnusableHash {
  readonly format?: undefined;
  /** Why no password can match the hash, and how to fix that. It never quotes the value. */
  readonly problem: string;
}

/** 17 is the most that Apache's htpasswd writes. One check at either upper bound takes seconds. */
export const BCRYPT_COST = { min: 4, default: 10, max: 17 } as const;
export const SHA_CRYPT_ROUNDS = { min: 1000, default: 5000, max: 1_000_000 } as const;

/** A salt is printable ASCII without `$`. The first group, where there is one, is the cost. */
const SHAPES: readonly (readonly [prefix: RegExp, format: HashFormat, whole: RegExp])[] = [
  [/^\$2[aby]\$/, 'bcrypt', /^.{4}(\d\d)\$[./A-Za-z0-9]{53}$/],
  [/^\$apr1\$/, 'apr1', /^.{6}[!-#%-~]{0,8}\$[./A-Za-z0-9]{22}$/],
  [/^\$1\$/, 'md5-crypt', /^.{3}[!-#%-~]{0,8}\$[./A-Za-z0-9]{22}$/],
  [/^\$5\$/, 'sha256-crypt', /^.{3}(?:rounds=([1-9]\d*)\$)?[!-#%-~]{0,16}\$[./A-Za-z0-9]{43}$/],
  [/^\$6\$/, 'sha512-crypt', /^.{3}(?:rounds=([1-9]\d*)\$)?[!-#%-~]{0,16}\$[./A-Za-z0-9]{86}$/],
  [/^\{SHA\}/, 'sha1', /^.{5}[+/A-Za-z0-9]{27}=$/],
  [/^\{SSHA\}/, 'salted-sha1', /^.{6}[+/A-Za-z0-9]{27,200}={0,2}$/],
  [/^\{PLAIN\}/, 'plain', /^.{8}/s],
  [/^[./A-Za-z0-9]{13}$/, 'des-crypt', /^/],
];

const UNSUPPORTED: readonly (readonly [prefix: RegExp, name: string])[] = [
  [/^\$g?y\$/, 'yescrypt ($y$)'],
  [/^\$argon2/, 'an Argon2 other than Argon2id of version 19'],
  [/^\$(7|scrypt)\$/, 'scrypt'],
  [/^\$2x?\$/, 'an obsolete bcrypt ($2$ or $2x$)'],
  [/^\$?pbkdf2/, 'PBKDF2'],
  [/^\{S?MD5\}/, 'LDAP MD5'],
];

const SET_AGAIN = 'set the password again with ticketgate htpasswd';

/** Names the format of an htpasswd hash, or says why it cannot be used. */
export function identifyHash(hash: string): UsableHash | UnusableHash {
  if (hash.startsWith('$argon2id$v=19$')) return identifyArgon2(hash);
  for (const [prefix, format, whole] of SHAPES) {
    if (!prefix.test(hash)) continue;
    const match = whole.exec(hash);
    if (match) return withCost(format, match[1]);
    const cause = format === 'plain' ? 'the password is empty' : `the ${format} hash is cut short or damaged`;
    return { problem: `${cause}; ${SET_AGAIN}` };
  }
  return { problem: whyUnusable(hash) };
}

/** Undefined for a format that has no such setting. */
export function costRangeOf(format: HashFormat): Readonly<Record<'min' | 'default' | 'max', number>> | undefined {
  if (format === 'bcrypt') return BCRYPT_COST;
  return format === 'sha256-crypt' || format === 'sha512-crypt' ? SHA_CRYPT_ROUNDS : undefined;
}

function identifyArgon2(hash: string): UsableHash | UnusableHash {
  const parsed = parseArgon2(hash);
  if (parsed === undefined) return { problem: `the argon2id hash is cut short or damaged; ${SET_AGAIN}` };
  const excess = argon2Excess(parsed);
  if (excess !== undefined) return { problem: `the argon2id hash ${excess}; ${SET_AGAIN}` };
  return { format: 'argon2id', cost: parsed.memory * parsed.passes };
}

function withCost(format: HashFormat, written: string | undefined): UsableHash | UnusableHash {
  const range = costRangeOf(format);
  if (range === undefined) return { format, cost: 1 };
  const cost = written === undefined ? range.default : Number(written);
  if (cost >= range.min && cost <= range.max) return { format, cost };
  const setting = format === 'bcrypt' ? 'cost' : 'rounds';
  return { problem: `the ${format} ${setting} must be ${range.min} to ${range.max}; ${SET_AGAIN}` };
}

function whyUnusable(hash: string): string {
  if (hash === '') return `the hash is empty; ${SET_AGAIN}`;
  if (/^[!*]/.test(hash)) return `the account is locked; to open it, ${SET_AGAIN}`;
  if (/^\$\$\w+\$\$/.test(hash)) return 'the dollars are doubled, as for a Compose file; write each $ once';
  const name = UNSUPPORTED.find(([prefix]) => prefix.test(hash))?.[1];
  if (name) return `the hash is ${name}, which is not supported; set the password again with bcrypt`;
  if (resemblesHash(hash)) return `the hash is damaged, or has a format or scheme that is not known; ${SET_AGAIN}`;
  return `the value is bare text; ${SET_AGAIN}, or put {PLAIN} before a password in clear`;
}
