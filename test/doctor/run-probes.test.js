import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { runProbes } from '#dist/doctor/run-probes.js';

it('runs eight probes at a time, and goes on after one that hangs or throws', async () => {
  let running = 0;
  let most = 0;
  async function run() {
    most = Math.max(most, ++running);
    await nextTurn();
    running--;
    return [{ status: 'ok' }];
  }
  const lines = await runProbes([
    ...Array(20).fill({ run }),
    { timeout: 1, run: () => new Promise(() => {}) },
    { run: () => Promise.reject(new Error('broken')) },
    { run },
  ]);
  expect(most).toBe(8);
  expect(lines.slice(20)).toMatchObject([
    { status: 'failure', message: 'no answer within 1 ms' },
    { status: 'failure', message: 'broken' },
    { status: 'ok' },
  ]);
});
