import { namesUsersByAddress, providerOf } from '../../accounts/external-account.ts';
import type { OidcConfig } from '../../config/auth-config.ts';
import { isMapping } from '../../config/report.ts';
import {
  checkClaims,
  checkText,
  FieldError,
  HAND_OFF_LIMITS,
  type UncheckedClaims,
} from '../../schemes/ticket/hand-off/hand-off-claims.ts';
import type { ExternalAccount } from '../../schemes/ticket/ticket.ts';

export type Claims = Readonly<Record<string, unknown>>;

/** The claims that a provider has made about a user. */
export interface Profile {
  /** The claims of each answer, such as the ID token and the userinfo. */
  readonly sources: readonly Claims[];
  /** Describes the information that the provider refused to give, for the log. */
  readonly gap?: string;
}

export interface Person extends ExternalAccount, Pick<Profile, 'gap'> {
  /** All groups, including those for which a session has no room. */
  readonly allGroups: readonly string[];
}

/** Finds a claim by its whole name, which may be a URL with dots, or else by a path such as `realm_access.roles`. */
export function claimOf(claims: Claims, name: string): unknown {
  const own = (value: unknown, key: string): unknown =>
    typeof value === 'object' && value !== null && Object.hasOwn(value, key) ? Reflect.get(value, key) : undefined;
  return own(claims, name) ?? name.split('.').reduce(own, claims) ?? undefined;
}

const VERIFIED: readonly unknown[] = [true, 'true', 1, '1'];

/** Each claim comes from the first source that has it. Throws a FieldError. */
export function personFromProfile(config: OidcConfig, { sources, gap }: Profile): Person {
  const names = config.claims;
  const first = (name: string): unknown =>
    sources.map((claims) => claimOf(claims, name)).find((value) => value !== undefined);
  const isAddress = namesUsersByAddress(config);
  const user = isAddress ? verifiedAddress(config, sources, names.user) : first(names.user);
  if (user === undefined) {
    const cause = `the claim ${names.user} is missing${isAddress ? ', or the address is not verified' : ''}`;
    throw new FieldError(gap ? `${cause} (${gap})` : cause);
  }
  const holder = checkClaims({
    user: Number.isSafeInteger(user) ? String(user) : user,
    name: [first(names.name)].find((name) => fits({ name })),
    email: verifiedAddress(config, sources, names.email),
  });
  const allGroups = groupsIn(names.groups && first(names.groups));
  const domain = names.domain === undefined ? /^[^@]+@([^@]+)$/.exec(holder.email ?? '')?.[1] : first(names.domain);
  return {
    ...holder,
    groups: groupsToKeep(allGroups, config.namedGroups),
    domain: domain ? checkText('the domain', domain) : undefined,
    oidc: config,
    provider: providerOf(config),
    allGroups,
    gap,
  };
}

/**
 * Returns the e-mail address if it is verified. The address and its verification claim must come from the same response.
 * `trustEmail` never overrides a provider's statement that the address is not verified.
 */
function verifiedAddress({ claims: names, trustEmail }: OidcConfig, sources: readonly Claims[], name: string): unknown {
  const verdicts = sources.flatMap((claims) => [
    claimOf(claims, names.emailVerified),
    claimOf(claims, 'email_verified'),
  ]);
  const isTrusted = trustEmail && verdicts.every((verdict) => verdict === undefined || VERIFIED.includes(verdict));
  const isVerified = (claims: Claims): boolean => VERIFIED.includes(claimOf(claims, names.emailVerified));
  const holders = sources.filter((claims) => claimOf(claims, name));
  const source = holders.find(isVerified) ?? (isTrusted ? holders[0] : undefined);
  return source && claimOf(source, name);
}

/** The claim is a list, one name, or an object whose keys are the names. */
function groupsIn(claim: unknown): string[] {
  const names: unknown[] = isMapping(claim) ? Object.keys(claim).filter((key) => claim[key] !== false) : [claim].flat();
  const fitting = names.flatMap((name) => (typeof name === 'string' && fits({ groups: [name] }) ? name : []));
  return [...new Set(fitting.map((name) => name.normalize('NFC')))];
}

/** Keeps the groups that the configuration names, and as many of the others as the limit allows. */
function groupsToKeep(groups: readonly string[], named: ReadonlySet<string>): string[] {
  let room = HAND_OFF_LIMITS.groups - groups.filter((group) => named.has(group)).length;
  return groups.filter((group) => named.has(group) || room-- > 0);
}

/** Whether a name or group can be sent in a header. One that cannot is dropped, which never grants more access. */
function fits(fields: UncheckedClaims): boolean {
  try {
    return Boolean(checkClaims({ user: 'anyone', ...fields }));
  } catch {
    return false;
  }
}
