// Pure parsers for the lines of password files. A `problem` never quotes its line, which may hold a secret.

import type { WarningCode } from '../../config/warnings/codes.ts';
import { LIMITS } from '../../limits.ts';
import { identifyHash, type UsableHash } from '../../passwords/formats.ts';
import { isUsablePassword } from '../../passwords/forms.ts';
import { holdsWholeHash, leftoverProblem, wrappingProblem } from '../../passwords/misplaced-hash.ts';
import { cleanName, nameProblem, splitAtColon } from '../lines.ts';
import { commentDoubt, fileTypeDoubt, passwordDoubt } from './doubtful-lines.ts';
import { fileLines, invisibleWarning, type LineWarning } from './file-lines.ts';
import { INVITED, kindOfMark, type Mark, markOf } from './line-marks.ts';

/** User names in NFC. A parser that is given names reads only their lines, which is much faster in a large file. */
export type Names = ReadonlySet<string>;

export interface UserLine {
  readonly line: number;
  /** In NFC. */
  readonly user: string;
  readonly problem?: undefined;
  /** A warning about the text after the name. The line still works. */
  readonly doubt: LineWarning | undefined;
}

export interface BrokenLine {
  readonly line: number;
  /** Present if the broken line still has a user name. A later line with that name is then ignored. */
  readonly user?: string;
  readonly realm?: string;
  /** The cause and the cure. */
  readonly problem: string;
  /** The warning's code. The default is `unusable-line`. */
  readonly code?: WarningCode;
  /** Present if the account is locked or invited. */
  readonly mark?: Mark;
  /** True if the line is marked exactly as ticketgate marks it. Such a line gets no warning. */
  readonly isSound?: boolean;
}

const SHUT = {
  locked: 'the account is locked; open it with ticketgate users enable',
  invited: 'the account has no password yet; make a link with ticketgate users reset',
};

const shutLine = (line: number, user: string, mark: Mark): BrokenLine => ({
  line,
  user,
  problem: SHUT[kindOfMark(mark)],
  mark,
  isSound: true,
});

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

/** Parses `user:password` lines. Everything after the first colon is the password, including spaces. */
export function parsePlain(source: string, names?: Names): Generator<PlainLine | BrokenLine> {
  return parseUsers<PlainLine>(source, names, (line, user, password) => {
    const mark = markOf(password);
    if (mark) return shutLine(line, user, mark);
    if (holdsWholeHash(password)) {
      const problem = 'the value is a hash, which would itself be the password; give the backend type: htpasswd';
      return { line, user, problem, code: 'hash-as-password' };
    }
    if (isUsablePassword(password)) {
      return { line, user, password, doubt: fileTypeDoubt(password) ?? passwordDoubt(password) };
    }
    const fault = password === '' ? 'is empty' : `holds a NUL or is longer than ${LIMITS.passwordBytes} bytes`;
    return { line, user, problem: `the password ${fault}; write a usable one after the colon` };
  });
}

/** Parses `user:hash` and `user:hash:comment` lines. */
export function parseHtpasswd(source: string, names?: Names): Generator<HtpasswdLine | BrokenLine> {
  return parseUsers<HtpasswdLine>(source, names, (line, user, rest) => {
    const [field, comment] = splitAtColon(rest);
    const hash = field.trim();
    const found = identifyHash(hash);
    if (!found.format) {
      if (!/^[!*]/.test(hash)) return { line, user, problem: causeInLine(rest) ?? found.problem };
      const mark = INVITED.test(hash) && markOf(hash);
      if (mark) return shutLine(line, user, mark);
      const hidden = hash.slice(1);
      const isSound = identifyHash(hidden).format !== undefined || INVITED.test(hidden);
      return isSound ? shutLine(line, user, 'locked') : { line, user, problem: found.problem, mark: 'locked' };
    }
    const password = found.format === 'plain' ? hash.slice('{PLAIN}'.length) : undefined;
    if (password !== undefined && holdsWholeHash(password)) {
      const problem = '{PLAIN} stands before a hash, which would itself be the password; remove {PLAIN}';
      return { line, user, problem, code: 'hash-as-password' };
    }
    const doubt = comment === undefined ? undefined : commentDoubt(comment);
    return { line, user, hash, format: found.format, cost: found.cost, doubt: doubt ?? passwordDoubt(password ?? '') };
  });
}

/** Explains why an htpasswd line has no usable hash, for causes that show only when the hash field is seen in context. */
function causeInLine(rest: string): string | undefined {
  const wrapping = wrappingProblem(rest, (hash) => identifyHash(hash).format !== undefined);
  if (wrapping !== undefined) return wrapping;
  return HTDIGEST_FIELDS.test(rest) ? 'this is an htdigest line; give the backend type: htdigest' : undefined;
}

/**
 * The realm may contain colons. A field after the hash is lighttpd's userhash, which the gateway ignores and computes
 * itself.
 */
const HTDIGEST_FIELDS = /^(.*?):\s*([0-9a-f]{32}|[0-9a-f]{64})\s*(?::|$)/i;

/** Parses `user:realm:hash` lines. */
export function parseHtdigest(source: string, names?: Names): Generator<HtdigestLine | BrokenLine> {
  return parseUsers<HtdigestLine>(source, names, (line, user, rest) => {
    const [, realm, hash] = HTDIGEST_FIELDS.exec(rest) ?? [];
    // `realm:!hash:userhash` is a locked line, not a realm that ends in a hash.
    if (realm !== undefined && hash !== undefined && !holdsHash(realm)) {
      const doubt = invisibleWarning('the realm', realm);
      return { line, user, realm: realm.normalize('NFC'), hash: hash.toLowerCase(), doubt };
    }
    const shut = /:!(?:locked|invited)-/.exec(rest)?.index ?? -1;
    const mark = shut < 0 ? undefined : markOf(rest.slice(shut + 1));
    if (mark) return { ...shutLine(line, user, mark), realm: rest.slice(0, shut).normalize('NFC') };
    const [first, others] = splitAtColon(rest);
    if (others === undefined) return { line, user, problem: whyNoDigest(rest) };
    const claimed = /^(.*?):[^:]*[0-9a-f]{16}/i.exec(rest)?.[1] ?? first;
    const byHand = /^:\s*[!*]/.test(rest.slice(claimed.length)) ? 'locked' : undefined;
    return { line, user, realm: claimed.normalize('NFC'), problem: whyNoDigest(rest), mark: byHand };
  });
}

function whyNoDigest(rest: string): string {
  if (holdsWholeHash(rest)) return 'this is an htpasswd line; give the backend type: htpasswd';
  const [, before, after] = /:(["']?)(?:[0-9a-f]{32}){1,2}(?!\w)(.*)/i.exec(rest) ?? [];
  if (before !== undefined && after && !after.startsWith(':')) return leftoverProblem(before, after);
  const cause = rest.includes(':') ? 'the hash is not 32 or 64 hex digits' : 'the line is not user:realm:hash';
  return `${cause}; remove the line, and set the password again with ticketgate htdigest`;
}

/** Whether the text that was parsed as a realm contains a hash field. */
export const holdsHash = (realm: string): boolean => /:.*[0-9a-f]{31}/i.test(realm);

const LINE_CHARACTERS = 8192;

function* parseUsers<Good>(
  source: string,
  names: Names | undefined,
  parseRest: (line: number, user: string, rest: string) => Good | BrokenLine,
): Generator<Good | BrokenLine> {
  for (const { line, text, fault } of fileLines(source, names)) {
    const [name, rest] = splitAtColon(text);
    const user = cleanName(name);
    if (names && (!names.has(user) || fault?.code === 'foreign-comment')) continue;
    const badName = nameProblem(user);
    if (fault) {
      // A comment reserves no user name. A line that is broken because UTF-16 text was appended to it keeps its name.
      const claims = fault.code !== 'foreign-comment' && !badName;
      yield { line, user: claims ? user : undefined, problem: fault.message, code: fault.code };
    } else if (badName) yield { line, problem: `the user name ${badName}; correct the name` };
    else if (rest === undefined)
      yield { line, user, problem: 'the line has no colon after the user name; add one, or start the line with #' };
    else if (text.length > LINE_CHARACTERS)
      yield {
        line,
        user,
        problem: `the line is over ${LINE_CHARACTERS} characters; give each user a line of their own`,
      };
    else yield parseRest(line, user, rest);
  }
}
