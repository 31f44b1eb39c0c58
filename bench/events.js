import { newEventId, rowOf } from '../dist/accounts/events/stored-event.js';

const SPAN_MS = 80 * 86_400_000;
const KINDS = ['signed-in', 'signed-out', 'signed-in', 'sign-in-failed', 'changed', 'signed-in', 'token-created'];

/**
 * Adds events of the last 80 days to a state.db that is in a transaction. `source` is the label of the people's source,
 * and `origin` says where the register has it.
 */
export function addEvents(db, count, { names, source, origin }) {
  // Sorting once is quicker than a million insertions into each index.
  const indexes = db.prepare("SELECT name, sql FROM sqlite_schema WHERE name GLOB 'events_by_*'").all();
  for (const { name } of indexes) db.exec(`DROP INDEX ${name}`);
  const insert = db.prepare('INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)');
  const { key, place, backend } = origin;
  const start = Date.now() - SPAN_MS;
  for (let at = 0; at < count; at++) {
    const [id, user] = [newEventId(start + (at * SPAN_MS) / count), names[at % names.length]];
    const actor = { type: 'person', user, source, address: '192.0.2.7' };
    const row = rowOf({ id, time: 0, kind: KINDS[at % KINDS.length], user, source, actor, key, place, backend });
    insert.run(id, row.lane, row.source, row.kind, row.name, row.json);
  }
  for (const { sql } of indexes) db.exec(sql);
}
