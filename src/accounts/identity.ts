import type { Account } from '../backends/backend.ts';
import type { DirectoryGroups } from '../backends/directory-groups.ts';
import type { OidcConfig } from '../config/auth-config.ts';
import type { SchemeName } from '../http/request.ts';
import { namesUsersByAddress } from './external-account.ts';
import { type Proof, proofOf } from './proof.ts';

/**
 * Who a request comes from, and how that was proved. The same object is reused for many requests, so values derived from
 * it can be cached. The gateway always sets `source` and `factors`. They are optional only for programs that build an
 * Identity themselves.
 */
export interface Identity {
  readonly user: string;
  /** Present where the user name is an e-mail address, which `require` matches in any letter case. */
  readonly isAddress?: true;
  /** Where the account comes from, as in `Remote-Source`. The same name in two sources is two people. */
  readonly source?: string;
  readonly groups: readonly string[];
  /** Present for an account in a directory, whose names and groups are compared by the directory's rules. */
  readonly directoryGroups?: DirectoryGroups;
  readonly name?: string;
  readonly email?: string;
  /** How the user signed in. */
  readonly scheme: SchemeName;
  /** How many factors the gateway knows to have been checked. A passkey with user verification counts as two. */
  readonly factors?: number;
  /** When the owner of the session or the token last proved who they are, in milliseconds. */
  readonly provedAt?: number;
  /** When the session or the token was made, in milliseconds. Basic and Digest prove the password with every request. */
  readonly authenticatedAt?: number;
  /** The backend that holds the account. */
  readonly backend?: string;
}

/** The account that created a share link. The client that uses the link is anonymous, and has no identity. */
export interface Sharer {
  readonly user: string;
  /** The label of the source, as in `Remote-Source`. */
  readonly source: string;
}

type Person = Pick<Identity, 'user' | 'directoryGroups' | 'name' | 'email'> & Partial<Pick<Identity, 'groups'>>;
type Origin = { readonly label: string; readonly backend?: { readonly name: string }; readonly oidc?: OidcConfig };
export type Credential = { readonly created: number } & Partial<Proof>;

/** Builds an Identity. `record` is the session or the API token. Without a record, the identity has one factor. */
export function identityOf(person: Person, source: Origin, scheme: SchemeName, record?: Credential): Identity {
  const { user, groups = [], directoryGroups, name, email } = person;
  const proof = record && proofOf(record);
  return Object.freeze({
    user,
    source: source.label,
    groups,
    directoryGroups,
    name,
    email,
    scheme,
    factors: proof?.factors ?? 1,
    provedAt: proof?.provedAt,
    authenticatedAt: record?.created,
    backend: source.backend?.name,
    ...(source.oidc && namesUsersByAddress(source.oidc) && { isAddress: true as const }),
  });
}

/** Creates a function that caches one Identity for each Account object. */
export function identitiesFor(scheme: 'basic' | 'digest'): (account: Account, source: Origin) => Identity {
  const known = new WeakMap<Account, Identity>();
  return (account, source) => {
    let identity = known.get(account);
    if (identity === undefined) {
      identity = identityOf(account, source, scheme);
      known.set(account, identity);
    }
    return identity;
  };
}
