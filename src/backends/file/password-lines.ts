// Pure parsers for the lines of password files. A `problem` never quotes its line, which may hold a secret.

import { LIMITS } from '../../limits.ts';
import { identifyHash, type UsableHash } from '../../passwords/formats.ts';
import { isUsablePassword } from '../../passwords/forms.ts';
import { cleanName, contentLines, nameProblem, splitAtColon } from '../lines.ts';

interface UserLine {
  readonly line: number;
  /** In NFC. */
  readonly user: string;
  readonly problem?: undefined;
}

export interface BrokenLine {
  readonly line: number;
  /** Present where the line still claims a name, which a later line then cannot take. */
  readonly user?: string;
  readonly realm?: string;
  readonly problem: string;
}

export interface PlainLine extends UserLine {
  readonly password: string;
}

export interface HtpasswdLine extends UserLine, UsableHash {
  readonly hash: string;
}

export interface HtdigestLine extends UserLine {
  /** In NFC. */
  readonly realm: string;
  /** 32 or 64 lower-case hex digits. */
  readonly hash: string;
}

/** `user:password`. Everything after the first colon is the password, spaces included. */
export function parsePlain(source: string): Generator<PlainLine | BrokenLine> {
  return parseUsers<PlainLine>(source, (line, user, password) => {
    if (isUsablePassword(password)) return { line, user, password };
    const fault = password === '' ? 'is empty' : `holds a NUL or is longer than ${LIMITS.passwordBytes} bytes`;
    return { line, user, problem: `the password ${fault}` };
  });
}

/** `user:hash`, or `user:hash:comment`. */
export function parseHtpasswd(source: string): Generator<HtpasswdLine | BrokenLine> {
  return parseUsers<HtpasswdLine>(source, (line, user, rest) => {
    const hash = splitAtColon(rest)[0].trim();
    const found = identifyHash(hash);
    if (found.format) return { line, user, hash, format: found.format, cost: found.cost };
    const problem = HTDIGEST_FIELDS.test(rest) ? 'this is an htdigest line, which needs type: htdigest' : found.problem;
    return { line, user, problem };
  });
}

/** The realm may hold colons. A field after the hash is lighttpd's userhash, which is computed instead. */
const HTDIGEST_FIELDS = /^(.*?):\s*([0-9a-f]{32}|[0-9a-f]{64})\s*(?::|$)/i;

/** `user:realm:hash`. */
export function parseHtdigest(source: string): Generator<HtdigestLine | BrokenLine> {
  return parseUsers<HtdigestLine>(source, (line, user, rest) => {
    const [, realm, hash] = HTDIGEST_FIELDS.exec(rest) ?? [];
    // `realm:!hash:userhash` is a locked line, not a realm that ends in a hash.
    if (realm !== undefined && hash !== undefined && !holdsHash(realm)) {
      return { line, user, realm: realm.normalize('NFC'), hash: hash.toLowerCase() };
    }
    const [first, others] = splitAtColon(rest);
    if (others === undefined) return { line, user, problem: 'the line is not user:realm:hash' };
    const claimed = /^(.*?):[^:]*[0-9a-f]{16}/i.exec(rest)?.[1] ?? first;
    return { line, user, realm: claimed.normalize('NFC'), problem: 'the hash is not 32 or 64 hex digits' };
  });
}

/** Whether what stands in a realm's place has swallowed a hash field. */
export const holdsHash = (realm: string): boolean => /:.*[0-9a-f]{31}/i.test(realm);

const LINE_CHARACTERS = 8192;

function* parseUsers<Good>(
  source: string,
  parseRest: (line: number, user: string, rest: string) => Good | BrokenLine,
): Generator<Good | BrokenLine> {
  for (const { line, text } of contentLines(source)) {
    const [name, rest] = splitAtColon(text);
    const user = cleanName(name);
    const fault = nameProblem(user);
    if (fault) yield { line, problem: `the user name ${fault}` };
    else if (rest === undefined) yield { line, user, problem: 'the line has no colon after the user name' };
    else if (text.length > LINE_CHARACTERS)
      yield { line, user, problem: `the line is over ${LINE_CHARACTERS} characters` };
    else yield parseRest(line, user, rest);
  }
}
