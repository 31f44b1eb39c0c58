import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ticketgate } from '../../support/cli.js';
import { withPassword } from '../../support/second-factor.js';
import { serveSite } from '../../support/served.js';
import { inShort } from './support.js';

it('log.events gets each event of two workers and of a command once, also across a rotation', async () => {
  const site = await serveSite({
    workers: 2,
    log: { access: 'off', events: 'events.log' },
    tickets: { site: { login: 'users' } },
    routes: [{ auth: { ticket: 'site' }, respond: 200 }],
  });
  const linesOf = (name) => readFileSync(join(site.dir, name), 'utf8').split('\n').filter(Boolean).map(JSON.parse);
  // Each has a connection of its own, and the workers take those in turn.
  const signInOften = (user) => Promise.all(Array.from({ length: 8 }, () => withPassword(site, user)));
  await signInOften('ann');
  renameSync(join(site.dir, 'events.log'), join(site.dir, 'events.log.1'));
  await site.reload();
  await signInOften('bob');
  await ticketgate(['sessions', 'revoke', '-c', site.file, '--user', 'bob']);
  expect(await site.stop()).toBe(0);

  const [before, after] = [linesOf('events.log.1'), linesOf('events.log')];
  expect(before.map(inShort)).toEqual(Array(8).fill('signed-in ann password'));
  expect(after.map(inShort)).toEqual([...Array(8).fill('signed-in bob password'), 'sessions-ended bob 8']);
  const stored = JSON.parse((await ticketgate(['events', '-c', site.file, '--json'])).stdout);
  expect(stored.map(JSON.stringify).sort()).toEqual([...before, ...after].map(JSON.stringify).sort());
});
