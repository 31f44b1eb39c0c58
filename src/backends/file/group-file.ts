import { cleanName, contentLines, nameProblem, type SourceLine, splitAtColon } from '../lines.ts';
import type { FileFormat } from './watched-file.ts';

interface GroupLine {
  readonly line: number;
  readonly group: string;
  /** The members that could be read, also where the line has a problem. */
  readonly members: readonly string[];
  readonly problem?: string | undefined;
}

/** Each user's groups, in the order of the file. */
export type Memberships = ReadonlyMap<string, readonly string[]>;

/** Apache's `group: ann bob "Cy Roe"`. */
function* parseGroups(source: string): Generator<GroupLine> {
  for (const { line, text } of continuedLines(source)) {
    const [name, rest] = splitAtColon(text);
    const group = cleanName(name);
    const fault = nameProblem(group);
    if (fault) yield { line, group, members: [], problem: `the group name ${fault}` };
    else if (rest === undefined) yield { line, group, members: [], problem: 'the line has no colon after the group' };
    else yield { line, group, ...parseMembers(rest) };
  }
}

/** As in Apache, a backslash at the end of a line joins the next one to it. */
function* continuedLines(source: string): Generator<SourceLine> {
  let open: SourceLine | undefined;
  let previous = 0;
  for (const next of contentLines(source)) {
    if (open && next.line !== previous + 1) {
      yield open;
      open = undefined;
    }
    previous = next.line;
    const continues = next.text.endsWith('\\');
    open = {
      line: open?.line ?? next.line,
      text: (open?.text ?? '') + (continues ? next.text.slice(0, -1) : next.text),
    };
    if (continues) continue;
    yield open;
    open = undefined;
  }
  if (open) yield open;
}

function parseMembers(text: string): Pick<GroupLine, 'members' | 'problem'> {
  const members: string[] = [];
  let problem: string | undefined;
  for (const [word, , quoted] of text.matchAll(/(["'])(.*?)\1|\S+/g)) {
    // Apache would make members of the words of a comment.
    if (word.startsWith('#')) break;
    // The words after an open quote are parts of one name, not members.
    if (quoted === undefined && /^["']/.test(word)) return { members, problem: 'a quote is not closed' };
    const member = cleanName(quoted ?? word);
    const fault = nameProblem(member);
    if (fault) problem = `a member's name ${fault}`;
    else members.push(member);
    if (quoted === undefined && word.includes(',')) problem = 'a name holds a comma; spaces separate the members';
  }
  return { members, problem };
}

export const groupFormat: FileFormat<Memberships> = {
  label: 'group file',
  // Cut short, `anna` is `ann`, and `ann roe` in quotes is an open quote.
  withoutTruncatedPart: (line) => line.slice(0, line.search(/(?<![^\s:])[^\s:]*$/)),
  *index(source, warn) {
    const memberships = new Map<string, string[]>();
    for (const { line, group, members, problem } of parseGroups(source)) {
      if (problem) warn('group-line', line, problem);
      for (const member of members) {
        const groups = memberships.get(member);
        if (!groups) memberships.set(member, [group]);
        else groups.push(group);
        yield;
      }
    }
    // Afterwards, because a search at each step would take quadratic time for a user in many groups.
    for (const [member, groups] of memberships) {
      if (groups.length > 1) memberships.set(member, [...new Set(groups)]);
      yield;
    }
    return memberships;
  },
};
