// Edits of a group file, as pure functions of its bytes.

import { TicketgateError } from '../../errors.ts';
import { decodeText } from '../../text/decode.ts';
import { continuedLines, type GroupLine, readGroup } from '../file/group-file.ts';
import { type Member, parseMembers } from '../file/group-members.ts';
import { editLines } from './edit-lines.ts';

/** A group whose line is this long goes on in a new one. */
const FULL_LINE = 4000;

type Changes = Map<number, () => string | undefined>;

/** Replaces the characters from `start` to `end` of a line whose continuations are joined. */
interface Cut {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

export function groupsOf(bytes: Buffer, user: string): string[] {
  return [...new Set(membershipsIn(bytes).flatMap(([group, name]) => (name === user ? group : [])))];
}

/** Makes the user a member of these groups and of no others. A group that loses its last member keeps its line. */
export function setGroups(bytes: Buffer, user: string, groups: readonly string[]): Buffer {
  const source = decodeText(bytes).text;
  const [wanted, missing] = [new Set(groups), new Set(groups)];
  const changes: Changes = new Map();
  const withRoom = new Map<string, { entry: GroupLine; end: number }>();
  const others: string[] = [];
  let last: GroupLine | undefined;
  for (const entry of continuedLines(source)) {
    last = entry;
    const { group, members: found, warnings } = readGroup(entry);
    const members = [...found];
    for (const { name } of members) if (name !== user) others.push(`${group}:${name}`);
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
  // Otherwise the new line would continue the last one.
  if (append.length > 0 && last?.parts.at(-1)?.endsWith('\\')) append.unshift('');
  const edited = editLines(bytes, { changes, append });
  if (edited !== bytes) requireSameOthers(edited, user, wanted, others);
  return edited;
}

function membershipsIn(bytes: Buffer): [group: string, user: string][] {
  return [...continuedLines(decodeText(bytes).text)].flatMap((entry) => {
    const { group, members } = readGroup(entry);
    return Array.from(members, ({ name }): [string, string] => [group, name]);
  });
}

/** A name that leaves can change how stray quotes and comment marks around it are read. */
function requireSameOthers(edited: Buffer, user: string, wanted: ReadonlySet<string>, others: readonly string[]): void {
  const own = new Set<string>();
  let [count, isSame] = [0, true];
  for (const [group, name] of membershipsIn(edited)) {
    if (name === user) own.add(group);
    else isSame &&= others[count++] === `${group}:${name}`;
  }
  if (isSame && count === others.length && own.size === wanted.size && [...own].every((group) => wanted.has(group)))
    return;
  throw new Error(
    'the edit would change how the rest of a line is read; mend the lines that ticketgate check warns of',
  );
}

/** Each name goes with the space before it. */
function removalsOf(text: string, own: readonly Member[]): Cut[] {
  return own.map(({ start, end }) => {
    let from = start;
    const isApart = /^\s?$/.test(text.charAt(end));
    while (isApart && /\s/.test(text.charAt(from - 1))) from--;
    return { start: from, end, text: '' };
  });
}

/** `cuts` are in the order of the line. */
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

/** The name as a word that both the gateway and Apache read back. Apache takes a backslash before a quote or a backslash for an escape. */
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
