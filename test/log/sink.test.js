import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { Sink } from '../../src/log/sink.ts';
import { tempFolder } from '../support/files.js';

it('writes no late line into a file that has taken over its descriptor', async () => {
  const dir = tempFolder();
  const sink = new Sink(join(dir, 'log'));
  sink.write('early\n');
  await sink.close();
  // The descriptor is closed in the background.
  await sleep(50);
  const other = openSync(join(dir, 'other'), 'w');
  sink.write('late\n');
  await sink.close();
  closeSync(other);
  expect(['log', 'other'].map((name) => readFileSync(join(dir, name), 'utf8'))).toEqual(['early\n', '']);
});
