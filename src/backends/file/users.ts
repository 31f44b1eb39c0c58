import { hash } from 'node:crypto';
import type { DigestAlgorithm } from '../../passwords/digest-algorithms.ts';
import type { Verifier } from '../../passwords/verifier.ts';
import type { Effort } from '../../passwords/worker.ts';
import { nameProblem } from '../lines.ts';
import { nameDoubt } from './doubtful-lines.ts';
import { fileLines } from './file-lines.ts';
import type { Mark } from './line-marks.ts';
import { type Hunk, nameOf } from './line-search.ts';
import { PatchedTable, type Table } from './name-table.ts';
import type { BrokenLine, UserLine } from './password-lines.ts';
import type { Earlier, Warn } from './watched-file.ts';

interface Attempt {
  readonly backend: string;
  readonly user: string;
  readonly password: string;
  readonly realm: string;
}

/** The index of one version of a password file. A user with a locked or broken line is known, but no password matches. */
export interface Users {
  /** A format without realms yields one empty string. */
  realms(): Iterable<string>;
  names(realm: string): Iterable<string>;
  count(realm: string): number;
  /** Without `realm`, all realms are searched. */
  knows(user: string, realm?: string): boolean;
  /** Returns the stored hash or password, or undefined if the user cannot sign in. */
  secretOf(user: string, realm: string): string | undefined;
  /** The mark of a user whose first line is locked or invited. */
  markOf(user: string, realm: string): Mark | undefined;
  /** Present where the format has slow hashes. */
  readonly effort?: Effort;
  /** Checks a password. It does the same amount of work for an unknown user. */
  check(attempt: Attempt, verifier: Verifier): boolean | Promise<boolean>;
}

export interface DigestUsers extends Users {
  /** Whether every user of the realm who can sign in can do so with this algorithm. */
  allSupport(realm: string, algorithm: DigestAlgorithm): boolean;
  ha1(user: string, realm: string, algorithm: DigestAlgorithm): readonly string[];
}

/** Sessions stored by released versions depend on exactly this hash, so it must not change. */
export const stampOfSecret = (secret: string | undefined): string => hash('sha256', secret ?? '', 'base64');

/** Maps each name to its secret, which is undefined for a broken, locked or invited line. */
type Secrets = Table<string | undefined> & { readonly marks: Table<Mark> };

/** The index of a format that has one secret for each name, and no realms. */
export interface FlatUsers extends Users {
  readonly secrets: Secrets;
}

export function withoutRealms<Given extends Table<string | undefined> & Partial<Pick<Secrets, 'marks'>>>(
  secrets: Given,
): Omit<Users, 'check'> & { readonly secrets: Given } {
  return {
    secrets,
    realms: () => [''],
    names: () => secrets.keys(),
    count: () => secrets.size,
    knows: (user) => secrets.has(user),
    secretOf: (user) => secrets.get(user),
    markOf: (user) => secrets.marks?.get(user),
  };
}

export const REPEATED_WARNING = 'this line is ignored: an earlier line names the same user; remove one of the two';

/** Reports the problems and doubts that a line has on its own, regardless of other lines. */
export function warnOfLine(entry: UserLine | BrokenLine, warn: Warn): void {
  if (entry.problem !== undefined) {
    if (!entry.isSound) warn(entry.code ?? 'unusable-line', entry.line, `this line admits nobody: ${entry.problem}`);
    return;
  }
  for (const doubt of [nameDoubt(entry.user), entry.doubt]) if (doubt) warn(doubt.code, entry.line, doubt.message);
}

/**
 * Returns the user names in the changed lines. If one of the lines has no valid name, it returns undefined, so that the
 * whole file is indexed and the line's warning is logged.
 */
export function namesIn(hunks: readonly Hunk[]): Set<string> | undefined {
  const lines = hunks.flatMap(({ removed, added }) => [...fileLines(removed), ...fileLines(added)]);
  if (lines.some(({ text, fault }) => fault || nameProblem(nameOf(text)))) return undefined;
  return new Set(lines.map(({ text }) => nameOf(text)));
}

/** Builds the table of secrets. If a user has several lines, the first one wins. */
export function* firstSecrets<Good extends UserLine>(
  lines: Iterable<Good | BrokenLine>,
  warn: Warn,
  secretOf: (line: Good) => string,
  earlier: Earlier<FlatUsers> | undefined,
): Generator<void, Secrets> {
  const marks: Table<Mark> = earlier ? new PatchedTable(earlier.content.secrets.marks, earlier.names) : new Map();
  const secrets: Table<string | undefined> = earlier
    ? new PatchedTable(earlier.content.secrets, earlier.names)
    : new Map();
  for (const entry of lines) {
    warnOfLine(entry, warn);
    if (entry.problem !== undefined) {
      if (entry.user !== undefined && !secrets.has(entry.user)) {
        secrets.set(entry.user, undefined);
        if (entry.mark) marks.set(entry.user, entry.mark);
      }
    } else if (secrets.has(entry.user)) warn('repeated-user', entry.line, REPEATED_WARNING);
    else secrets.set(entry.user, secretOf(entry));
    yield;
  }
  return Object.assign(secrets, { marks });
}
