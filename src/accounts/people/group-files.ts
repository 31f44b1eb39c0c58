import type { Backend } from '../../backends/backend.ts';
import { TicketgateError } from '../../errors.ts';
import type { AccountName } from './person.ts';

// A group file lists only user names, so it cannot distinguish namesakes from two password files or from two realms.

const fileOf = (backend: Backend): string | undefined => backend.traits('').file?.realPath;

/** The backends that read an account's password file, each of which may have a group file of its own. */
export function readersOf({ source: { backend } }: AccountName, all: Iterable<Backend>): Backend[] {
  return backend?.groupsOf ? [...all].filter((other) => fileOf(other) === fileOf(backend)) : [];
}

/** Returns the source of another person who has the same name and gets their groups from the group file of `reader`. */
export async function namesakeIn(
  reader: Backend,
  { source, user }: AccountName,
  all: Iterable<Backend>,
): Promise<string | undefined> {
  for (const other of all) {
    if (reader.groupFile === undefined || other.groupFile !== reader.groupFile) continue;
    for (const realm of other.realms?.() ?? []) {
      const isSameAccount = fileOf(other) === fileOf(reader) && realm === source.realm;
      if (!isSameAccount && (await other.knows(user, realm))) return realm ? `${other.name}/${realm}` : other.name;
    }
  }
  return undefined;
}

export function hasGroups({ source, user }: AccountName, groups: readonly string[]): boolean {
  const present = source.backend?.groupsOf?.(user) ?? [];
  return groups.length === present.length && groups.every((group) => present.includes(group));
}

/** Throws where giving an account these groups would change those of a namesake. */
export async function requireOwnGroups(
  account: AccountName,
  groups: readonly string[],
  all: Iterable<Backend>,
): Promise<void> {
  const { source, user } = account;
  const other = source.backend && !hasGroups(account, groups) && (await namesakeIn(source.backend, account, all));
  if (!other) return;
  const present = source.backend?.groupsOf?.(user).join(', ') || 'none';
  throw new TicketgateError(
    'shared-groups',
    `${other} also has a user ${user}, and their group file cannot tell the two apart. ` +
      `Give the same groups (${present}), use another name, or edit the group file to change both.`,
  );
}
