import type { Assurance } from '../config/auth-config.ts';
import type { StoredRecord } from './records.ts';

/** The history of the owner's account since the record was made, as the gateways have observed it. */
export interface Trail {
  /** Keyed hashes of the owner's entry, each with the time from which it is known. */
  readonly entries?: readonly (readonly [hash: string, since: number])[];
  /**
   * What was observed at each place of the source, by the place's key. A place is, for example, one node's copy of a
   * password file.
   */
  readonly places?: Readonly<Record<string, PlaceNote>>;
  /** The deadline of each password change that this session is making. */
  readonly changes?: readonly number[];
}

export interface PlaceNote {
  /**
   * A time at which the owner was seen at this place. If it is unset, a missing owner may only mean that the place is
   * outdated.
   */
  seen?: number;
  /** The time since which this place has lacked the owner. */
  missing?: number;
  /** The record will never work at this place again. */
  ended?: true;
}

/**
 * The account that a session, an API token or a share link belongs to. Records are stored as JSON, so any new field in
 * this file must be optional.
 */
export interface Owner extends Trail {
  readonly user: string;
  /** The source's key in the register of sources. Records that are older than the register have none. */
  readonly source?: string;
  /**
   * The backend that is asked for the account. Without one, the ticket's external page or provider has signed the user
   * in.
   */
  readonly backend?: string;
  readonly ticket?: string;
  /** Which entry of the ticket's `oidc` signed the user in. Several entries may have the same issuer. */
  readonly via?: { readonly name: string; readonly clientId: string };
  /** A keyed hash of the DN of the owner's entry, in a directory. */
  readonly dn?: string;
  /** The groups, name and address that were stated at sign-in, for an account that cannot be looked up later. */
  readonly groups?: readonly string[];
  readonly name?: string;
  readonly email?: string;
  /**
   * With OpenID Connect, `provider` is the issuer and the claim that gave the user name. `domain` is compared with
   * `allow.domains`.
   */
  readonly provider?: string;
  readonly domain?: string;
}

export interface Session extends StoredRecord, Owner {
  readonly ticket: string;
  readonly ticketId?: string;
  readonly address: string;
  readonly userAgent?: string;
  /** Its owner chose "Stay signed in". */
  readonly remembered?: true;
  /** The session ends once it has been unused for `idle`. `lastUsed` is kept only if `idle` is set. */
  readonly idle?: number;
  readonly lastUsed?: number;
  /** Older sessions have neither `factors` nor `provedAt`, so read both with `proofOf`. */
  readonly factors?: 1 | 2;
  readonly provedAt?: number;
  /** Set on a half sign-in whose password has expired. The user gets a session only after choosing a new password. */
  readonly owesPassword?: true;
  /**
   * The `amr` and `acr` values with which a provider or an external page has reported a second factor. `factors` counts
   * only what the gateway checked itself.
   */
  readonly assurance?: Assurance;
  /**
   * Older sessions from the built-in page have this in place of `entries`: a hash of the entry, keyed with the
   * session's token.
   */
  readonly fingerprint?: string;
  /** The hand-off's password, and the provider's ID token, each encrypted under the session's token. */
  readonly sealed?: string;
  readonly sealedIdToken?: string;
  /** The refresh token, encrypted in the same way. It is kept only if the provider has `recheck`. */
  readonly sealedRefreshToken?: string;
  /**
   * Set when a new proof has renewed the token and the ticket has `origin`. The first token and the current one are
   * each encrypted under the other.
   */
  readonly renewed?: { readonly sealedFirst: string; readonly sealedToken: string };
  /** The ID token's `sub` and `sid`, by which a logout token names sessions. */
  readonly subject?: string;
  readonly sid?: string;
  /** When the provider last accepted the refresh token. */
  readonly confirmed?: number;
  /** The lock for a refresh that is under way, or the pause after a failed one. No other refresh begins before `until`. */
  readonly refresh?: { readonly holder: string; readonly until: number; readonly failure?: string };
}

/** What API tokens and share links have in common: whoever holds the secret acts on the owner's rights. */
export interface Grant extends StoredRecord, Owner {
  readonly lastUsed?: number;
  /**
   * The factors of the session that made the grant, or 2 if a command made it. Older tokens lack this, and count as 1.
   */
  readonly factors?: 1 | 2;
  /** The owner's provider has refused one of their sessions, and has not confirmed them since. */
  readonly suspended?: true;
  /** When a provider with `recheck` last confirmed the owner. */
  readonly confirmed?: number;
}

export interface ApiToken extends Grant {
  readonly label: string;
  /** The token works at this path and below it. It consists of whole decoded segments. */
  readonly path: string;
  /** Undefined allows all methods. */
  readonly methods?: readonly string[];
}

export interface Share extends Grant {
  /** The origin, the path and the query, as a client sends them. */
  readonly address: string;
}

/** An invitation or a reset link: it lets its holder set one account's password, once. */
export interface Link extends StoredRecord, Pick<Owner, 'source' | 'backend'> {
  /** `forgot` is a reset that anybody may have asked for. */
  readonly purpose: 'invitation' | 'reset' | 'forgot';
  /** The ticket whose login page the account uses. */
  readonly ticket: string;
  /** A keyed hash of the account's password entry, or of its invitation's mark, when the link was made. */
  readonly entry: string;
  /** A keyed hash of that entry and of the e-mail address. */
  readonly seal: string;
  /** For an account in a file: the key of that file's place, and a keyed hash of its real path. */
  readonly file?: { readonly place: string; readonly path: string };
  /** The address to return to afterwards. It has not been validated. */
  readonly returnTo?: string;
  /** The lock of the request that is writing the password. No other request may use the link before `until`. */
  readonly claim?: { readonly holder: string; readonly until: number };
}

/** Lets its holder make the first account of a site. Its `user` is a hash of the password file's real path. */
export interface FirstAdminLink extends StoredRecord {
  readonly ticket: string;
  /** A hash of what the register knew of the file's former entries when the link was made. */
  readonly past: string;
}

/**
 * Tells other processes that a change on the admin pages is taking admin rights from `user`. This prevents two admins
 * from removing each other at the same time.
 */
export interface Departure extends StoredRecord {
  /** The id of the process that is making the change. */
  readonly by: string;
  /** When the change ended. */
  readonly done?: number;
}
