// A gateway with the pastebin behind it, each a process of its own with a capped heap.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { hashPassword } from '../dist/passwords/index.js';
import { serve, startTicketgate } from '../test/support/cli.js';
import { tempFolder } from '../test/support/files.js';
import { freePort } from '../test/support/http.js';

const HEAP_MB = 96;
const PROBE = new URL('probe.js', import.meta.url);
export const PASSWORDS = { ann: 'ann sample', agent007: 'secret' };
const lines = Object.entries(PASSWORDS).map(
  async ([user, password]) => `${user}:${await hashPassword(password, { cost: 4 })}\n`,
);
export const USERS = (await Promise.all(lines)).join('');

/** ann is in the group staff, and agent007 is not. `routes` come first, and `data` is the folder for all that is written. */
export async function startStack({ routes = [], data = tempFolder(), chain = 'users', ...changes } = {}) {
  const [port, pastebinPort] = [await freePort(), await freePort()];
  const dir = tempFolder({ users: USERS, groups: 'staff: ann\n' });
  const url = `http://127.0.0.1:${port}`;
  const members = { ticket: 'site', override: 1, method: 'basic', backend: chain, tokens: true };
  const config = {
    listen: `127.0.0.1:${port}`,
    state: join(data, 'state'),
    log: { access: join(data, 'access.log') },
    // All clients have one address, and the strangers among them guess all the time.
    throttle: 'off',
    // ann signs in all the time, and each of her sessions must last.
    maxSessions: 100_000,
    backends: { users: { type: 'htpasswd', file: 'users', groupFile: 'groups' } },
    tickets: { site: { login: chain } },
    routes: [
      ...routes,
      { path: '/staff/', auth: { ...members, require: 'group=staff', shares: true }, respond: 200 },
      { path: '/two-factors/', auth: { ticket: 'site', secondFactor: true }, respond: 200 },
      { auth: members, proxy: `http://127.0.0.1:${pastebinPort}`, assertion: 'pastebin', maxBody: '8mb' },
    ],
    ...changes,
  };
  writeFileSync(join(dir, 'gate.json'), JSON.stringify(config));
  const env = { NODE_OPTIONS: `--max-old-space-size=${HEAP_MB} --expose-gc --import=${PROBE}`, DRILL_REPORTS: dir };
  const pastebinArgs = [
    '--listen',
    `127.0.0.1:${pastebinPort}`,
    '--db',
    join(data, 'pastes.db'),
    '--jwks',
    `${url}/_gate/jwks.json`,
  ];

  async function reportOf(pid) {
    const file = join(dir, String(pid));
    rmSync(file, { force: true });
    process.kill(pid, 'SIGUSR2');
    await vi.waitUntil(() => existsSync(file), 20_000);
    return JSON.parse(readFileSync(file, 'utf8'));
  }

  const stack = {
    url,
    port,
    dir,
    async startGateway() {
      stack.gateway = await serve(join(dir, 'gate.json'), { env });
    },
    async startPastebin() {
      stack.pastebin = await startTicketgate(['pastebin', ...pastebinArgs, '--audience', 'pastebin'], /listening/, {
        env,
      });
    },
    workers() {
      const { pid } = stack.gateway.child;
      return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);
    },
    /** Of all its processes together. It fails if one has died. */
    async holdings() {
      const reports = await Promise.all(
        [stack.gateway.child.pid, stack.pastebin.child.pid, ...stack.workers()].map(reportOf),
      );
      const total = (key) => reports.reduce((sum, report) => sum + report[key], 0);
      return {
        peak: Math.max(...reports.map(({ peak }) => peak)) / 1e6,
        sockets: total('sockets'),
        megabytes: total('bytes') / 1e6,
      };
    },
  };
  await Promise.all([stack.startGateway(), stack.startPastebin()]);
  return stack;
}
