import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ticketgate } from '../support/cli.js';
import { commandInProcess } from '../support/command-in-process.js';
import { tempFolder } from '../support/files.js';
import { startSite } from '../support/gateway.js';

const KEY = 'k'.repeat(32);
const ROUTE = { auth: { ticket: 'site' } };
const SITE = { authUrl: '/login', cookie: 'sso', keys: [KEY] };

function issue(site, args, run = commandInProcess) {
  const config = {
    backends: { users: { type: 'plain', file: 'users' } },
    tickets: { site },
    routes: [{ ...ROUTE, proxy: 'http://127.0.0.1:9001' }],
  };
  const dir = tempFolder({ 'gate.json': JSON.stringify(config), users: '' });
  return run(['ticket', '-c', join(dir, 'gate.json'), '--ticket', 'site', '--user', 'ann', ...args]);
}

describe('ticketgate ticket', () => {
  it.each([
    ['jwt', 'by default', {}, []],
    ['crypt', 'when that is the first format', { formats: ['crypt', 'jwt'] }, []],
    ['crypt', 'when asked', { formats: ['jwt', 'crypt'] }, ['--format', 'crypt']],
  ])('prints a %s value that signs the user in, %s', async (format, _, options, args) => {
    const site = { ...SITE, ...options };
    const gate = await startSite(ROUTE, { tickets: { site } });
    const { code, stdout } = await issue(site, args);
    expect([code, stdout]).toEqual([0, expect.stringMatching(new RegExp(`^${format}:\\S+\\n$`))]);
    const response = await gate.send('/', { headers: { cookie: `sso=${stdout.trim()}` } });
    expect(response.json().headers['remote-user']).toBe('ann');
  });

  it.each([
    ['did you mean site?', SITE, ['--ticket', 'sit']],
    ['does not have crypt in its formats', SITE, ['--format', 'crypt']],
    ['has no keys', { login: 'users' }, []],
    ['the user name is empty', SITE, ['--user', '']],
  ])('fails with "%s"', async (message, site, args) => {
    expect(await issue(site, args)).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
  });
});

describe('ticketgate keygen', () => {
  it('prints a new key of 256 bits each time, which a ticket accepts', async () => {
    const [first, second] = await Promise.all([ticketgate(['keygen']), ticketgate(['keygen'])]);
    expect(first).toEqual({ code: 0, stdout: expect.stringMatching(/^[\da-f]{64}\n$/), stderr: '' });
    expect(second.stdout).not.toBe(first.stdout);
    expect((await issue({ ...SITE, keys: [first.stdout.trim()] }, [], ticketgate)).code).toBe(0);
  });
});
