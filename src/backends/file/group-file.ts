import { cleanName, nameProblem, splitAtColon } from '../lines.ts';
import { type FileLine, fileLines, invisibleWarning, type LineWarning } from './file-lines.ts';
import { type Member, readMembers } from './group-members.ts';
import type { Hunk } from './line-search.ts';
import { type NameTable, PatchedTable } from './name-table.ts';
import type { Earlier, FileFormat } from './watched-file.ts';

/** Each user's groups, in the order of the file. */
export type Memberships = NameTable<readonly string[]>;

/** Matches the text after the first colon of a line in /etc/group (`x:1001:ann,bob`) or /etc/gshadow (`!::ann`). */
const UNIX_FIELDS = /^[^\s:]*:[^\s:]*:/;

const CONTINUED = /\\\r?(?:\n|$)/;
/** Above these limits, comparing two versions would delay requests, so the whole file is indexed again. */
const MAX_COMPARED_CHARACTERS = 128 * 1024;
const MAX_CHANGED_MEMBERS = 16;

export interface GroupLine extends FileLine {
  /** The lines that `text` is joined from, as they are written. */
  readonly parts: string[];
}

interface Group {
  readonly group: string;
  readonly members: Iterable<Member>;
  /** This list is complete only after `members` has been iterated. */
  readonly warnings: readonly LineWarning[];
}

/** Parses a line in Apache's format, such as `group: ann bob "Cy Roe"`. */
export function readGroup({ text, fault }: FileLine): Group {
  const [name, rest] = splitAtColon(text);
  const group = cleanName(name);
  const ignored = (cause: string, code: LineWarning['code'] = 'group-line') => ({
    group,
    members: [],
    warnings: [{ code, message: `this line is ignored: ${cause}` }],
  });
  if (fault) return ignored(fault.message, fault.code);
  const problem = nameProblem(group);
  if (problem) return ignored(`the group name ${problem}; correct the name`);
  if (rest === undefined) return ignored('it has no colon after the group; write it as ops: ann bob');
  if (UNIX_FIELDS.test(rest)) return ignored('it has the fields of /etc/group; write it as ops: ann bob');
  const invisible = invisibleWarning('the group name', group);
  const warnings = invisible ? [invisible] : [];
  return { group, members: readMembers(text, name.length + 1, warnings), warnings };
}

/** As in Apache, a backslash at the end of a line joins the next one to it. */
export function* continuedLines(source: string): Generator<GroupLine> {
  let open: GroupLine | undefined;
  let previous = 0;
  for (const next of fileLines(source)) {
    if (open && (next.fault || next.line !== previous + 1)) {
      yield open;
      open = undefined;
    }
    previous = next.line;
    const continues = !next.fault && next.text.endsWith('\\');
    open = {
      line: open?.line ?? next.line,
      text: (open?.text ?? '') + (continues ? next.text.slice(0, -1) : next.text),
      fault: next.fault,
      parts: open?.parts ?? [],
    };
    open.parts.push(next.text);
    if (continues) continue;
    yield open;
    open = undefined;
  }
  if (open) yield open;
}

/** A quick test of whether a line may list the user. Parsing the line's members takes far longer. */
export const mentions = ({ text }: FileLine, user: string): boolean => text.normalize('NFC').includes(user);

/**
 * Maps each member in these lines to their groups, joined into one string. Returns undefined if a line has a warning,
 * so that the whole file is indexed and the warning is logged.
 */
function groupListsIn(lines: string): Map<string, string> | undefined {
  const lists = new Map<string, string>();
  for (const entry of fileLines(lines)) {
    const { group, members, warnings } = readGroup(entry);
    for (const { name } of members) lists.set(name, `${lists.get(name) ?? ''}${group}:`);
    if (warnings.length > 0) return undefined;
  }
  return lists;
}

function changedMembers(hunks: readonly Hunk[], _before: Memberships, source: string): Set<string> | undefined {
  const size = hunks.reduce((sum, { removed, added }) => sum + removed.length + added.length, 0);
  if (size > MAX_COMPARED_CHARACTERS) return undefined;
  if (CONTINUED.test(source) || hunks.some(({ removed }) => CONTINUED.test(removed))) return undefined;
  const names = new Set<string>();
  for (const { removed, added } of hunks) {
    const [before, after] = [groupListsIn(removed), groupListsIn(added)];
    if (!before || !after) return undefined;
    // The names are copied, because a slice would keep this version's whole text in memory.
    for (const name of [...before.keys(), ...after.keys()])
      if (before.get(name) !== after.get(name)) names.add(structuredClone(name));
    if (names.size > MAX_CHANGED_MEMBERS) return undefined;
  }
  return names;
}

export const groupFormat: FileFormat<Memberships> = {
  label: 'group file',
  // The last word is dropped, because truncation can turn `anna` into `ann`, or leave a quote unclosed.
  withoutTruncatedPart: (line) => line.slice(0, line.search(/(?<![^\s:])[^\s:]*$/)),
  changedNames: changedMembers,
  *index(source, warn, earlier) {
    if (earlier) return yield* patch(source, earlier);
    const memberships = new Map<string, string[]>();
    for (const entry of continuedLines(source)) {
      const { group, members, warnings } = readGroup(entry);
      for (const { name: member } of members) {
        const groups = memberships.get(member);
        if (!groups) memberships.set(member, [group]);
        else groups.push(group);
        yield;
      }
      for (const { code, message } of warnings) warn(code, entry.line, message);
    }
    // Duplicates are removed at the end, because a search on each insert would take quadratic time for a user in many
    // groups.
    for (const [member, groups] of memberships) {
      if (groups.length > 1) memberships.set(member, [...new Set(groups)]);
      yield;
    }
    return memberships;
  },
};

function* patch(source: string, { content, names }: Earlier<Memberships>): Generator<void, Memberships> {
  const memberships = new PatchedTable(content, names);
  const groupsOf = new Map(Array.from(names, (name) => [name, new Set<string>()]));
  const wanted = [...names];
  for (const entry of fileLines(source)) {
    yield;
    if (!wanted.some((name) => mentions(entry, name))) continue;
    const { group, members } = readGroup(entry);
    for (const { name } of members) {
      groupsOf.get(name)?.add(structuredClone(group));
      yield;
    }
  }
  for (const [name, groups] of groupsOf) if (groups.size > 0) memberships.set(name, [...groups]);
  return memberships;
}
