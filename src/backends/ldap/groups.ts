import { type Client, type Entry, EqualityFilter, OrFilter } from 'ldapts';
import { parseDn } from '../../text/dn.ts';
import { readEntry, searchBelow, valuesOf } from './entries.ts';
import type { LdapGroupsConfig } from './schema.ts';

const MAX_GROUPS = 10_000;
const MEMBERS_PER_SEARCH = 100;
/** RFC 4511 section 4.5.1.8. */
const NO_ATTRIBUTES = ['1.1'];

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
  while (level.length > 0) {
    const added: string[] = [];
    for (const dn of level) {
      const key = parseDn(dn)?.key;
      if (key === undefined || found.has(key) || !`,${key}`.endsWith(base)) continue;
      found.set(key, dn);
      added.push(dn);
    }
    if (found.size > MAX_GROUPS) throw new Error(`${entry.dn} is in more than ${MAX_GROUPS} groups`);
    if (!config.nested) break;
    level = await (config.member === 'memberOf' ? groupsNamedBy(client, added) : groupsListing(client, config, added));
  }
  return [...found.values()].sort();
}

async function groupsListing(client: Client, config: LdapGroupsConfig, members: readonly string[]): Promise<string[]> {
  const dns: string[] = [];
  for (let start = 0; start < members.length; start += MEMBERS_PER_SEARCH) {
    const filters = members
      .slice(start, start + MEMBERS_PER_SEARCH)
      .map((value) => new EqualityFilter({ attribute: config.member, value }));
    const options = { filter: new OrFilter({ filters }), attributes: NO_ATTRIBUTES, paged: { pageSize: 500 } };
    for (const { dn } of await searchBelow(client, config.baseDn, options)) dns.push(dn);
  }
  return dns;
}

async function groupsNamedBy(client: Client, members: readonly string[]): Promise<string[]> {
  const dns: string[] = [];
  for (const member of members) {
    const entry = await readEntry(client, member, { attributes: ['memberOf'] });
    if (entry) dns.push(...valuesOf(entry, 'memberOf'));
  }
  return dns;
}
