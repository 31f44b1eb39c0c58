import type { Requirement } from '../config/requirement.ts';
import { foldName, parseDn } from '../text/dn.ts';

export interface DirectoryGroups {
  /** The groups' DNs, as the directory spells them. */
  readonly dns: readonly string[];
  readonly keys: ReadonlySet<string>;
  readonly foldedNames: ReadonlySet<string>;
}

/**
 * Builds the groups of a directory account. The DNs are kept separate from the group names, so that no DN reaches a
 * header and no hand-off can claim one.
 */
export function groupsFromDns(dns: readonly string[]): { groups: readonly string[]; directoryGroups: DirectoryGroups } {
  const parsed = dns.flatMap((dn) => parseDn(dn) ?? []);
  const groups = Object.freeze([...new Set(parsed.map(({ name }) => name))].sort());
  const keys = new Set(parsed.map(({ key }) => key));
  return { groups, directoryGroups: { dns, keys, foldedNames: new Set(groups.map(foldName)) } };
}

/**
 * Whether a directory account meets a requirement. A required DN is compared only with DNs and never with names,
 * because anyone who may create a group could name it after another group's DN.
 */
export function directoryAdmits(user: string, groups: DirectoryGroups, { users, directory }: Requirement): boolean {
  if (users.has(user)) return true;
  if (directory === undefined) return false;
  return (
    directory.users.includes(foldName(user)) ||
    directory.groupNames.some((name) => groups.foldedNames.has(name)) ||
    directory.groupKeys.some((key) => groups.keys.has(key))
  );
}
