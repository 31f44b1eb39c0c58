import { LIMITS } from '../../../limits.ts';
import type { HandOff } from './hand-off.ts';

/** Sizes are UTF-8 bytes. docs/reference/login-pages.md lists them for users. */
export const HAND_OFF_LIMITS = {
  /** Leaves room in a request's head for its other headers. */
  valueBytes: 28 * 1024,
  groups: 1000,
  /** A group, a full name, an e-mail address or a `jti`. */
  textBytes: 255,
} as const;

/** What a hand-off says of its user. */
export type HandOffClaims = Pick<HandOff, 'user' | 'groups' | 'name' | 'email' | 'password'>;

export type UncheckedClaims = { readonly [Field in keyof HandOffClaims]?: unknown };

/** An invalid field of a hand-off. The message names the field, and never quotes its value. */
export class FieldError extends Error {}

/** Validates the claims of a hand-off. Reading and issuing both use it, so nothing is issued that the gateway would refuse. */
export function checkClaims({ user, groups, name, email, password }: UncheckedClaims): HandOffClaims {
  return {
    user: checkName('the user name', user, LIMITS.userBytes),
    groups: checkGroups(groups ?? []),
    ...(isGiven(name) && { name: checkText('name', name) }),
    ...(isGiven(email) && { email: checkText('email', email) }),
    ...(password !== undefined && { password: checkPassword(password) }),
  };
}

/** Login pages pass on an empty database column as null or as empty text. */
function isGiven(value: unknown): boolean {
  return value !== undefined && value !== null && value !== '';
}

export function checkText(field: string, value: unknown, maxBytes: number = HAND_OFF_LIMITS.textBytes): string {
  if (typeof value !== 'string') throw new FieldError(`${field} must be a string`);
  if (value === '') throw new FieldError(`${field} is empty`);
  // Half a surrogate pair would turn into U+FFFD in a header, and so into another name.
  if (/[\p{Cc}\p{Cs}]/u.test(value)) throw new FieldError(`${field} holds a control character or broken Unicode`);
  const text = value.normalize('NFC');
  if (Buffer.byteLength(text) > maxBytes) throw new FieldError(`${field} is longer than ${maxBytes} bytes`);
  return text;
}

/** Upstreams trim header values, so they would take "admin " for "admin". */
function checkName(field: string, value: unknown, maxBytes?: number): string {
  const name = checkText(field, value, maxBytes);
  if (name !== name.trim()) throw new FieldError(`${field} begins or ends with white space`);
  return name;
}

function checkGroups(groups: unknown): string[] {
  if (!Array.isArray(groups)) throw new FieldError('groups must be a list of strings');
  if (groups.length > HAND_OFF_LIMITS.groups) {
    throw new FieldError(`groups has more than ${HAND_OFF_LIMITS.groups} entries`);
  }
  return [...new Set(Array.from(groups, (group, index) => checkName(`groups[${index}]`, group)))];
}

function checkPassword(password: unknown): string {
  if (typeof password !== 'string') throw new FieldError('the password must be a string');
  if (password.includes('\0')) throw new FieldError('the password holds a NUL');
  if (Buffer.byteLength(password) > LIMITS.passwordBytes) {
    throw new FieldError(`the password is longer than ${LIMITS.passwordBytes} bytes`);
  }
  return password;
}
