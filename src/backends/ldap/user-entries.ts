import { hash } from 'node:crypto';
import { type Client, type Entry, Filter, ResultCodeError, type SearchOptions, SizeLimitExceededError } from 'ldapts';
import { escapeDnValue, foldName, parseDn } from '../../text/dn.ts';
import type { Account } from '../backend.ts';
import { groupsFromDns } from '../directory-groups.ts';
import { cleanName, nameProblem } from '../lines.ts';
import { FAILURE_ATTRIBUTES, STATE_ATTRIBUTES } from './account-state.ts';
import { DOMAIN_USERS, Domain } from './domain.ts';
import { attributeKey, rawValuesOf, readEntry, searchBelow, valuesOf } from './entries.ts';
import { ExactFilter } from './filter-encoding.ts';
import { findDomainGroups, findGroups, groupAttributes } from './groups.ts';
import type { LdapBackendConfig } from './schema.ts';

/** The attributes that change when a name is given to a new entry. */
const ID_ATTRIBUTES = ['entryUUID', 'objectGUID'];
/** The attributes that change with the password. A directory may show some of them or none. */
export const PASSWORD_ATTRIBUTES = ['pwdChangedTime', 'pwdLastSet', 'krbLastPwdChange', 'userPassword'];
const STAMP_ATTRIBUTES = [...ID_ATTRIBUTES, ...PASSWORD_ATTRIBUTES];
/** OpenLDAP changes the first attribute on every write to the entry. The second is set while ppolicy may have it locked. */
export const REVISION = 'entryCSN';
export const LOCKED_SINCE = 'pwdAccountLockedTime';
const COMPARISON = /\((?:\\.|[^\\()])*\)/gs;
const TOO_MANY: Entry[] = [{ dn: 'more than the server lists' }, { dn: 'and others' }];

/** This avoids `replaceAll`, which would interpret `$&` in a name as a replacement pattern. */
const fill = (template: string, value: string): string => template.split('$').join(value);

export const showsPasswordChanges = (entry: Entry): boolean =>
  PASSWORD_ATTRIBUTES.some((name) => rawValuesOf(entry, name).length > 0);

const marksOf = (entry: Entry, attributes: readonly string[]): string[][] =>
  attributes.map((name) =>
    rawValuesOf(entry, name)
      .map((value) => value.toString('hex'))
      .sort(),
  );

export const stampOf = (entry: Entry): string =>
  hash('sha256', JSON.stringify(marksOf(entry, STAMP_ATTRIBUTES)), 'base64');

export const idOf = (entry: Entry): string | undefined => marksOf(entry, ID_ATTRIBUTES).flat().join() || undefined;

/** Reduces a filter to its comparisons with the user name. Returns undefined if the filter has no other conditions. */
function withoutConditions(filter: string): string | undefined {
  const all = filter.match(COMPARISON) ?? [];
  const ofName = all.filter((comparison) => comparison.includes('$'));
  return ofName.length < all.length ? `(|${ofName.join('')})` : undefined;
}

export const userFilter = ({ activeDirectory }: LdapBackendConfig, filter: string): Filter =>
  new ExactFilter(activeDirectory === undefined ? filter : `(&${filter}${DOMAIN_USERS})`);

interface Place {
  readonly baseDn: string;
  readonly filter: string;
}

/** Finds the entries of a directory's users, and converts them to accounts. */
export class UserEntries {
  readonly #config: LdapBackendConfig;
  readonly #options: SearchOptions;
  readonly #domain: Domain | undefined;

  constructor(config: LdapBackendConfig) {
    const { users, nameAttribute, emailAttribute, groups, activeDirectory } = config;
    const attributes = [users.attribute, ...nameAttribute, ...emailAttribute, ...STAMP_ATTRIBUTES];
    attributes.push(...STATE_ATTRIBUTES, ...FAILURE_ATTRIBUTES, REVISION, LOCKED_SINCE);
    if (groups) attributes.push(...groupAttributes(groups));
    this.#config = config;
    this.#domain = activeDirectory === undefined ? undefined : new Domain(activeDirectory);
    this.#options = { attributes, explicitBufferAttributes: ['objectGUID', 'userPassword'] };
  }

  /** Returns the DN that `userDn` gives this name. Without `userDn`, it makes up a DN below `baseDn`. */
  dnOf(name: string): string {
    const { users } = this.#config;
    return 'dn' in users ? fill(users.dn, escapeDnValue(name)) : `cn=${escapeDnValue(name)},${users.baseDn}`;
  }

  /** The entries that a name matches as it was typed: none, one or several. */
  async matching(client: Client, typed: string): Promise<Entry[]> {
    const { users } = this.#config;
    if ('dn' in users) {
      const entry = await readEntry(client, this.dnOf(typed), this.#options);
      return entry ? [entry] : [];
    }
    return this.#searchTyped(client, users, typed);
  }

  /**
   * Like `matching`, but ignores the filter's other conditions. The result is only for the log, so a refused search
   * returns no entries.
   */
  async matchingByNameAlone(client: Client, typed: string): Promise<Entry[]> {
    const { users } = this.#config;
    const filter = 'filter' in users ? withoutConditions(users.filter) : undefined;
    if (filter === undefined || 'dn' in users) return [];
    return this.#searchTyped(client, { ...users, filter }, typed).catch((error: unknown) => {
      if (error instanceof Error && error.cause instanceof ResultCodeError) return [];
      throw error;
    });
  }

  /** Finds entries by an account's own name, which a filter such as (mail=$) may not match. */
  async named(client: Client, user: string): Promise<Entry[]> {
    const { users } = this.#config;
    if ('dn' in users) return this.matching(client, user);
    const entries = await this.#searchBy(client, users, users.attribute, user);
    // On the command line, an Active Directory account may also be named as DOMAIN\name or name@domain.
    return entries.length === 0 && this.#domain && /[\\@]/.test(user) ? this.matching(client, user) : entries;
  }

  async #searchTyped(client: Client, place: Place, typed: string): Promise<Entry[]> {
    const accountName = await this.#domain?.accountNameIn(client, typed);
    const asTyped = await this.#search(client, place.baseDn, fill(place.filter, Filter.escape(typed)));
    if (accountName === undefined) return asTyped;
    // Both searches always run, so that the timing does not reveal which names exist.
    const inDomain = await this.#searchBy(client, place, 'sAMAccountName', accountName);
    // As in Windows, a matching userPrincipalName wins over another account whose sAMAccountName@domain also matches.
    return asTyped.length > 0 && !typed.includes('\\') ? asTyped : inDomain;
  }

  #searchBy(client: Client, { baseDn, filter }: Place, attribute: string, name: string): Promise<Entry[]> {
    const value = Filter.escape(name);
    return this.#search(client, baseDn, `(&(${attribute}=${value})(|${fill(filter, value)}${fill(filter, '*')}))`);
  }

  /**
   * The search sets no size limit. With one, ldapts would hide that the server's own limit has cut the result to one
   * entry.
   */
  async #search(client: Client, baseDn: string, filter: string): Promise<Entry[]> {
    try {
      return await searchBelow(client, baseDn, { ...this.#options, filter: userFilter(this.#config, filter) });
    } catch (error) {
      if (error instanceof Error && error.cause instanceof SizeLimitExceededError) return TOO_MANY;
      throw error;
    }
  }

  /** The directory's spelling of the name. If the entry has several names, the one in its DN wins, or else the first in sorted order. */
  userOf(entry: Entry): string | undefined {
    const { users } = this.#config;
    const inDn = parseDn(entry.dn)?.name ?? '';
    const names = valuesOf(entry, users.attribute).map(cleanName).sort();
    const user = names.find((name) => foldName(name) === foldName(inDn)) ?? ('dn' in users ? inDn : names[0]);
    return user === undefined || nameProblem(user) ? undefined : user;
  }

  /** Finds a returned attribute that was not requested under that name. It is the server's own name for a requested one. */
  renamedAttribute(entry: Entry): string | undefined {
    const asked = new Set(['dn', ...(this.#options.attributes ?? [])].map(attributeKey));
    return Object.keys(entry).find((name) => !name.includes(';') && !asked.has(attributeKey(name)));
  }

  async accountOf(client: Client, entry: Entry, user: string): Promise<Account> {
    const { groups, nameAttribute, emailAttribute } = this.#config;
    const first = (attributes: readonly string[]) => attributes.flatMap((name) => valuesOf(entry, name))[0];
    const find = this.#domain ? findDomainGroups : findGroups;
    return {
      user,
      ...groupsFromDns(groups ? await find(client, groups, entry, user) : []),
      name: first(nameAttribute),
      email: first(emailAttribute),
      stamp: stampOf(entry),
      dn: entry.dn,
      entryId: idOf(entry),
    };
  }
}
