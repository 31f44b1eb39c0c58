import { setImmediate as nextTurn } from 'node:timers/promises';
import { accountKey } from '../../backends/history.ts';
import type { Clock } from '../../clock.ts';
import { messageOf } from '../../errors.ts';
import { getOrCreate } from '../../get-or-create.ts';
import type { EventLog } from '../../log/event-log.ts';
import type { Logger } from '../../log/logger.ts';
import { AFTER_ALL_IDS, EVENT_LIFETIME_MS, type EventRow, type EventStore, firstIdAt } from '../../state/events.ts';
import type { Session } from '../../state/record-types.ts';
import type { OwnedRecord, Owners } from '../owners.ts';
import type { AccountName } from '../people/person.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Principal, Source, Sources } from '../sources.ts';
import { isSameName } from '../user-names.ts';
import { type AccountEvent, EVENT_KINDS, type EventKind, laneOf, type NewEvent, publicForm } from './event.ts';
import { ofPresentHolder } from './present-holder.ts';
import { asRecord, fromRow, indexNameOf, newEventId, rowOf, type StoredEvent } from './stored-event.ts';
import { WriteQueue } from './write-queue.ts';

export const MAX_PAGE = 500;
const MAX_DETAIL = 200;
/** Limits the rows that one call of `list` scans while it skips the events of other sites and of namesakes. */
const MAX_SCANNED = 2000;
/** How long a query and a shutdown, respectively, wait for queued events to be written. */
const READ_WAIT_MS = 250;
const CLOSE_WAIT_MS = 2000;
const PRUNE_MS = 60_000;
const BY_VISITORS: readonly EventKind[] = ['sign-in-failed', 'reset-requested'];

export interface EventQuery {
  readonly account?: AccountName;
  /** Selects the events of this name in all sources. */
  readonly user?: string;
  /** The default is every source that the site has or has had. */
  readonly sources?: readonly Source[];
  readonly kinds?: readonly EventKind[];
  /** The time of the oldest event to return, in milliseconds. */
  readonly since?: number;
  /** The `next` of the previous page. It may come from a client, because any text is safe here. */
  readonly before?: string;
  /** A limit above `MAX_PAGE` is lowered to it. */
  readonly limit: number;
}

export interface EventPage<Event = AccountEvent> {
  /** Newest first. */
  readonly events: readonly Event[];
  /** The cursor for the next page. It is present if there may be older events, even when this page is not full. */
  readonly next?: string;
}

export type EventListener = (event: AccountEvent, source: Source) => void;

/** Where a site's events go. */
export interface EventOutputs {
  /** If this is false, events are stored only if a store already exists. No store is created just for events. */
  readonly needsStore: boolean;
  readonly file?: EventLog;
  readonly counts?: { lost: number };
}

export interface EventsDeps extends EventOutputs {
  readonly store: EventStore;
  readonly storeExists: () => boolean;
  readonly sources: Sources;
  readonly register: SourceRegister;
  readonly owners: Owners;
  readonly clock: Clock;
  readonly log: Logger;
}

interface Waiting {
  readonly event: AccountEvent;
  readonly source: Source;
  readonly ticket: string | undefined;
  readonly lastingId: string | undefined;
}

/** Returns the id that a directory or a provider has for a person. It stays the same when the password changes. */
function lastingIdOf({ account, claims }: Principal): string | undefined {
  const { subject }: Principal['claims'] & Pick<Session, 'subject'> = claims;
  return account?.entryId ?? subject;
}

/** The sign-ins, failures and changes of one site's accounts. */
export class Events {
  readonly #deps: EventsDeps;
  readonly #queue: WriteQueue<Waiting>;
  readonly #listeners: EventListener[] = [];
  #pruner: NodeJS.Timeout | undefined;

  constructor(deps: EventsDeps) {
    const { log, counts = { lost: 0 } } = deps;
    this.#deps = deps;
    this.#queue = new WriteQueue({ write: (batch) => this.#write(batch), log, counts });
  }

  /** Records an event in the background. It never throws. */
  record({ kind, account, actor, means, detail, ticket, isFirstPassword }: NewEvent): void {
    const { clock, file, log } = this.#deps;
    const { source } = account;
    const [user, lastingId] = 'claims' in account ? [account.claims.user, lastingIdOf(account)] : [account.user];
    const time = clock();
    const cut = detail && detail.length > MAX_DETAIL ? `${[...detail].slice(0, MAX_DETAIL).join('')}…` : detail;
    const event = {
      id: newEventId(time),
      time,
      kind,
      user,
      source: source.label,
      actor,
      means,
      detail: cut,
      isFirstPassword,
    };
    file?.write(publicForm(event));
    if (this.#isStored) this.#queue.add(laneOf(event), { event, source, ticket, lastingId });
    for (const listener of this.#listeners) {
      try {
        listener(event, source);
      } catch (error) {
        log.error({ kind, detail: messageOf(error) }, 'cannot act on an event');
      }
    }
  }

  /**
   * Records an event for the owner of a session or a token, unless this configuration lacks the record's source. If the
   * actor is a person without a source, they get the owner's source.
   */
  async recordFor(record: OwnedRecord, event: Omit<NewEvent, 'account'>): Promise<void> {
    const source = await this.#deps.owners.sourceOf(record).catch(() => undefined);
    if (source === undefined) return;
    const actor =
      event.actor.type === 'person' ? { ...event.actor, source: event.actor.source ?? source.label } : event.actor;
    this.record({ ticket: record.ticket, ...event, actor, account: { source, claims: record } });
  }

  /**
   * Records a failed sign-in. A directory that the gateway cannot search gives the same answer for an unknown name as for
   * a wrong password. An unknown name may be a password that was typed into the wrong field, so for such a directory the
   * name is recorded only if someone has signed in with it before.
   */
  recordWrongPassword(account: { source: Source; user?: string }, event: Omit<NewEvent, 'kind' | 'account'>): void {
    const { source, user } = account;
    const record = (isKnown: boolean): void =>
      this.record({ ...event, kind: 'sign-in-failed', account: isKnown ? account : { source } });
    if (user === undefined || source.backend?.canConfirm) record(true);
    else if (!this.#isStored) record(false);
    else {
      this.list({ account: { source, user }, kinds: ['signed-in'], limit: 1 }).then(
        ({ events }) => record(events.length > 0),
        () => record(false),
      );
    }
  }

  /**
   * Waits until the queue is written. A command that records thousands of events in a row would otherwise overflow the
   * queue.
   */
  flush(): Promise<void> {
    return this.#queue.flush(CLOSE_WAIT_MS);
  }

  /** The listener gets each event that this process records, before it is stored. */
  listen(listener: EventListener): void {
    this.#listeners.push(listener);
  }

  /**
   * Lists events for admins and commands, including those of earlier holders of a name. Throws an OutageError while the
   * store is down.
   */
  async list(query: EventQuery): Promise<EventPage> {
    await this.#queue.flush(READ_WAIT_MS);
    return this.#read(query);
  }

  /**
   * Returns the events that people may see of their own account, newest first. Events that visitors have caused have a
   * separate limit of half as many, so they cannot crowd out the others.
   */
  async own(who: Principal, limit: number): Promise<AccountEvent[]> {
    const { source } = who;
    const { register } = this.#deps;
    const account = { source, user: who.claims.user };
    await this.#queue.flush(READ_WAIT_MS);
    const deeds = await this.#read({
      account,
      kinds: EVENT_KINDS.filter((kind) => !BY_VISITORS.includes(kind)),
      limit,
    });
    const tries = await this.#read({ account, kinds: BY_VISITORS, limit: Math.ceil(limit / 2) });
    // Visitors' events from before the page of `deeds` are dropped, because the name may have had another holder then.
    const events = [...deeds.events, ...tries.events.filter(({ id }) => id > (deeds.next ?? ''))];
    const seen = source.backend?.history.of(accountKey(account.user, source.realm)) ?? [];
    return ofPresentHolder(
      events.sort((a, b) => (a.id < b.id ? 1 : -1)),
      {
        entry: await this.#entryOf(account, lastingIdOf(who)),
        hashesPasswords: source.backend?.announcesChanges === true,
        replaced: seen.flatMap(({ type, stamp }) =>
          type === 'password-changed' && stamp ? register.hash(account.user, stamp) : [],
        ),
        removedAt: seen.findLast(({ type, undoneAt }) => type === 'removed' && !undoneAt)?.at ?? 0,
      },
    );
  }

  /** Removes old events in small steps, until `close`. */
  startPruning(): void {
    const { store } = this.#deps;
    const prune = async (): Promise<void> => {
      while (this.#pruner !== undefined && this.#isStored && (await store.prune())) await nextTurn();
    };
    // Errors are ignored. An outage of the store is logged elsewhere, and the next round catches up.
    this.#pruner = setInterval(() => prune().catch(() => {}), PRUNE_MS).unref();
  }

  /** Writes the queued events. The store and the backends must still be open. */
  async close(): Promise<void> {
    clearInterval(this.#pruner);
    this.#pruner = undefined;
    await Promise.all([this.#queue.close(CLOSE_WAIT_MS), this.#deps.file?.close()]);
  }

  get #isStored(): boolean {
    return this.#deps.needsStore || this.#deps.storeExists();
  }

  async #write(batch: readonly Waiting[]): Promise<void> {
    const { store, register } = this.#deps;
    await register.save();
    const rows: EventRow[] = [];
    for (const { event, source, ticket, lastingId } of batch) {
      const binding = register.bindingOf(source);
      // A password file that has always been empty has no accounts, and is not in the register yet.
      if (binding === undefined) continue;
      const { user } = event;
      const entry = user === undefined ? undefined : await this.#entryOf({ source, user }, lastingId);
      const origin = { key: binding.source.key, place: binding.place.key, backend: source.backend?.name, entry };
      rows.push(rowOf({ ...event, ...origin, ticket: source.ticket?.name ?? ticket }));
    }
    if (rows.length > 0) await store.add(rows);
  }

  /**
   * Returns a keyed hash that distinguishes the current holder of a user name from earlier and later ones. Only password
   * files are looked up, because they answer from memory. Other sources use `lastingId`.
   */
  async #entryOf({ source: { backend, realm }, user }: AccountName, lastingId?: string): Promise<string | undefined> {
    const { register } = this.#deps;
    if (!backend?.announcesChanges) return lastingId && register.hash(lastingId);
    const account = await backend.lookup(user, realm).catch(() => undefined);
    return account && register.hash(user, account.stamp);
  }

  async #read(query: EventQuery): Promise<EventPage<StoredEvent>> {
    const { store, register, clock } = this.#deps;
    const { account, user = account?.user, kinds = EVENT_KINDS, since = 0 } = query;
    const limit = Math.max(Math.min(query.limit, MAX_PAGE), 1);
    await register.refreshFor();
    const sources = register.keysOf(account ? [account.source] : query.sources);
    const name = user === undefined ? undefined : indexNameOf(user);
    const from = firstIdAt(Math.max(since, clock() - EVENT_LIFETIME_MS));
    const isWanted = this.#filterFor(user);
    const events: StoredEvent[] = [];
    let before = query.before ?? AFTER_ALL_IDS;
    // Reading one row more than the limit shows whether there is another page.
    for (let [scanned, step] = [0, limit + 1]; scanned < MAX_SCANNED; scanned += step, step = MAX_PAGE) {
      const rows = await store.list({ sources, kinds, name, from, before, limit: step });
      for (const event of rows.map(fromRow)) {
        if (isWanted(event) && events.push(event) > limit) return { events: events.slice(0, limit), next: before };
        before = event.id;
      }
      if (rows.length < step) return { events };
      await nextTurn();
    }
    return { events, next: before };
  }

  #filterFor(user: string | undefined): (event: StoredEvent) => boolean {
    const { owners, register, sources } = this.#deps;
    const verdicts = new Map<string, boolean>();
    const isNamed = ({ key, user: name = '' }: StoredEvent): boolean =>
      name === (user ?? name) ||
      sources.all.some((source) => register.accepts(source, key) && isSameName(source, name, user ?? ''));
    return (event) =>
      isNamed(event) &&
      getOrCreate(verdicts, JSON.stringify([event.key, event.place, event.backend, event.ticket]), () =>
        owners.isOfThisSite(asRecord(event)),
      );
  }
}
