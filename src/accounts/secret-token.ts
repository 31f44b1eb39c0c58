import { hash, randomBytes } from 'node:crypto';

/** Every API token begins with this. */
export const TOKEN_PREFIX = 'tgt_';

export const newToken = (): string => randomBytes(32).toString('base64url');

/** The id under which a token's record is stored, and shown. */
export const idOf = (token: string): string => hash('sha256', token, 'hex').slice(0, 32);

/** Whether a text has the form of what `newToken` makes. */
export const isToken = (text: string): boolean => /^[\w-]{43}$/.test(text);
