import type { Connection } from './connection.ts';
import { type Keys, PAGE, script } from './script.ts';

const SCAN = script(
  'scanIndex',
  'cursor',
  `local page, members = redis.call('ZSCAN', keys[1], cursor, 'COUNT', ${PAGE}), {}
  for i = 1, #page[2], 2 do members[#members + 1] = page[2][i] end
  return { page[1], members }`,
);

/** Yields the members of a sorted set page by page, in no particular order. A member may be repeated. */
export async function* scanMembers(db: Connection, set: Keys): AsyncGenerator<string[]> {
  let cursor = '0';
  do {
    const [next, members] = await db.run<[string, string[]]>(SCAN, set, cursor);
    yield members;
    cursor = next;
  } while (cursor !== '0');
}
