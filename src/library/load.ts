import type { Config } from '../config/config.ts';
import { formatProblem } from '../config/problem.ts';
import { loadConfig, parseConfig } from '../gateway/load-config.ts';
import { createLogger, type Logger } from '../log/logger.ts';

export interface HostOptions {
  /** The folder that relative paths start from. Default: the working directory. */
  readonly baseDir?: string;
  /** A logger with pino's interface. Default: JSON lines on stderr. */
  readonly logger?: Logger;
}

/** Checks a configuration file or object, and logs its warnings. */
export function load(input: string | object, { baseDir, logger }: HostOptions): { config: Config; log: Logger } {
  const options = { baseDir, inLibrary: true };
  const { config, warnings } = typeof input === 'string' ? loadConfig(input, options) : parseConfig(input, options);
  const log = logger ?? createLogger(config.log.level);
  for (const warning of warnings) log.warn({}, formatProblem(warning));
  return { config, log };
}
