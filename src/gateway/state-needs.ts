import { keepsRecords } from '../accounts/accounts.ts';
import type { Config } from '../config/config.ts';

export const signsIdentities = (config: Config): boolean =>
  config.routes.some((route) => route.assertion !== undefined);

/** Whether a gateway opens its state store. Redis also holds the throttle and Digest's counts, which SQLite does not. */
export const needsState = (config: Config): boolean =>
  signsIdentities(config) || keepsRecords(config) || config.acme !== undefined || config.state.type === 'redis';
