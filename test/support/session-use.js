import { join } from 'node:path';
import { expect } from 'vitest';
import { loadConfig } from '../../src/gateway/load-config.ts';
import { createState } from '../../src/state/open.ts';
import { recordingLogger } from './fakes.js';

/**
 * Waits until the store knows that a session was used within the last minute. The gateway writes that after its answer,
 * so a test that moved the clock at once could let the session idle out first.
 */
export async function useIsStored({ dir, clock }) {
  const state = await createState(loadConfig(join(dir, 'gate.json')).config.state, { clock, log: recordingLogger() });
  const isFresh = ({ lastUsed }) => lastUsed > clock() - 60_000;
  try {
    await expect.poll(async () => (await state.sessions.list()).some(isFresh), { interval: 10 }).toBe(true);
  } finally {
    await state.close();
  }
}
