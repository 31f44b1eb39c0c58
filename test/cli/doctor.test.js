import { chmodSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ticketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { freePort } from '../support/http.js';

function site(handler) {
  const config = {
    backends: { staff: { type: 'plain', file: 'users' } },
    tickets: { site: { login: 'staff' } },
    routes: { auth: { ticket: 'site' }, ...handler },
  };
  const dir = tempFolder({ 'gate.yaml': JSON.stringify(config), users: 'ann:sample\n' });
  chmodSync(dir, 0o755);
  for (const name of readdirSync(dir)) chmodSync(join(dir, name), 0o644);
  return dir;
}

it('doctor prints a line for each result, passes with warnings, and creates nothing', async () => {
  const cwd = site();
  const { code, stdout, stderr } = await ticketgate(['doctor', '-c', 'gate.yaml'], { cwd });
  expect(stdout).toMatch(/^ok +sqlite .*\nok +file .*\nwarning +file \S+users: mode 644 .*; run chmod .*\n$/);
  expect({ code, stderr }).toEqual({ code: 0, stderr: 'Passed: 2. Warnings: 1. Failures: 0.\n' });
  expect(readdirSync(cwd).sort()).toEqual(['gate.yaml', 'users']);
});

it('doctor --json exits with 1 on a failure', async () => {
  const proxy = `http://127.0.0.1:${await freePort()}`;
  const { code, stdout } = await ticketgate(['doctor', '-c', 'gate.yaml', '--json'], { cwd: site({ proxy }) });
  expect(code).toBe(1);
  expect(JSON.parse(stdout)[0]).toEqual({
    kind: 'upstream',
    subject: proxy,
    status: 'failure',
    message: expect.stringContaining('ECONNREFUSED'),
    cure: expect.stringContaining('start it'),
  });
});
