import { EVENT_KINDS } from '../dist/accounts/events/event.js';
import { newEventId, rowOf } from '../dist/accounts/events/stored-event.js';
import { openDatabase } from '../dist/sqlite/database.js';
import { MIGRATIONS } from '../dist/state/sqlite/schema.js';
import { stateFile } from '../dist/state/sqlite/state.js';

const SPAN_MS = 80 * 86_400_000;

/** Seven in ten are sign-ins, one is a failure, and the rest are of every kind. */
function kindAt(at) {
  const tenth = Math.floor(at / 7) % 10;
  return tenth < 7 ? 'signed-in' : tenth === 7 ? 'sign-in-failed' : EVENT_KINDS[at % EVENT_KINDS.length];
}

/**
 * Adds events of the last 80 days to a state folder, in one transaction. A gateway must have run on it, so that the
 * register knows the backend. `nameAt` gives the name of each of `people` accounts.
 */
export function addEvents(state, { count, people, backend = 'users', nameAt = (at) => `user${at}` }) {
  const db = openDatabase(stateFile(state), MIGRATIONS, ['cache_size = -400000']);
  const { sources } = JSON.parse(db.prepare('SELECT json FROM sources').pluck().get());
  const { key, places } = sources.find(({ names }) => names.some(({ name }) => name === `backends.${backend}`));
  const insert = db.prepare('INSERT INTO events VALUES (@id, @lane, @source, @kind, @name, @json)');
  const start = Date.now() - SPAN_MS;
  db.transaction(() => {
    for (let at = 0; at < count; at++) {
      const [id, user] = [newEventId(start + (at * SPAN_MS) / count), nameAt(at % people)];
      const actor = { type: 'person', user, source: backend, address: `192.0.2.${at % 250}` };
      insert.run(
        rowOf({
          id,
          kind: kindAt(at),
          user,
          source: backend,
          actor,
          means: 'password',
          key,
          place: places[0].key,
          backend,
        }),
      );
    }
  })();
  db.close();
}
