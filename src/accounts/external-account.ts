import type { OidcConfig, TicketConfig } from '../config/auth-config.ts';
import type { Owner } from '../state/record-types.ts';

// An external account is a person whom an external page or a provider has signed in, and whom no backend knows.

/** Identifies a provider by its issuer and its user claim. Once either changes, the same name may mean someone else. */
export const providerOf = ({ issuer, claims }: OidcConfig): string => `${issuer} ${claims.user}`;

export const namesUsersByAddress = ({ claims }: OidcConfig): boolean =>
  claims.user === claims.email || claims.user === 'email';

/** Whether a ticket accepts users from a provider or an external page. */
export const hasExternalAccounts = ({ login, oidc }: TicketConfig): boolean =>
  login === undefined || oidc !== undefined;

/** Whether a provider's current `allow` setting admits a user. An external page has no `allow`, and admits everyone. */
export function isAllowed(
  { oidc }: { readonly oidc?: OidcConfig },
  { user, groups = [], email, domain }: Owner,
): boolean {
  const allow = oidc?.allow ?? 'anyone';
  // If a domain claim is configured, an e-mail address counts only if it is in the domain that this claim names.
  const isOwn =
    oidc?.claims.domain === undefined || asciiLowerCase(email ?? '').endsWith(`@${asciiLowerCase(domain ?? '')}`);
  const isUser = (name: string): boolean =>
    oidc && namesUsersByAddress(oidc) ? asciiLowerCase(name) === asciiLowerCase(user) : name === user;
  return (
    allow === 'anyone' ||
    allow.users.some(
      (allowed) => isUser(allowed) || (isOwn && asciiLowerCase(allowed) === asciiLowerCase(email ?? '')),
    ) ||
    allow.groups.some((group) => groups.includes(group)) ||
    allow.domains.includes(asciiLowerCase(domain ?? ''))
  );
}

/** Changes only ASCII letters, because `toLowerCase` would turn the Kelvin sign into a k. */
export const asciiLowerCase = (text: string): string => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** Whether a record has a group, an address or a domain that the provider no longer reports for its owner. */
export function hasStaleClaims({ groups = [], email, domain }: Owner, now: Owner): boolean {
  return (
    !groups.every((group) => now.groups?.includes(group)) ||
    (email ?? now.email) !== now.email ||
    (domain ?? now.domain) !== now.domain
  );
}
