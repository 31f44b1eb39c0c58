import { hash } from 'node:crypto';
import { type Client, type Entry, Filter, type SearchOptions, SizeLimitExceededError } from 'ldapts';
import { escapeDnValue, foldName, parseDn } from '../../text/dn.ts';
import type { Account } from '../backend.ts';
import { groupsFromDns } from '../directory-groups.ts';
import { cleanName, nameProblem } from '../lines.ts';
import { attributeKey, rawValuesOf, readEntry, searchBelow, valuesOf } from './entries.ts';
import { ExactFilter } from './filter-encoding.ts';
import { findGroups, groupAttributes } from './groups.ts';
import type { LdapBackendConfig } from './schema.ts';

/** What changes when a name passes to a new entry. */
const ID_ATTRIBUTES = ['entryUUID', 'objectGUID'];
/** What changes with the password. A directory shows some of them or none. */
export const PASSWORD_ATTRIBUTES = ['pwdChangedTime', 'pwdLastSet', 'krbLastPwdChange', 'userPassword'];
const STAMP_ATTRIBUTES = [...ID_ATTRIBUTES, ...PASSWORD_ATTRIBUTES];
const TOO_MANY: Entry[] = [{ dn: 'more than the server lists' }, { dn: 'and others' }];

/** Not `replaceAll`, which would read `$&` in a name as a pattern. */
const fill = (template: string, value: string): string => template.split('$').join(value);

export const showsPasswordChanges = (entry: Entry): boolean =>
  PASSWORD_ATTRIBUTES.some((name) => rawValuesOf(entry, name).length > 0);

/** Where a directory keeps its users, and how an entry becomes an account. */
export class People {
  readonly #config: LdapBackendConfig;
  readonly #options: SearchOptions;

  constructor(config: LdapBackendConfig) {
    const { users, nameAttribute, emailAttribute, groups } = config;
    const attributes = [users.attribute, ...nameAttribute, ...emailAttribute, ...STAMP_ATTRIBUTES];
    if (groups) attributes.push(...groupAttributes(groups));
    this.#config = config;
    this.#options = { attributes, explicitBufferAttributes: ['objectGUID', 'userPassword'] };
  }

  /** The DN that `userDn` gives this name, or one below `baseDn`. */
  dnOf(name: string): string {
    const { users } = this.#config;
    return fill('dn' in users ? users.dn : 'cn=$,', escapeDnValue(name)) + ('dn' in users ? '' : users.baseDn);
  }

  /** The entries that a name matches as it was typed: none, one or several. */
  async matching(client: Client, typed: string): Promise<Entry[]> {
    const { users } = this.#config;
    if ('dn' in users) {
      const entry = await readEntry(client, this.dnOf(typed), this.#options);
      return entry ? [entry] : [];
    }
    return this.#search(client, users.baseDn, fill(users.filter, Filter.escape(typed)));
  }

  /** The same for an account's own name, which a filter such as (mail=$) may not take. */
  async named(client: Client, user: string): Promise<Entry[]> {
    const { users } = this.#config;
    if ('dn' in users) return this.matching(client, user);
    const value = Filter.escape(user);
    const filter = `(&(${users.attribute}=${value})(|${fill(users.filter, value)}${fill(users.filter, '*')}))`;
    return this.#search(client, users.baseDn, filter);
  }

  /** Without a size limit of ours: ldapts would then hide that the server's own limit has cut the result to one entry. */
  async #search(client: Client, baseDn: string, filter: string): Promise<Entry[]> {
    try {
      return await searchBelow(client, baseDn, { ...this.#options, filter: new ExactFilter(filter) });
    } catch (error) {
      if (error instanceof Error && error.cause instanceof SizeLimitExceededError) return TOO_MANY;
      throw error;
    }
  }

  /** The directory's spelling of the name. Of several it is always the same one, by choice that in the DN. */
  userOf(entry: Entry): string | undefined {
    const { users } = this.#config;
    const inDn = parseDn(entry.dn)?.name ?? '';
    const names = valuesOf(entry, users.attribute).map(cleanName).sort();
    const user = names.find((name) => foldName(name) === foldName(inDn)) ?? ('dn' in users ? inDn : names[0]);
    return user === undefined || nameProblem(user) ? undefined : user;
  }

  /** An attribute of the entry that was not asked for by this name: the server's own name for one that was. */
  renamedAttribute(entry: Entry): string | undefined {
    const asked = new Set(['dn', ...(this.#options.attributes ?? [])].map(attributeKey));
    return Object.keys(entry).find((name) => !name.includes(';') && !asked.has(attributeKey(name)));
  }

  async accountOf(client: Client, entry: Entry, user: string): Promise<Account> {
    const { groups, nameAttribute, emailAttribute } = this.#config;
    const first = (attributes: readonly string[]) => attributes.flatMap((name) => valuesOf(entry, name))[0];
    const marks = STAMP_ATTRIBUTES.map((name) =>
      rawValuesOf(entry, name)
        .map((value) => value.toString('hex'))
        .sort(),
    );
    return {
      user,
      ...groupsFromDns(groups ? await findGroups(client, groups, entry, user) : []),
      name: first(nameAttribute),
      email: first(emailAttribute),
      stamp: hash('sha256', JSON.stringify(marks), 'base64'),
      dn: entry.dn,
      entryId: marks.slice(0, ID_ATTRIBUTES.length).flat().join() || undefined,
    };
  }
}
