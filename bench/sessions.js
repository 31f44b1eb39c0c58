import { join } from 'node:path';
import { idOf, newToken } from '../dist/accounts/secret-token.js';
import { openDatabase } from '../dist/sqlite/database.js';
import { MIGRATIONS } from '../dist/state/sqlite/schema.js';
import { stateFile } from '../dist/state/sqlite/state.js';
import { dir } from './lab.js';
import { ticketgate } from './subjects.js';

const ROUTE = { auth: { ticket: 'site' } };

/** Signs in on the built-in page, and returns the session's cookie. */
export async function signIn(server, username) {
  const csrf = newToken();
  const response = await fetch(`${server.url}/_gate/login`, {
    method: 'POST',
    redirect: 'manual',
    headers: { cookie: `ticketgate.csrf=${csrf}` },
    body: new URLSearchParams({ csrf, username, password: 'bench' }),
  });
  return response.headers.getSetCookie()[0].split(';')[0];
}

/** A gateway with the built-in page, and the Cookie header of someone who has signed in there. */
export async function signedIn(config) {
  const server = await ticketgate({ tickets: { site: { login: 'users' } }, route: ROUTE, ...config });
  return { server, header: `Cookie: ${await signIn(server, 'ann')}` };
}

/** A gateway whose store is filled beforehand, in one transaction, with the sessions of as many users. */
export async function withSessions(count) {
  const state = join(dir, `sessions-${newToken()}`);
  const db = openDatabase(stateFile(state), MIGRATIONS);
  const tokens = Array.from({ length: count }, newToken);
  const insert = db.prepare("INSERT INTO records VALUES ('session', @id, @user, @expires, @json)");
  db.transaction(() => {
    for (const [at, token] of tokens.entries()) {
      const session = {
        id: idOf(token),
        user: `user${at}`,
        ticket: 'site',
        created: Date.now(),
        expires: Date.now() + 36e5,
      };
      insert.run({ ...session, json: JSON.stringify(session) });
    }
  })();
  db.close();
  const tickets = { site: { authUrl: '/login', keys: newToken() } };
  const server = await ticketgate({ state, tickets, route: ROUTE });
  return { server, headers: tokens.map((token) => `Cookie: ticketgate=token:${token}`) };
}
