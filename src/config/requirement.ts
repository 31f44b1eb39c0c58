import { TicketgateError } from '../errors.ts';
import { foldName, parseDn } from '../text/dn.ts';

/** A parsed `require`. A user who matches any one of its parts is admitted. */
export interface Requirement {
  readonly anyUser: boolean;
  readonly users: ReadonlySet<string>;
  readonly groups: ReadonlySet<string>;
  /** lighttpd parses `host=` but never matches it, and neither does the gateway. The names are kept for a warning. */
  readonly hosts: readonly string[];
  /** Whether it was written as a list, where each item is meant as one name. */
  readonly isList?: boolean;
  /**
   * The same names, normalised as an LDAP directory compares them. This is set only if one of the backends is a directory.
   */
  readonly directory?: {
    readonly users: readonly string[];
    readonly groupNames: readonly string[];
    readonly groupKeys: readonly string[];
  };
}

/**
 * Adds the names in the form in which an LDAP directory compares them. If password files are also in use, user names
 * stay case-sensitive, so that a directory's `admin` cannot pass for a file's `Admin`.
 */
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

/**
 * Reads `valid-user`, alternatives such as `user=ann|group=ops`, or a list of alternatives. An item of a list is not
 * split or trimmed, so that it can hold any name.
 */
export function parseRequirement(written: string | readonly string[]): Requirement {
  const isList = typeof written !== 'string';
  const parts = isList ? written : written.split('|');
  if (parts.length === 1 && parts[0]?.trim() === 'valid-user') return ANY_USER;
  const names = { user: new Set<string>(), group: new Set<string>(), host: new Set<string>() };
  for (const part of parts) {
    const split = part.indexOf('=');
    const kind = part.slice(0, Math.max(split, 0)).trim();
    const name = part.slice(split + 1);
    if ((kind !== 'user' && kind !== 'group' && kind !== 'host') || name.trim() === '') {
      throw new TicketgateError('bad-require', `cannot read "${part.trim()}"; ${cureFor(part, parts, isList)}`);
    }
    names[kind].add((isList ? name : name.trim()).normalize('NFC'));
  }
  return { anyUser: false, users: names.user, groups: names.group, hosts: [...names.host], isList };
}

function cureFor(part: string, parts: readonly string[], isList: boolean): string {
  const mayBeRestOfName = part !== parts[0] && !/^\s*(?:valid-user\s*$|(?:user|group|host)\s*=|$)/.test(part);
  if (isList) {
    const cure = 'write valid-user alone, or one user=NAME or group=NAME in each item';
    return mayBeRestOfName ? `${cure}, in quotes if the name has a comma` : cure;
  }
  const cure = 'write valid-user alone, or user=NAME and group=NAME joined by |';
  return mayBeRestOfName ? `${cure}, or as a list if a name has a | in it` : cure;
}

/**
 * Formats a requirement in the configuration's syntax. It uses the short form, unless a name has a `|` or outer spaces,
 * which only a list preserves.
 */
export function formatRequirement({ anyUser, users, groups }: Requirement): string {
  if (anyUser) return 'valid-user';
  const items = [...[...users].map((user) => `user=${user}`), ...[...groups].map((group) => `group=${group}`)];
  const needsList = [...users, ...groups].some((name) => name.includes('|') || name !== name.trim());
  return needsList ? `[${items.map((item) => JSON.stringify(item)).join(', ')}]` : items.join('|');
}
