import { cleanName, nameProblem, splitAtColon } from '../lines.ts';
import { type FileLine, fileLines, invisibleWarning, type LineWarning } from './file-lines.ts';
import { type Member, readMembers } from './group-members.ts';
import type { FileFormat } from './watched-file.ts';

/** Each user's groups, in the order of the file. */
export type Memberships = ReadonlyMap<string, readonly string[]>;

/** `x:1001:ann,bob` in /etc/group, and `!::ann` in /etc/gshadow. */
const UNIX_FIELDS = /^[^\s:]*:[^\s:]*:/;

export interface GroupLine extends FileLine {
  /** The lines that `text` is joined from, as they are written. */
  readonly parts: string[];
}

interface Group {
  readonly group: string;
  readonly members: Iterable<Member>;
  /** Complete once the members have been read. */
  readonly warnings: readonly LineWarning[];
}

/** Apache's `group: ann bob "Cy Roe"`. */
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

export const groupFormat: FileFormat<Memberships> = {
  label: 'group file',
  // Cut short, `anna` is `ann`, and `ann roe` in quotes is an open quote.
  withoutTruncatedPart: (line) => line.slice(0, line.search(/(?<![^\s:])[^\s:]*$/)),
  *index(source, warn) {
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
    // Afterwards, because a search at each step would take quadratic time for a user in many groups.
    for (const [member, groups] of memberships) {
      if (groups.length > 1) memberships.set(member, [...new Set(groups)]);
      yield;
    }
    return memberships;
  },
};
