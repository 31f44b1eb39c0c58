import { randomUUID } from 'node:crypto';
import type { Clock } from '../clock.ts';
import type { TicketConfig } from '../config/auth-config.ts';
import type { Config } from '../config/config.ts';
import type { Requirement } from '../config/requirement.ts';
import { TicketgateError } from '../errors.ts';
import type { Departure } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';
import { namesUsersByAddress } from './external-account.ts';
import type { People } from './people/people.ts';
import type { AccountName, PersonSummary } from './people/person.ts';
import { keyOf } from './people/record.ts';
import { isFile } from './people/roster.ts';
import { satisfies } from './satisfies.ts';
import type { SessionTicket } from './session-check.ts';
import type { Source, Sources } from './sources.ts';

/** How long a `Departure` stays in the store, in case its process dies. No change waits this long for its file locks. */
const DEPARTURE_MS = 120_000;
/** Every process sees a finished change well within this time. */
const SETTLE_MS = 10_000;

export interface AdminsDeps {
  readonly config: Pick<Config, 'backends'>;
  readonly sources: Sources;
  readonly people: Pick<People, 'search'>;
  readonly departures: RecordStore<Departure>;
  readonly clock: Clock;
}

/** An admin who makes a change. */
export interface ActingAdmin extends AccountName {
  readonly ticket: SessionTicket;
  /** Checks the admin's session again, because another admin may have changed the account meanwhile. */
  isStillAdmin(): Promise<boolean>;
}

/**
 * Whether a requirement might match a person from a search result. Search results lack the groups of directory users, so
 * every directory user counts as a possible match.
 */
export function mayBeNamed(requirement: Requirement, { source, user, groups }: Omit<PersonSummary, 'state'>): boolean {
  if (source.backend && !isFile(source)) return true;
  const isAddress = source.oidc && namesUsersByAddress(source.oidc) ? true : undefined;
  return satisfies({ user, groups, isAddress }, requirement);
}

/** Knows which sources a ticket's admins manage, and refuses a change that would leave no admin. Commands bypass it. */
export class Admins {
  readonly #deps: AdminsDeps;
  readonly #id = randomUUID();
  #changing: Promise<unknown> = Promise.resolve();

  constructor(deps: AdminsDeps) {
    this.#deps = deps;
  }

  /** Returns the sources that can sign in with the ticket. Backends come first, in the order of `login`. */
  sourcesOf(ticket: TicketConfig): Source[] {
    const { all } = this.#deps.sources;
    const realm = ticket.realm.normalize('NFC');
    const ofBackend = (name: string): Source[] =>
      all.filter((source) => source.backend?.name === name && (!source.backend.hasRealms || source.realm === realm));
    return [...new Set(ticket.login)].flatMap(ofBackend).concat(all.filter((source) => source.ticket === ticket));
  }

  /** Makes a change of groups, unless it takes the last admin out of `admins`. */
  setGroups<Result>(
    admin: ActingAdmin,
    account: AccountName,
    groups: readonly string[],
    change: () => Promise<Result>,
  ) {
    const { admins } = admin.ticket.config;
    const stays = admins !== undefined && satisfies({ user: account.user, groups }, admins);
    return stays ? change() : this.unlessLastAdmin(admin, account, change);
  }

  /** Adds an account, unless it would hide the last admin, who has the same name in a later backend. */
  async add<Result>(admin: ActingAdmin, { source, user }: AccountName, change: () => Promise<Result>): Promise<Result> {
    const sources = this.sourcesOf(admin.ticket.config);
    for (const later of sources.slice(sources.indexOf(source) + 1)) {
      if (await later.backend?.knows(user, later.realm))
        return this.unlessLastAdmin(admin, { source: later, user }, change);
    }
    return change();
  }

  /**
   * Makes a change that takes admin rights from `leaver`, provided that another admin remains. Otherwise it throws
   * `last-admin`. It throws `not-admin` if the acting admin has just lost their own rights.
   *
   * Within one process, these changes run one at a time. Other processes may not see a change for some seconds, so each
   * change first stores a `Departure` and then reads those of the others. If two changes run concurrently, at least one
   * of them therefore sees the other.
   */
  unlessLastAdmin<Result>(admin: ActingAdmin, leaver: AccountName, change: () => Promise<Result>): Promise<Result> {
    const result = this.#changing.then(async () => {
      const { departures, clock } = this.#deps;
      const [id, created] = [randomUUID(), clock()];
      await departures.add({ id, user: keyOf(leaver.user), by: this.#id, created, expires: created + DEPARTURE_MS });
      try {
        await this.#assertOneStays(admin, leaver);
      } catch (error) {
        await departures.remove([id]);
        throw error;
      }
      // The departure is kept even if the change fails, because a part of the change may have been made.
      return change().finally(() => departures.update([id], (one) => ({ ...one, done: clock() })).catch(() => {}));
    });
    this.#changing = result.catch(() => {});
    return result;
  }

  async #assertOneStays(admin: ActingAdmin, leaver: AccountName): Promise<void> {
    if (!(await admin.isStillAdmin()) || (await this.#isLeaving(admin)))
      throw new TicketgateError('not-admin', `Another admin has just changed the account of ${admin.user}.`);
    if (this.#concerns(admin, leaver) && !(await this.#hasAnother(admin.ticket, leaver)))
      throw new TicketgateError('last-admin', `${admin.user} is the last admin who can sign in.`);
  }

  /** Whether a change to one account may change the other. Two backends may share a password file or a group file. */
  #concerns(one: AccountName, other: AccountName): boolean {
    const placesOf = (source: Source): unknown[] => {
      const { backend, realm } = source;
      const config = this.#deps.config.backends.get(backend?.name ?? '');
      const groupFile = config && 'groupFile' in config ? config.groupFile : undefined;
      return [source, backend?.traits(realm).file?.realPath, groupFile].filter(Boolean);
    };
    const isSameName = isFile(one.source) ? one.user === other.user : keyOf(one.user) === keyOf(other.user);
    return isSameName && placesOf(one.source).some((place) => placesOf(other.source).includes(place));
  }

  async #isLeaving({ user }: AccountName): Promise<boolean> {
    const { departures, clock } = this.#deps;
    const all = await departures.list(keyOf(user));
    return all.some(({ by, done }) => by !== this.#id && (done === undefined || clock() - done < SETTLE_MS));
  }

  async #hasAnother(ticket: SessionTicket, leaver: AccountName): Promise<boolean> {
    const { admins } = ticket.config;
    if (admins === undefined) return false;
    const query = { sources: this.sourcesOf(ticket.config), limit: 200 };
    let after: string | undefined;
    do {
      const page = await this.#deps.people.search({ ...query, after, where: (person) => mayBeNamed(admins, person) });
      for (const person of page.people) {
        if (person.state !== 'active' || this.#concerns(person, leaver)) continue;
        if ((await signsInAsAdmin(ticket, admins, person)) && !(await this.#isLeaving(person))) return true;
      }
      after = page.next;
    } while (after !== undefined);
    return false;
  }
}

async function signsInAsAdmin({ config, backends }: SessionTicket, admins: Requirement, person: AccountName) {
  if (person.source.backend === undefined) return true;
  const holding = await backends?.lookup(person.user, config.realm);
  return holding?.backend === person.source.backend && satisfies(holding.account, admins);
}
