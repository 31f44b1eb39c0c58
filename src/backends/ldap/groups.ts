import {
  AdminLimitExceededError,
  AndFilter,
  type Client,
  type Entry,
  EqualityFilter,
  type Filter,
  OrFilter,
  SizeLimitExceededError,
} from 'ldapts';
import { parseDn } from '../../text/dn.ts';
import { NO_ATTRIBUTES, rawValuesOf, readEntry, searchBelow, searchFailure, valuesOf } from './entries.ts';
import { pagedDns } from './paged-search.ts';
import type { LdapGroupsConfig } from './schema.ts';
import { LimitError } from './servers.ts';

const MAX_GROUPS = 10_000;
const VALUES_PER_SEARCH = 100;

export const TOKEN_GROUPS_CURE =
  'add the service account to the Windows Authorization Access Group, and see that a global catalog is up';

/** Returns the attributes that `findGroups` reads from the user's own entry. */
export function groupAttributes({ member, primary }: LdapGroupsConfig): string[] {
  return [...(member === 'memberOf' ? ['memberOf'] : []), ...(primary ? ['gidNumber'] : [])];
}

/** The DNs of a user's groups, sorted. Each group is visited once, so groups may contain each other. */
export async function findGroups(
  client: Client,
  config: LdapGroupsConfig,
  entry: Entry,
  user: string,
): Promise<string[]> {
  const base = `,${parseDn(config.baseDn)?.key}`;
  const found = new Map<string, string>();
  let level =
    config.member === 'memberOf'
      ? valuesOf(entry, 'memberOf')
      : await groupsListing(client, config, [config.member === 'memberUid' ? user : entry.dn]);
  if (config.primary) level.push(...(await primaryGroups(client, config, entry)));
  while (level.length > 0) {
    const added: string[] = [];
    for (const dn of level) {
      const key = parseDn(dn)?.key;
      if (key === undefined || found.has(key) || !`,${key}`.endsWith(base)) continue;
      found.set(key, dn);
      added.push(dn);
    }
    if (found.size > MAX_GROUPS) throw tooManyGroups();
    if (!config.nested) break;
    level = await (config.member === 'memberOf' ? groupsNamedBy(client, added) : groupsListing(client, config, added));
  }
  return [...found.values()].sort();
}

/**
 * Finds a user's groups in Active Directory. `tokenGroups` has the SIDs of the user's security groups, including nested
 * and primary ones. The server computes it only when that single entry is read.
 */
export async function findDomainGroups(client: Client, config: LdapGroupsConfig, { dn }: Entry): Promise<string[]> {
  const entry = await readEntry(client, dn, { attributes: ['tokenGroups'], explicitBufferAttributes: ['tokenGroups'] });
  const sids = entry ? rawValuesOf(entry, 'tokenGroups') : [];
  // Every user has a primary group, so an empty list means that the attribute is hidden.
  if (sids.length === 0) throw new LimitError(`it shows no tokenGroups for ${dn}; ${TOKEN_GROUPS_CURE}`);
  if (sids.length > MAX_GROUPS) throw new LimitError(`the user is in more than ${MAX_GROUPS} groups`);
  const dns: string[] = [];
  for (const filter of anyOf('objectSid', sids)) {
    // Each SID matches one entry, so the search needs no paging, which would take six times as long in Samba.
    dns.push(...(await searchBelow(client, config.baseDn, { filter, attributes: NO_ATTRIBUTES })).map(({ dn }) => dn));
  }
  return dns.sort();
}

async function groupsListing(client: Client, config: LdapGroupsConfig, members: readonly string[]): Promise<string[]> {
  const dns: string[] = [];
  for (const filter of anyOf(config.member, members)) dns.push(...(await searchGroups(client, config, filter)));
  return dns;
}

/** Filters that together select the entries with any of these values. */
function* anyOf(attribute: string, values: readonly (string | Buffer)[]): Generator<Filter> {
  for (let start = 0; start < values.length; start += VALUES_PER_SEARCH) {
    const some = values.slice(start, start + VALUES_PER_SEARCH);
    yield new OrFilter({ filters: some.map((value) => new EqualityFilter({ attribute, value })) });
  }
}

/** Finds the user's primary group (RFC 2307). The filter needs the object class, because users have a gidNumber too. */
async function primaryGroups(client: Client, config: LdapGroupsConfig, entry: Entry): Promise<string[]> {
  const [gidNumber] = valuesOf(entry, 'gidNumber');
  if (gidNumber === undefined) return [];
  const filters = [
    new EqualityFilter({ attribute: 'objectClass', value: 'posixGroup' }),
    new EqualityFilter({ attribute: 'gidNumber', value: gidNumber }),
  ];
  return searchGroups(client, config, new AndFilter({ filters }));
}

async function searchGroups(client: Client, { baseDn }: LdapGroupsConfig, filter: Filter): Promise<string[]> {
  const dns: string[] = [];
  try {
    for await (const dn of pagedDns(client, baseDn, filter)) {
      if (dns.push(dn) > MAX_GROUPS) break;
    }
  } catch (error) {
    if (error instanceof SizeLimitExceededError || error instanceof AdminLimitExceededError) throw overServerLimit();
    throw searchFailure(baseDn, error);
  }
  if (dns.length > MAX_GROUPS) throw tooManyGroups();
  return dns;
}

const tooManyGroups = () =>
  new LimitError(`the user is in more than ${MAX_GROUPS} groups; choose a narrower groups.baseDn`);

const overServerLimit = () =>
  new LimitError(
    "the search for the user's groups is over the server's size limit; raise that limit for the searching account " +
      '(in OpenLDAP: sizelimit size.prtotal=unlimited), or use groups.member: memberOf',
  );

async function groupsNamedBy(client: Client, members: readonly string[]): Promise<string[]> {
  const dns: string[] = [];
  for (const member of members) {
    const entry = await readEntry(client, member, { attributes: ['memberOf'] });
    if (entry) dns.push(...valuesOf(entry, 'memberOf'));
  }
  return dns;
}
