import { OutageError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { escapeRegex } from '../../text/escape-regex.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Source, Sources } from '../sources.ts';
import type { ExternalUser, ExternalUserIndex } from './external-user-index.ts';
import { findPerson, type LookupDeps, summaryInFile } from './lookup.ts';
import type { PeopleReplica } from './people-replica.ts';
import type { PersonSummary } from './person.ts';
import { isUndoubted, lineOf } from './profile-owner.ts';
import type { Profile } from './record.ts';
import { isFile } from './roster.ts';
import { forEachInSlices } from './time-slices.ts';

const MAX_PAGE = 200;

export type Listed = Pick<PersonSummary, 'source' | 'user' | 'groups'>;

export interface PeopleQuery {
  /** A part of a name, a full name or an address, in any letter case. Without a text, everyone is listed. */
  readonly text?: string;
  /** The default is all sources of the site. */
  readonly sources?: readonly Source[];
  /** Only the people for whom this returns true are listed. The groups of a directory's people are not known here. */
  readonly where?: (person: Listed) => boolean;
  /** The `next` of the previous page. It may come from a client, because any text is safe here. */
  readonly after?: string;
  /** A limit above 200 is lowered to that. */
  readonly limit: number;
}

export interface PeoplePage {
  /** Sorted by name, and then by source. */
  readonly people: readonly PersonSummary[];
  /** The number of people on all pages together. */
  readonly total: number;
  readonly next?: string;
  /** The sources that could not be asked, so that some people may be missing. */
  readonly unavailable: readonly Source[];
}

export interface SearchDeps extends LookupDeps {
  readonly sources: Sources;
  readonly register: SourceRegister;
  readonly replica: PeopleReplica;
  readonly externalUsers: ExternalUserIndex;
}

interface Hit {
  readonly key: string;
  readonly source: Source;
  readonly person: ExternalUser & Partial<PersonSummary>;
}

type Matcher = (text: string | undefined) => boolean;

/** Looks up a user's groups only when they are read, because that takes longer than all the rest of a search. */
class Candidate implements Listed {
  readonly source: Source;
  readonly user: string;
  readonly #groups: readonly string[] | undefined;

  constructor(source: Source, user: string, groups: readonly string[] | undefined) {
    this.source = source;
    this.user = user;
    this.#groups = groups;
  }

  get groups(): readonly string[] {
    return this.#groups ?? this.source.backend?.groupsOf?.(this.user) ?? [];
  }
}

/**
 * Collects one page of search results. It keeps only the first few hits after the cursor, in sort order, so that a search
 * never has to sort all users of a large file.
 */
export class FirstHits {
  total = 0;
  #hits: Hit[] = [];
  /** Hits that sort after this key cannot be on the page. */
  #bound: string | undefined;
  readonly #after: string;
  readonly #count: number;
  readonly #where: PeopleQuery['where'];

  constructor({ after = '', where }: Pick<PeopleQuery, 'after' | 'where'>, limit: number) {
    this.#after = Buffer.from(after, 'base64url').toString();
    this.#count = limit + 1;
    this.#where = where;
  }

  offer(source: Source, user: string, person?: Hit['person']): void {
    if (this.#where?.(new Candidate(source, user, person?.groups)) === false) return;
    this.total++;
    const folded = user.toLowerCase();
    if (this.#bound !== undefined && folded > this.#bound) return;
    // A tab separates the parts, because no name contains one and it sorts before every character that a name can contain.
    const key = `${folded}\t${user}\t${source.label}`;
    if (key <= this.#after) return;
    if (this.#hits.push({ key, source, person: person ?? { user } }) >= 4 * this.#count)
      this.#bound = this.#sorted().at(-1)?.key;
  }

  page(): { readonly hits: readonly Hit[]; readonly next: string | undefined } {
    const hits = this.#sorted().slice(0, this.#count - 1);
    const last = this.#hits.length === this.#count ? hits.at(-1) : undefined;
    return { hits, next: last && Buffer.from(last.key).toString('base64url') };
  }

  #sorted(): Hit[] {
    this.#hits = this.#hits.sort((a, b) => (a.key < b.key ? -1 : 1)).slice(0, this.#count);
    return this.#hits;
  }
}

export async function searchPeople(query: PeopleQuery, deps: SearchDeps): Promise<PeoplePage> {
  const { roster, externalUsers, state } = deps;
  const { sources = deps.sources.all } = query;
  const limit = Math.max(1, Math.min(query.limit, MAX_PAGE));
  const text = (query.text ?? '').trim().normalize('NFC').slice(0, LIMITS.userBytes);
  const pattern = new RegExp(escapeRegex(text), 'iu');
  const matches: Matcher = (value) => value !== undefined && (text === '' || pattern.test(value));
  const hits = new FirstHits(query, limit);
  const unavailable: Source[] = [];
  const passOver = (source: Source) => (error: unknown) => {
    if (!(error instanceof OutageError && error.code === 'backend-unavailable')) throw error;
    unavailable.push(source);
  };

  await roster.read();
  for (const source of sources.filter(isFile)) {
    await (text ? searchProfiles(source, matches, deps) : Promise.resolve(new Set<string>()))
      .then((byProfile) => searchFile(source, matches, byProfile, hits))
      .catch(passOver(source));
  }
  const others = sources.filter((source) => !isFile(source));
  const known = others.length > 0 && state.people.exists() ? await externalUsers.list() : undefined;
  for (const source of others) {
    const exact = text ? await findPerson({ source, user: text }, deps).catch(passOver(source)) : undefined;
    if (exact?.isKnown) hits.offer(source, exact.user, exact);
    const isWanted = ({ user, name, email }: ExternalUser): boolean =>
      !(exact?.isKnown && exact.user === user) && (matches(user) || matches(name) || matches(email));
    await searchRecords(source, known?.get(source), isWanted, hits, deps);
  }

  const { hits: first, next } = hits.page();
  const people: PersonSummary[] = [];
  for (const { source, person } of first) {
    const { user, name, email, groups = [], state = roster.isDisabled(source, user) ? 'disabled' : 'active' } = person;
    const summary = isFile(source)
      ? await summaryInFile({ source, user }, roster)
      : { source, user, state, name, email, groups };
    if (summary) people.push(summary);
  }
  return { people, total: hits.total, next, unavailable };
}

/** `byProfile` has the names whose full name or address matches. */
function searchFile(source: Source, matches: Matcher, byProfile: ReadonlySet<string>, hits: FirstHits): Promise<void> {
  const names = source.backend?.names?.(source.realm) ?? [];
  return forEachInSlices(names, (user) => (matches(user) || byProfile.has(user)) && hits.offer(source, user));
}

/**
 * Returns the users whose full name or e-mail address matches. Iterating over the records is several times faster than
 * looking up the record of each name.
 */
async function searchProfiles(source: Source, matches: Matcher, deps: SearchDeps): Promise<Set<string>> {
  const { replica, roster, register } = deps;
  const found = new Set<string>();
  const doubted: string[] = [];
  const isWanted = (profile: Profile | undefined): boolean => matches(profile?.name) || matches(profile?.email);
  await forEachInSlices(replica.all(), ({ records }) => {
    for (const { user, profile, source: key } of records) {
      if (profile === undefined || !isWanted(profile) || !register.accepts(source, key)) continue;
      if (records.length === 1 && isUndoubted(profile, source, user, register)) found.add(user);
      else doubted.push(user);
    }
  });
  await forEachInSlices(doubted, async (user) => {
    if (isWanted(roster.profileOf(source, user, await lineOf(source, user)))) found.add(user);
  });
  return found;
}

/**
 * Searches a source that cannot list its people. It finds those who have records, and those who are marked as disabled.
 */
async function searchRecords(
  source: Source,
  known: ReadonlyMap<string, ExternalUser> = new Map(),
  isWanted: (person: ExternalUser) => boolean,
  hits: FirstHits,
  { replica, register }: SearchDeps,
): Promise<void> {
  await forEachInSlices(known.values(), (person) => isWanted(person) && hits.offer(source, person.user, person));
  await forEachInSlices(replica.all(), ({ records }) => {
    const mark = records.find((record) => record.disabled !== undefined && register.accepts(source, record.source));
    if (mark && !known.has(mark.user) && isWanted(mark)) hits.offer(source, mark.user);
  });
}
