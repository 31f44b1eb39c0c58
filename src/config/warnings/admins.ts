import { type ProviderEntry, providersOf } from '../checks/providers.ts';
import type { PartialConfig } from '../partial-config.ts';
import { formatKey } from '../problem.ts';
import type { Report } from '../report.ts';
import type { Requirement } from '../requirement.ts';
import { mistakeInName } from './required-names.ts';

/** Warns of an `admins` that names more people than it seems to, or nobody. */
export function checkAdmins({ tickets, backends }: PartialConfig, report: Report): void {
  for (const ticket of tickets.values()) {
    const { admins, login = [] } = ticket.value;
    if (admins === undefined) continue;
    const at = [...ticket.at, 'admins'];
    if (admins.anyUser)
      report.warn('admins-everyone', at, 'lets everyone who signs in take over every account; name a group or users');
    if (admins.hosts.length > 0) report.warn('require-host', at, 'host= matches nobody; name a group or users');

    const providers = providersOf(ticket);
    const directories = login.filter((name) => backends.get(name)?.definition?.isDirectory);
    const isFromFiles = (): boolean => login.length > 0 && providers.length + directories.length === 0;
    for (const kind of ['user', 'group'] as const) {
      for (const name of admins[`${kind}s`]) {
        const mistake = mistakeInName(kind, name, admins.isList, isFromFiles);
        if (mistake) report.warn(mistake.code, at, mistake.message);
      }
    }

    // Only the operator writes password files. But other people may control the names at a provider, and the groups in
    // a directory.
    const outsiders = [
      ...providers.filter((provider) => canMatch(provider, admins)).map((provider) => formatKey(provider.at)),
      ...(admins.groups.size > 0 ? directories.map((name) => formatKey(['backends', name])) : []),
    ];
    if (outsiders.length === 0 || login.length + providers.length < 2) continue;
    report.warn(
      'admins-namesake',
      at,
      `names people in every source of this ticket, so a user or group of the same name at ${outsiders.join(' or ')} ` +
        'is an admin too; choose names that nobody can take there, and then silence this warning',
    );
  }
}

/** Warns if the admins of one ticket can make themselves admins of another ticket that has more sources of users. */
export function checkAdminOverlap({ tickets, backends }: PartialConfig, report: Report): void {
  const managed = [...tickets.values()].filter(({ value }) => value.admins);
  for (const ticket of managed) {
    const { login = [] } = ticket.value;
    for (const other of managed) {
      const theirs = other.value.login ?? [];
      const shared = login.find((name) => theirs.includes(name) && backends.get(name)?.value.writable);
      const hasMore = providersOf(ticket).length > 0 || login.some((name) => !theirs.includes(name));
      if (other === ticket || shared === undefined || !hasMore) continue;
      report.warn(
        'admins-overlap',
        [...ticket.at, 'admins'],
        `the admins of ${formatKey(other.at)} can change the accounts of ${formatKey(['backends', shared])}, and so become ` +
          "admins of this ticket's other people too; give the two tickets separate backends, or silence this warning if you trust them",
      );
      break;
    }
  }
}

function canMatch({ value: { claims } }: ProviderEntry, { users, groups }: Requirement): boolean {
  if (groups.size > 0 && claims.groups !== false) return true;
  const namesAreAddresses = claims.user === claims.email || claims.user === 'email';
  return [...users].some((user) => !namesAreAddresses || user.includes('@'));
}
