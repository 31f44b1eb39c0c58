import { TicketgateError } from '../errors.ts';
import { foldName, parseDn } from '../text/dn.ts';

/** A parsed `require`: any one of its parts admits. */
export interface Requirement {
  readonly anyUser: boolean;
  readonly users: ReadonlySet<string>;
  readonly groups: ReadonlySet<string>;
  /** lighttpd parses `host=` but never matches it, and neither do we. Kept for the warning. */
  readonly hosts: readonly string[];
  /** The same names as a directory compares them. Present where the policy has one. */
  readonly directory?: {
    readonly users: readonly string[];
    readonly groupNames: readonly string[];
    readonly groupKeys: readonly string[];
  };
}

/** Beside a password file, user names keep their case: a directory's `admin` must not pass for the file's `Admin`. */
export function forDirectory(requirement: Requirement, besideFiles: boolean): Requirement {
  const groups = [...requirement.groups];
  const directory = {
    users: besideFiles ? [] : [...requirement.users].map(foldName),
    groupNames: groups.filter((group) => !parseDn(group)).map(foldName),
    groupKeys: groups.flatMap((group) => parseDn(group)?.key ?? []),
  };
  return { ...requirement, directory };
}

const ANY_USER: Requirement = { anyUser: true, users: new Set(), groups: new Set(), hosts: [] };

/** Reads `valid-user`, or alternatives such as `user=ann|group=ops`. */
export function parseRequirement(text: string): Requirement {
  if (text.trim() === 'valid-user') return ANY_USER;
  const names = { user: new Set<string>(), group: new Set<string>(), host: new Set<string>() };
  for (const part of text.split('|')) {
    const split = part.indexOf('=');
    const kind = part.slice(0, Math.max(split, 0)).trim();
    const name = part.slice(split + 1).trim();
    if ((kind !== 'user' && kind !== 'group' && kind !== 'host') || name === '') {
      throw new TicketgateError(
        'bad-require',
        `cannot read "${part.trim()}"; write valid-user alone, or user=NAME and group=NAME joined by |`,
      );
    }
    names[kind].add(name.normalize('NFC'));
  }
  return { anyUser: false, users: names.user, groups: names.group, hosts: [...names.host] };
}
