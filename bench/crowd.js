// A site's files and store, filled beforehand with people, their names and addresses, and their events.
import { join } from 'node:path';
import { withAccounts } from '../dist/cli/open-accounts.js';
import { parseConfig } from '../dist/gateway/load-config.js';
import { hashPassword } from '../dist/passwords/index.js';
import { openDatabase } from '../dist/sqlite/database.js';
import { MIGRATIONS } from '../dist/state/sqlite/schema.js';
import { stateFile } from '../dist/state/sqlite/state.js';
import { addEvents } from './events.js';
import { dir, file } from './lab.js';

const TEAMS = 100;

async function fill(db, { sources, register }, names, eventCount) {
  await register.save();
  const [source] = sources.all;
  const { source: known, place } = register.bindingOf(source);
  const origin = { key: known.key, place: place.key, backend: 'users' };
  const addPerson = db.prepare('INSERT INTO people (key, text) VALUES (?, ?)');
  const now = Date.now();
  db.exec('BEGIN');
  for (const user of names) {
    const entry = register.hash(user, (await source.backend.lookup(user, '')).stamp);
    const profile = { name: `Person ${user}`, email: `${user}@example.test`, entry, seen: now, place: place.key };
    const records = [{ user, source: known.key, backend: 'users', profile }];
    addPerson.run(user, JSON.stringify({ changed: now, records }));
  }
  addEvents(db, eventCount, { names, source: source.label, origin });
  db.exec('COMMIT');
}

/** The keys of a configuration whose admin is ann. Everyone's password is `bench`, and each `userN` is in one `teamN`. */
export async function crowd(count, eventCount) {
  const names = Array.from({ length: count }, (_, at) => `user${at}`);
  const hash = await hashPassword('bench');
  const teams = Array.from(
    { length: TEAMS },
    (_, team) => `team${team}: ${names.filter((_, at) => at % TEAMS === team).join(' ')}\n`,
  );
  const users = {
    type: 'htpasswd',
    file: file('crowd/users', ['ann', ...names].map((name) => `${name}:${hash}\n`).join('')),
    groupFile: file('crowd/groups', `admins: ann\n${teams.join('')}`),
    writable: true,
  };
  const site = {
    state: join(dir, 'crowd/state'),
    backends: { users },
    tickets: { site: { login: 'users', admins: 'group=admins' } },
  };
  const { config } = parseConfig({ ...site, routes: { auth: { ticket: 'site' }, respond: 200 } }, { baseDir: dir });
  const db = openDatabase(stateFile(site.state), MIGRATIONS);
  await withAccounts(config, 'users', (accounts) => fill(db, accounts, names, eventCount));
  db.close();
  return site;
}
