import { hashPassword } from '../../dist/passwords/index.js';
import { file } from '../lab.js';
import { requestList, wholeList, wrk } from '../load.js';
import { rateTable } from '../report.js';
import { measure } from '../rounds.js';
import { withSessions } from '../sessions.js';
import { BASIC, basic, ticketgate, UPSTREAM } from '../subjects.js';

const range = (length) => Array.from({ length }, (_, at) => at);
/** `count` of them, spread over the whole list, take turns. */
function active(headers, count) {
  const chosen = headers.filter((_, at) => at % (headers.length / count) === 0);
  return { header: chosen.at(-1), list: requestList(chosen.map((header) => ['/', header])) };
}

async function users(count, activeCount) {
  // The lowest cost, so that the warm-up can verify them all. A cached request costs the same at any.
  const hash = await hashPassword('bench', { cost: 4 });
  const passwords = file(
    `users-${count}`,
    range(count)
      .map((at) => `user${at}:${hash}\n`)
      .join(''),
  );
  const server = await ticketgate({ backends: { users: { type: 'htpasswd', file: passwords } } });
  const load = active(
    range(count).map((at) => basic(`user${at}`, 'bench')),
    activeCount,
  );
  return { server, ...load };
}

async function sessions(count, activeCount) {
  const { server, headers } = await withSessions(count);
  return { server, ...active(headers, activeCount) };
}

/** The last route matches. */
async function routes(count) {
  const all = range(count).map((at) => ({
    host: at % 2 ? `site${at}.test` : undefined,
    path: `/app${count - 1 - at}/`,
    auth: BASIC,
    proxy: UPSTREAM,
  }));
  all.at(-1).host = undefined;
  return { server: await ticketgate({ routes: all }), path: '/app0/page' };
}

export default async function scale() {
  return rateTable(
    await measure([
      { name: '1 user', ...(await users(1, 1)) },
      { name: '100,000 users, 500 active', ...(await users(100_000, 500)), against: '1 user', target: 0.9 },
      { name: '1 session', ...(await sessions(1, 1)) },
      { name: '100,000 sessions, 500 active', ...(await sessions(100_000, 500)), against: '1 session', target: 0.9 },
      {
        name: '100,000 sessions, all active',
        ...(await sessions(100_000, 100_000)),
        load: wholeList(100_000),
        wakeUp: wrk,
        against: '1 session',
        target: 0.9,
      },
      { name: '1 route', ...(await routes(1)) },
      { name: '500 routes', ...(await routes(500)), against: '1 route', target: 0.9 },
    ]),
  );
}
