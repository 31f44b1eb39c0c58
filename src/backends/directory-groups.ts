import type { Requirement } from '../config/requirement.ts';
import { foldName, parseDn } from '../text/dn.ts';

export interface DirectoryGroups {
  /** As the directory spells them. */
  readonly dns: readonly string[];
  readonly keys: ReadonlySet<string>;
  readonly foldedNames: ReadonlySet<string>;
}

/** The groups of an account in a directory. The DNs stand apart, so that none reaches a header and no hand-off can claim one. */
export function groupsFromDns(dns: readonly string[]): { groups: readonly string[]; directoryGroups: DirectoryGroups } {
  const parsed = dns.flatMap((dn) => parseDn(dn) ?? []);
  const groups = Object.freeze([...new Set(parsed.map(({ name }) => name))].sort());
  const keys = new Set(parsed.map(({ key }) => key));
  return { groups, directoryGroups: { dns, keys, foldedNames: new Set(groups.map(foldName)) } };
}

/** A DN is compared with DNs alone: anyone who may create a group could give it another's DN as its name. */
export function directoryAdmits(user: string, groups: DirectoryGroups, { users, directory }: Requirement): boolean {
  if (users.has(user)) return true;
  if (directory === undefined) return false;
  return (
    directory.users.includes(foldName(user)) ||
    directory.groupNames.some((name) => groups.foldedNames.has(name)) ||
    directory.groupKeys.some((key) => groups.keys.has(key))
  );
}
