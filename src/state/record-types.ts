import type { Assurance } from '../config/auth-config.ts';
import type { StoredRecord } from './records.ts';

/** What the gateways have seen of the owner of a record since it was made. */
export interface Trail {
  /** Keyed hashes of the owner's entry, each with the time from which it is known. */
  readonly entries?: readonly (readonly [hash: string, since: number])[];
  /** By the key of each place of the source, such as one node's copy of a password file. */
  readonly places?: Readonly<Record<string, PlaceNote>>;
  /** For each change of password that is being made from this session, the time at which it is given up. */
  readonly changes?: readonly number[];
}

export interface PlaceNote {
  /** A time at which the owner was there. Without it, the place may just lag behind. */
  seen?: number;
  /** Since when the owner is not there. */
  missing?: number;
  /** The record does not work there again. */
  ended?: true;
}

/** Whom a session or an API token belongs to. It is stored as JSON with them: add only optional fields to all three. */
export interface Owner extends Trail {
  readonly user: string;
  /** Its key in the register of sources. Records from before that register have none. */
  readonly source?: string;
  /** The backend that is asked for the account. Without one, the ticket's page or provider has vouched. */
  readonly backend?: string;
  readonly ticket?: string;
  /** The entry of the ticket's `oidc`, of which several may have one issuer. */
  readonly via?: { readonly name: string; readonly clientId: string };
  /** A keyed hash of the DN of the owner's entry, in a directory. */
  readonly dn?: string;
  /** What was said of someone who cannot be looked up. */
  readonly groups?: readonly string[];
  readonly name?: string;
  readonly email?: string;
  /** From OpenID Connect: the issuer with the claim that gave the name, and what `allow.domains` is compared with. */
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
  /** It ends once it has gone unused for `idle`. `lastUsed` is kept only with that. */
  readonly idle?: number;
  readonly lastUsed?: number;
  /** Older sessions have neither. Read them with `proofOf`. */
  readonly factors?: 1 | 2;
  readonly provedAt?: number;
  /** Of a half sign-in whose password has expired. It leads to a session only by way of a new one. */
  readonly owesPassword?: true;
  /** The values by which a provider or a page has vouched for two factors. `factors` has only what the gateway checked. */
  readonly assurance?: Assurance;
  /** In place of `entries`, in older sessions from the built-in page: a hash of the entry under the session's token. */
  readonly fingerprint?: string;
  /** The hand-off's password, and the provider's ID token, each encrypted under the session's token. */
  readonly sealed?: string;
  readonly sealedIdToken?: string;
  /** Likewise, and only where the provider has `recheck`. */
  readonly sealedRefreshToken?: string;
  /** After a new proof, where the ticket has `origin`: the session's first token and its present one, each under the other. */
  readonly renewed?: { readonly sealedFirst: string; readonly sealedToken: string };
  /** The ID token's `sub` and `sid`, by which a logout token names sessions. */
  readonly subject?: string;
  readonly sid?: string;
  /** When the provider last took the refresh token. */
  readonly confirmed?: number;
  /** A refresh that is under way, or the pause after one that has failed. Nobody begins another before `until`. */
  readonly refresh?: { readonly holder: string; readonly until: number; readonly failure?: string };
}

/** What API tokens and share links have in common: whoever holds the secret acts on the owner's rights. */
export interface Grant extends StoredRecord, Owner {
  readonly lastUsed?: number;
  /** Those of the session in which it was made, and 2 from the command line. Older tokens do not say, and count as 1. */
  readonly factors?: 1 | 2;
  /** The owner's provider has refused one of their sessions, and has not confirmed them since. */
  readonly suspended?: true;
  /** When a provider with `recheck` last confirmed the owner. */
  readonly confirmed?: number;
}

export interface ApiToken extends Grant {
  readonly label: string;
  /** Whole decoded segments. */
  readonly path: string;
  /** Undefined for all. */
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
  /** Where the person was going. It has not been checked. */
  readonly returnTo?: string;
  /** The request that is writing the password. Nobody else may begin before `until`. */
  readonly claim?: { readonly holder: string; readonly until: number };
}

/** Lets its holder make the first account of a site. Its `user` is a hash of the password file's real path. */
export interface FirstAdminLink extends StoredRecord {
  readonly ticket: string;
  /** A hash of what the register knew of the file's former entries when the link was made. */
  readonly past: string;
}

/** Announces a change on the admin pages after which `user` is no admin. */
export interface Departure extends StoredRecord {
  /** Tells the announcing process its own from those of others. */
  readonly by: string;
  /** When the change ended. */
  readonly done?: number;
}
