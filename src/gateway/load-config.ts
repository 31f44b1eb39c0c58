import { BACKENDS } from '../backends/registry.ts';
import { createConfigLoader } from '../config/load.ts';
import type { BackendInputOf } from '../config/schema/backend.ts';
import type { ConfigInputOf } from '../config/schema/root.ts';
import { HANDLERS } from '../handlers/registry.ts';

export const { loadConfig, parseConfig, jsonSchema } = createConfigLoader({ backends: BACKENDS, handlers: HANDLERS });

/** A configuration as it is written. */
export type ConfigInput = ConfigInputOf<{ backends: typeof BACKENDS; handlers: typeof HANDLERS }>;
export type BackendInput = BackendInputOf<typeof BACKENDS>;
