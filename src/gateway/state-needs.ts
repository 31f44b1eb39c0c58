import { keepsRecords } from '../accounts/accounts.ts';
import type { Config } from '../config/config.ts';

export const signsIdentities = (config: Config): boolean =>
  config.routes.some((route) => route.assertion !== undefined);

/**
 * Whether the gateway must open its store. Redis is always opened, because unlike SQLite it also holds the throttle's
 * counters and Digest's nonce counts.
 */
export const needsState = (config: Config): boolean =>
  signsIdentities(config) || keepsRecords(config) || config.acme !== undefined || config.state.type === 'redis';
