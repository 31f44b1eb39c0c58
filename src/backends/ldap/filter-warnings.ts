import { isUtf8 } from 'node:buffer';
import type { KeyPath } from '../../config/problem.ts';
import type { Report } from '../../config/report.ts';
import { type Comparison, type FilterTree, parseFilter } from './filter-syntax.ts';

/** Attributes that hold bytes, such as objectGUID and objectSid. */
const BINARY = /guid|uuid|sid$|sidhistory|password|photo|certificate|;binary/i;

export function warnOfFilter(filter: string, at: KeyPath, report: Report): void {
  warnOfNamedPlaceholder(filter, at, report);
  warnOfMissingColon(filter, at, report);
  warnOfOtherEncoding(filter, at, report);
}

function warnOfNamedPlaceholder(filter: string, at: KeyPath, report: Report): void {
  const word = /\$([\p{L}\p{N}]+)/u.exec(filter)?.[1];
  if (word === undefined) return;
  const cause = '$ alone stands for the name, so the letters after it are looked for as well';
  report.warn('filter-placeholder', at, `${cause}; write $ in place of "$${word}"`);
}

function warnOfMissingColon(filter: string, at: KeyPath, report: Report): void {
  const start = /\(([^=():]*:[^=()]*)(?:(?<!:)=|\))/.exec(filter)?.[1];
  if (start === undefined) return;
  report.warn('filter-rule', at, `no server understands a matching rule without :=; write "(${start}:=VALUE)"`);
}

function warnOfOtherEncoding(filter: string, at: KeyPath, report: Report): void {
  const found = comparisonsIn(filter).find(
    (comparison) => !BINARY.test(comparison.attribute) && valuesIn(comparison).some(isTextInOtherEncoding),
  );
  if (found === undefined) return;
  const cause = `the escapes in the value for ${found.attribute} are not UTF-8, so it can never match`;
  report.warn('filter-encoding', at, `${cause}; write the letter itself, or its UTF-8 bytes, as in \\c3\\bc for ü`);
}

const isTextInOtherEncoding = (value: Buffer): boolean => !isUtf8(value) && value.every((byte) => byte >= 0x20);

function valuesIn(comparison: Comparison): readonly Buffer[] {
  if (comparison.kind === 'present') return [];
  return comparison.kind === 'substrings' ? comparison.pieces : [comparison.value];
}

function comparisonsIn(filter: string): Comparison[] {
  const leavesOf = (tree: FilterTree): Comparison[] => ('parts' in tree ? tree.parts.flatMap(leavesOf) : [tree]);
  try {
    return leavesOf(parseFilter(filter));
  } catch {
    // The syntax error is reported when the backend is opened.
    return [];
  }
}
