import { join } from 'node:path';
import { expect, it } from 'vitest';
import { commandInProcess } from '../support/command-in-process.js';
import { tempFolder } from '../support/files.js';
import { EXTERNAL } from '../support/tickets.js';

it.each([
  [{ one: EXTERNAL, two: { ...EXTERNAL, cookie: 'two' } }, 'Say where the user is, with --ticket (one, two).'],
  [{}, 'nobody can own a token'],
])('tokens create does not ask for a backend where there is none (%#)', async (tickets, message) => {
  const config = { tickets, routes: { auth: 'none', respond: 200 } };
  const file = join(tempFolder({ 'gate.json': JSON.stringify(config) }), 'gate.json');
  expect(await commandInProcess(['tokens', 'create', '-c', file, '--user', 'ann'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(message),
  });
});
