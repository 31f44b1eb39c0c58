import { TicketgateError } from '../errors.ts';
import { foldName, parseDn } from '../text/dn.ts';

/** A parsed `require`: any one of its parts admits. */
export interface Requirement {
  readonly anyUser: boolean;
  readonly users: ReadonlySet<string>;
  readonly groups: ReadonlySet<string>;
  /** lighttpd parses `host=` but never matches it, and neither does the gateway. The names are kept for a warning. */
  readonly hosts: readonly string[];
  /** Whether it was written as a list, where each item is meant as one name. */
  readonly isList?: boolean;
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
 * Writes a requirement as a configuration would: in the short form, or as a list where the short form would be read as
 * other names.
 */
export function formatRequirement({ anyUser, users, groups }: Requirement): string {
  if (anyUser) return 'valid-user';
  const items = [...[...users].map((user) => `user=${user}`), ...[...groups].map((group) => `group=${group}`)];
  const needsList = [...users, ...groups].some((name) => name.includes('|') || name !== name.trim());
  return needsList ? `[${items.map((item) => JSON.stringify(item)).join(', ')}]` : items.join('|');
}
