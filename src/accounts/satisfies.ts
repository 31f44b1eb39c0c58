import { directoryAdmits } from '../backends/directory-groups.ts';
import type { Requirement } from '../config/requirement.ts';
import { getOrCreate } from '../get-or-create.ts';
import { asciiLowerCase } from './external-account.ts';
import type { Identity } from './identity.ts';

type Named = Pick<Identity, 'user' | 'groups' | 'directoryGroups' | 'isAddress'>;

/** Whether a user matches a route's `require` or a ticket's `admins`. */
export function satisfies(identity: Named, requirement: Requirement): boolean {
  const { anyUser, users, groups } = requirement;
  if (anyUser) return true;
  if (identity.directoryGroups) return directoryAdmits(identity.user, identity.directoryGroups, requirement);
  if (users.has(identity.user) || identity.groups.some((group) => groups.has(group))) return true;
  return identity.isAddress === true && inLowerCase(users).has(asciiLowerCase(identity.user));
}

const lowerCaseNames = new WeakMap<ReadonlySet<string>, ReadonlySet<string>>();

const inLowerCase = (names: ReadonlySet<string>): ReadonlySet<string> =>
  getOrCreate(lowerCaseNames, names, () => new Set([...names].map(asciiLowerCase)));
