// Edits of a group file, as pure functions of its bytes.

import { TicketgateError } from '../../errors.ts';
import { decodeText } from '../../text/decode.ts';
import { continuedLines, type GroupLine, mentions, readGroup } from '../file/group-file.ts';
import { type Member, parseMembers } from '../file/group-members.ts';
import { editLines } from './edit-lines.ts';

/** Once a group's line has this many characters, further members are added on a new line. */
const FULL_LINE = 4000;

type Changes = Map<number, () => string | undefined>;

/** Replaces the characters from `start` to `end` of a line whose continuations are joined. */
interface Cut {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

export const groupsOf = (bytes: Buffer, user: string): string[] => groupsIn(linesOf(bytes), user);

const linesOf = (bytes: Buffer): GroupLine[] => [...continuedLines(decodeText(bytes).text)];

function groupsIn(lines: readonly GroupLine[], user: string): string[] {
  const groups = new Set<string>();
  for (const entry of lines.filter((line) => mentions(line, user))) {
    const { group, members } = readGroup(entry);
    for (const { name } of members) if (name === user) groups.add(group);
  }
  return [...groups];
}

/** Makes the user a member of exactly these groups. A group that loses its last member keeps its line. */
export function setGroups(bytes: Buffer, user: string, groups: readonly string[]): Buffer {
  const lines = linesOf(bytes);
  const [wanted, missing] = [new Set(groups), new Set(groups)];
  const changes: Changes = new Map();
  const withRoom = new Map<string, { entry: GroupLine; end: number }>();
  for (const entry of lines) {
    const { group, members: found, warnings } = readGroup(entry);
    if (!mentions(entry, user) && !(wanted.has(group) && entry.text.length < FULL_LINE)) continue;
    const members = [...found];
    const own = members.filter(({ name }) => name === user);
    if (own.length > 0 && wanted.has(group)) missing.delete(group);
    else if (own.length > 0) applyCuts(entry, removalsOf(entry.text, own), changes);
    else if (warnings.length === 0 && entry.text.length < FULL_LINE)
      withRoom.set(group, { entry, end: members.at(-1)?.end ?? entry.text.indexOf(':') + 1 });
  }

  const append: string[] = [];
  for (const group of missing) {
    const { entry, end = 0 } = withRoom.get(group) ?? {};
    if (entry === undefined) append.push(`${group}: ${asMember(user)}`);
    else {
      const space = /\S/.test(entry.text.charAt(end)) ? ' ' : '';
      applyCuts(entry, [{ start: end, end, text: ` ${asMember(user)}${space}` }], changes);
    }
  }
  // If the file ends in a backslash, a blank line stops the new line from being read as a continuation.
  if (append.length > 0 && lines.at(-1)?.parts.at(-1)?.endsWith('\\')) append.unshift('');
  const edited = editLines(bytes, { changes, append });
  if (edited !== bytes) requireSameOthers(lines, linesOf(edited), user, wanted);
  return edited;
}

/**
 * Throws unless the edit changed only this user's groups, and changed them as wanted. Removing a name can change how
 * stray quotes and comment marks around it are parsed.
 */
function requireSameOthers(before: GroupLine[], after: GroupLine[], user: string, wanted: ReadonlySet<string>): void {
  const tally = (counts: Map<string, number>, key: string, step: number) =>
    counts.set(key, (counts.get(key) ?? 0) + step);
  const [lines, others] = [new Map<string, number>(), new Map<string, number>()];
  for (const { text, fault } of before) if (!fault) tally(lines, text, -1);
  for (const { text, fault } of after) if (!fault) tally(lines, text, 1);
  for (const [text, gained] of lines) {
    if (gained === 0) continue;
    const { group, members } = readGroup({ line: 0, text });
    for (const { name } of members) if (name !== user) tally(others, `${group}:${name}`, gained);
  }
  const own = groupsIn(after, user);
  const isSame = [...others.values()].every((gained) => gained === 0);
  if (isSame && own.length === wanted.size && own.every((group) => wanted.has(group))) return;
  throw new Error(
    'the edit would change how the rest of a line is read; mend the lines that ticketgate check warns of',
  );
}

/** Returns the cuts that remove these members, each together with the white space before it. */
function removalsOf(text: string, own: readonly Member[]): Cut[] {
  return own.map(({ start, end }) => {
    let from = start;
    const isApart = /^\s?$/.test(text.charAt(end));
    while (isApart && /\s/.test(text.charAt(from - 1))) from--;
    return { start: from, end, text: '' };
  });
}

/** Applies cuts to a line that may span several physical lines. `cuts` must be sorted by position. */
function applyCuts({ line, parts, text: joined }: GroupLine, cuts: readonly Cut[], changes: Changes): void {
  let [offset, next] = [0, 0];
  const texts = parts.map((part) => {
    const [start, end] = [offset, offset + part.replace(/\\$/, '').length];
    let [text, at] = ['', start];
    for (let cut = cuts[next]; cut !== undefined && cut.start <= end; cut = cuts[++next]) {
      text += joined.slice(at, Math.max(at, cut.start));
      at = Math.min(cut.end, end);
      if (cut.end > end) break;
      text += cut.text;
    }
    offset = end;
    return text + joined.slice(at, end);
  });
  const isKept = (text: string, index: number): boolean => text.trim() !== '' || `${text}\\` === parts[index];
  const lastKept = texts.findLastIndex((text) => text.trim() !== '');
  const dangles = parts.at(-1)?.endsWith('\\') === true;
  for (const [index, text] of texts.entries()) {
    const edited = index < lastKept || (dangles && index === lastKept) ? `${text}\\` : text;
    if (index > lastKept || !isKept(text, index)) changes.set(line + index, () => undefined);
    else if (edited !== parts[index]) changes.set(line + index, () => edited);
  }
}

/**
 * Quotes the name if needed, so that both the gateway and Apache read it back unchanged. Apache treats a backslash
 * before a quote or another backslash as an escape, so such names are refused.
 */
function asMember(user: string): string {
  const words = /\\(?:[\\"']|$)/.test(user) ? [] : [user, `"${user}"`, `'${user}'`];
  const found = words.find((word) => {
    const { members, warnings } = parseMembers(word);
    return (
      members.length === 1 && members[0]?.name === user && warnings.every(({ code }) => code === 'invisible-character')
    );
  });
  if (found !== undefined) return found;
  throw new TicketgateError(
    'illegal-name',
    'A group file cannot hold this user name, because of its quotes or backslashes.',
  );
}
