import type { Clock } from '../clock.ts';
import type { Logger } from '../log/logger.ts';
import type { EventLimits, EventStore } from './events.ts';
import type { Ledgers } from './ledgers.ts';
import type { ApiToken, Departure, FirstAdminLink, Link, Session, Share } from './record-types.ts';
import type { RecordStore, StoredRecord } from './records.ts';
import type { FollowedTexts, SharedText, SharedTexts } from './shared-texts.ts';

/** What the gateway remembers between requests. Every method throws an OutageError while the store cannot answer. */
export interface State extends Ledgers {
  readonly sessions: RecordStore<Session>;
  readonly tokens: RecordStore<ApiToken>;
  readonly shares: RecordStore<Share>;
  /** Sign-ins that have passed the password, and are waiting for a second factor. */
  readonly halfSignIns: RecordStore<Session>;
  readonly departures: RecordStore<Departure>;
  /** The users whose password has just changed in a directory. */
  readonly passwordNotices: RecordStore<StoredRecord>;
  readonly links: RecordStore<Link>;
  readonly firstAdminLinks: RecordStore<FirstAdminLink>;
  /** Everything about second factors. It never expires. */
  readonly factors: SharedTexts;
  /** The certificates of `tls: auto`, their keys, and the account with their authority. */
  readonly acme: SharedTexts;
  readonly events: EventStore;
  /** Full names, e-mail addresses, and which accounts are disabled. These never expire. */
  readonly people: FollowedTexts;
  /** The register of sources, as one text. */
  readonly sources: SharedText;
  /** Opens the store now, so that a failure shows at once. Otherwise the first use opens it. */
  open(): Promise<void>;
  /** Uses up a one-time value, such as a hand-off. While the value is valid, only the first call with its id returns true. */
  spend(once: { id: string; validFrom: number; validUntil: number }): Promise<boolean>;
  /** Returns the secret of that name. If there is none yet, it stores and returns `proposal`. */
  secret(name: string, proposal: string): Promise<string>;
  close(): Promise<void>;
}

export interface StateDeps {
  readonly clock: Clock;
  readonly log: Logger;
  /** A worker passes the ledgers of the primary process. The Redis store ignores them, and keeps its own. */
  readonly ledgers?: Ledgers;
  readonly eventLimits?: EventLimits;
}
