import type { StateConfig } from '../config/config.ts';
import { createSqliteState } from './sqlite/state.ts';
import type { State, StateDeps } from './state.ts';

/** Creates the store without connecting to it. The Redis client is loaded only if the configuration needs it. */
export async function createState(config: StateConfig, deps: StateDeps): Promise<State> {
  if (config.type === 'sqlite') return createSqliteState(config.folder, deps);
  return (await import('./redis/state.ts')).createRedisState(config, deps);
}
