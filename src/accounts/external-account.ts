import type { OidcConfig, TicketConfig } from '../config/auth-config.ts';
import type { Owner } from '../state/record-types.ts';

// People for whom an external page or a provider has vouched, and whom no backend knows.

/** A name means someone else once either of these changes. */
export const providerOf = ({ issuer, claims }: OidcConfig): string => `${issuer} ${claims.user}`;

export const namesUsersByAddress = ({ claims }: OidcConfig): boolean =>
  claims.user === claims.email || claims.user === 'email';

/** Whether a ticket takes people from a provider or an external page, and not from backends alone. */
export const hasExternalAccounts = ({ login, oidc }: TicketConfig): boolean =>
  login === undefined || oidc !== undefined;

/** Whether a source's `allow`, as it is configured now, covers someone. An external page has none. */
export function isAllowed(
  { oidc }: { readonly oidc?: OidcConfig },
  { user, groups = [], email, domain }: Owner,
): boolean {
  const allow = oidc?.allow ?? 'anyone';
  // Where a claim says who belongs to a domain, an address there proves nothing without it.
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

/** Unicode's own would take the Kelvin sign for a k. */
export const asciiLowerCase = (text: string): string => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** Whether what was once said of someone gives more than what is said now. */
export function holdsMore({ groups = [], email, domain }: Owner, now: Owner): boolean {
  return (
    !groups.every((group) => now.groups?.includes(group)) ||
    (email ?? now.email) !== now.email ||
    (domain ?? now.domain) !== now.domain
  );
}
