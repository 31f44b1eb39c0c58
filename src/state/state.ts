import type { BindLedger } from '../bind-ledger.ts';
import type { Clock } from '../clock.ts';
import type { Assurance } from '../config/auth-config.ts';
import type { ThrottleConfig } from '../config/config.ts';
import type { Eventually } from '../eventually.ts';
import type { Logger } from '../log/logger.ts';
import type { EventLimits, EventStore } from './events.ts';
import type { RecordStore, StoredRecord } from './records.ts';

/** What the gateway remembers between requests. Every method throws an OutageError while the store cannot answer. */
export interface State extends Ledgers {
  readonly sessions: RecordStore<Session>;
  readonly tokens: RecordStore<ApiToken>;
  readonly shares: RecordStore<Share>;
  /** People who have given their password, and still owe a second factor. */
  readonly halfSignIns: RecordStore<Session>;
  readonly departures: RecordStore<Departure>;
  /** Whose password has just changed in a directory. */
  readonly passwordNotices: RecordStore<StoredRecord>;
  readonly links: RecordStore<Link>;
  readonly firstAdminLinks: RecordStore<FirstAdminLink>;
  /** Everything about second factors. It never expires. */
  readonly factors: SharedTexts;
  /** The certificates of `tls: auto`, their keys, and the account with their authority. */
  readonly acme: SharedTexts;
  readonly events: EventStore;
  /** Full names, e-mail addresses and the marks of disabled accounts. They never expire. */
  readonly people: FollowedTexts;
  /** The register of sources, as one text. */
  readonly sources: SharedText;
  /** Makes sure that the store can be used. Without it, the first use does. */
  open(): Promise<void>;
  /** True for exactly one call with this id, for as long as the thing is valid. */
  spend(once: { id: string; validFrom: number; validUntil: number }): Promise<boolean>;
  /** The secret of that name. If there is none, `proposal` becomes it. */
  secret(name: string, proposal: string): Promise<string>;
  close(): Promise<void>;
}

export interface SharedText {
  read(): Promise<string | undefined>;
  /** Stores `next` if the text is still `expected`, and says whether it was. */
  swap(expected: string | undefined, next: string): Promise<boolean>;
}

/** A text is never empty. Undefined stands for none. */
export interface TextSwap {
  readonly key: string;
  readonly expected: string | undefined;
  readonly next: string | undefined;
}

export interface SharedTexts {
  read(key: string): Promise<string | undefined>;
  /** Stores every `next` if every text is still as `expected`, and says whether they were. */
  swap(swaps: readonly TextSwap[]): Promise<boolean>;
  /** In no order. A key may be repeated. */
  keys(): AsyncIterable<string>;
}

/** How far a reader has followed the changes. Numbers can be compared only within one series. */
export interface FeedPosition {
  readonly series: string;
  readonly change: number;
}

export interface ChangedTexts {
  readonly texts: readonly (readonly [key: string, text: string])[];
  readonly position: FeedPosition;
  /** The position that was asked for means nothing here, so these are the first of all texts. */
  readonly isFromStart: boolean;
  readonly hasMore: boolean;
}

/** Texts of which every process keeps a copy. One is replaced, and never deleted. */
export interface FollowedTexts {
  /** False while there is no store. Every other method would create it. */
  exists(): boolean;
  read(key: string): Promise<string | undefined>;
  /** Stores `next` if the text is still `expected`, and says whether it was. */
  swap(key: string, expected: string | undefined, next: string): Promise<boolean>;
  /** One page of the texts that have changed since a position. */
  changes(after: FeedPosition | undefined): Promise<ChangedTexts>;
}

/** The part that changes with every request, and that may be lost as a whole. */
export interface Ledgers {
  readonly nonces: NonceLedger;
  readonly guesses: GuessLedger;
  readonly binds: BindLedger;
  readonly uploads: UploadLedger;
  readonly addresses: AddressLedger;
}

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

export interface NonceUse {
  /** The key that signed the nonce. */
  readonly key: string;
  readonly nonce: string;
  readonly expires: number;
  readonly count: number;
  /** Only for a `-sess` algorithm. The ledger keeps the first one of each nonce. */
  readonly cnonce?: string;
}

/** Remembers which Digest counts were used. */
export interface NonceLedger {
  /** The key for signing nonces. It is lost whenever the counts are, so that a forgotten count cannot be used again. */
  key(): Eventually<string>;
  /** Records a use. `forgotten` means that the ledger can no longer tell. */
  use(use: NonceUse): Eventually<'first' | 'seen' | 'forgotten'>;
  /** The `cnonce` of this nonce's first use. */
  firstCnonce(nonce: string): Eventually<string | undefined>;
}

/** One try at a password. `account` and `id` are keyed hashes. */
export interface Guess {
  /** An IPv4 address or an IPv6 /64. */
  readonly address: string;
  readonly account: string;
  /** The same for the same password, so that a repetition counts once. */
  readonly id: string;
  readonly limits: ThrottleConfig;
}

/**
 * - `look` changes nothing.
 * - `begin` takes one of the places that the limits leave, before the password is checked.
 * - `fail` counts the guess, unless the client is blocked already.
 * - `withdraw` gives the place back.
 * - `forgive` forgets the address's failures at this account.
 */
export type GuessStep = 'look' | 'begin' | 'fail' | 'withdraw' | 'forgive';

/** How long a place stays taken if its process dies before the check ends. */
export const PLACE_MS = 30_000;

/** Remembers wrong passwords. Each step is atomic. */
export interface GuessLedger {
  /**
   * How many milliseconds the client was still blocked for before this step, or 0. `full` answers a `begin` that finds
   * the places which are left all taken by checks that are running.
   */
  record(guess: Guess, step: GuessStep): Eventually<number | 'full'>;
}

export interface Progress {
  readonly state: 'uploading' | 'done' | 'error';
  /** Undefined where the client has not announced it. */
  readonly size?: number;
  readonly received: number;
  readonly status?: number;
}

/** How long an upload's last report is kept. */
export const PROGRESS_MS = 60_000;

export interface UploadLedger {
  report(key: string, progress: Progress): Eventually<void>;
  find(key: string): Eventually<Progress | undefined>;
}

export interface StateDeps {
  readonly clock: Clock;
  readonly log: Logger;
  /** In a worker, those of the primary process. Redis has its own. */
  readonly ledgers?: Ledgers;
  readonly eventLimits?: EventLimits;
}

export const ADDRESS_SLOTS = 1000;

/** Sealed return addresses that are too long to travel to a provider and back. A new one replaces the oldest. */
export interface AddressLedger {
  /** Returns its slot. */
  add(sealed: string): Eventually<number>;
  find(slot: number): Eventually<string | undefined>;
  /**
   * Hands out the positions of `places` in turn, and passes over each that is an `x`; one must not be. They number the
   * cookies of sign-ins, so that tabs which reach different processes at once get different ones.
   */
  nextTurn(places: string): Eventually<number>;
}
