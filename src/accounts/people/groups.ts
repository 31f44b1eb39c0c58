import { getOrCreate } from '../../get-or-create.ts';
import type { Source } from '../sources.ts';
import { FirstHits, type Listed, type PeoplePage, type PeopleQuery, type SearchDeps, searchPeople } from './search.ts';
import { forEachInSlices } from './time-slices.ts';

export interface Group {
  readonly source: Source;
  readonly name: string;
  readonly members: number;
}

export interface GroupsPage extends Omit<PeoplePage, 'people'> {
  readonly groups: readonly Group[];
}

/** Searches the groups of all users that `searchPeople` can list. `text` matches any part of a group's name. */
export async function searchGroups(query: Omit<PeopleQuery, 'where'>, deps: SearchDeps): Promise<GroupsPage> {
  const sizes = new Map<Source, Map<string, number>>();
  function count({ source, groups }: Listed): false {
    const ofSource = getOrCreate(sizes, source, () => new Map<string, number>());
    for (const group of groups) ofSource.set(group, (ofSource.get(group) ?? 0) + 1);
    return false;
  }
  const { unavailable } = await searchPeople({ sources: query.sources, where: count, limit: 1 }, deps);
  const wanted = (query.text ?? '').normalize('NFC').toLowerCase();
  const first = new FirstHits(query, query.limit);
  for (const [source, ofSource] of sizes)
    await forEachInSlices(ofSource.keys(), (name) => name.toLowerCase().includes(wanted) && first.offer(source, name));
  const { hits, next } = first.page();
  const groups = hits.map(({ source, person: { user: name } }) => ({
    source,
    name,
    members: sizes.get(source)?.get(name) ?? 0,
  }));
  return { groups, total: first.total, next, unavailable };
}
