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

export interface StateDeps {
  readonly clock: Clock;
  readonly log: Logger;
  /** In a worker, those of the primary process. Redis has its own. */
  readonly ledgers?: Ledgers;
  readonly eventLimits?: EventLimits;
}
