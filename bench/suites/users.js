// Whether each of 100,000 active Basic users is hashed only once. The hashes are counted by the gateway's own metric.
import { createHash } from '../../dist/passwords/create.js';
import { file, freePort, memoryOf } from '../lab.js';
import { requestList, wholeList } from '../load.js';
import { number, table } from '../report.js';
import { basic, ticketgate } from '../subjects.js';

const COUNT = 100_000;

export default async function users() {
  const names = Array.from({ length: COUNT }, (_, at) => `user${at}`);
  // Every format is remembered in the same way. With bcrypt, one core needs about five minutes for the first pass, and
  // that is as long as a password is remembered.
  const hash = createHash('bench', 'sha1', 1);
  const passwords = file('active-users', names.map((name) => `${name}:${hash}\n`).join(''));
  const admin = `127.0.0.1:${await freePort()}`;
  const server = await ticketgate({ admin, backends: { users: { type: 'htpasswd', file: passwords } } });
  const list = requestList(names.map((name) => ['/', basic(name, 'bench')]));
  async function hashes() {
    const metrics = await (await fetch(`http://${admin}/metrics`)).text();
    return Number(/cache_misses_total\{cache="password"\} (\d+)/.exec(metrics)[1]);
  }

  const rows = [];
  for (const name of ['First', 'Second', 'Third']) {
    await fetch(server.url, { headers: [basic('user7', `mistyped ${name}`).split(': ')] });
    const before = await hashes();
    const { requests, rate, failed } = await wholeList(COUNT)({ url: server.url, list });
    rows.push([
      name,
      ...[requests, failed, (await hashes()) - before, rate, memoryOf(server)].map((one) => number(one)),
    ]);
  }
  await server.stop();
  return table(['Pass', 'Requests', 'Failed', 'Hashes', 'Requests/s', 'Memory, MB'], rows);
}
