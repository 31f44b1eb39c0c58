// Warnings about lines of a password file that work, but probably not as their author meant.

import { holdsWholeHash } from '../../passwords/misplaced-hash.ts';
import { trimInvisible } from '../../text/invisible.ts';
import { invisibleWarning, type LineWarning } from './file-lines.ts';

/** Matches leftovers of pasted text: a YAML dash, an assignment, a shell command, or an opening quote or bracket. */
const PASTED_START = /^(?:-\s|(?:echo|export|printf)\s|[A-Z][A-Z\d_]{3,}=|[\w.-]*users=|["“„«`[{])/;
/**
 * Matches a one-time password secret of 80 bits or more in base32. A short one must contain a digit, so that a word in
 * capitals does not match.
 */
const ONE_TIME_SECRET = /^(?:[A-Z2-7]{26,}=*|[a-z2-7]{32}|(?=[A-Z]*[2-7])(?:[A-Z2-7]{8}){2,3}|otpauth)$/;

export function nameDoubt(user: string): LineWarning | undefined {
  if (!PASTED_START.test(user)) return invisibleWarning('the user name', user);
  const message =
    'the user name starts with a leftover of a Compose file or a shell, which counts as part of it; ' +
    'give each user a bare line of their own';
  return { code: 'extra-text', message };
}

/** Checks a password that is stored in clear. */
export function passwordDoubt(password: string): LineWarning | undefined {
  if (trimInvisible(password) === password) return undefined;
  const message =
    'the password starts or ends with white space or an invisible character, which belongs to it; ' +
    'remove that unless it is meant';
  return { code: 'password-space', message };
}

/** Checks whether a plain file's password is really the rest of an htpasswd or htdigest line. */
export function fileTypeDoubt(password: string): LineWarning | undefined {
  const type = password.startsWith('{PLAIN}') ? 'htpasswd' : /:(?:[0-9a-f]{32}){1,2}$/i.test(password) && 'htdigest';
  if (!type) return undefined;
  const message = `this looks like an ${type} line, but all after the first colon is the password; use type: ${type}`;
  return { code: 'hash-as-password', message };
}

/** Checks the text that follows the hash in an htpasswd line. */
export function commentDoubt(comment: string): LineWarning | undefined {
  if (ONE_TIME_SECRET.test(comment.split(':', 1)[0]?.trim() ?? '')) {
    const message =
      'the third field looks like the secret of a second factor, and is not used: the password alone admits this user; ' +
      'remove the field';
    return { code: 'unused-second-factor', message };
  }
  if (!holdsWholeHash(comment)) return undefined;
  const message = 'a second hash follows the first, and is not used; give each user a bare line of their own';
  return { code: 'extra-text', message };
}
