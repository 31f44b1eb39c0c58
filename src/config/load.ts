import { dirname, resolve } from 'node:path';
import { checkAuthBlocks } from './checks/auth.ts';
import { checkCertificates } from './checks/certificates.ts';
import { checkFiles } from './checks/files.ts';
import { checkHandlers } from './checks/handlers.ts';
import { checkHiddenRoutes } from './checks/hidden-routes.ts';
import { checkDirectories } from './checks/ldap.ts';
import { checkListeners } from './checks/listeners.ts';
import { checkNames } from './checks/names.ts';
import { checkRouteOptions } from './checks/route-options.ts';
import { checkSocketPaths } from './checks/socket-paths.ts';
import { checkTickets } from './checks/tickets.ts';
import type { Config } from './config.ts';
import { type Environment, interpolate } from './interpolate.ts';
import { partialConfigOf } from './partial-config.ts';
import { ConfigError, type Problem } from './problem.ts';
import { Report, type Source } from './report.ts';
import { resolveConfig } from './resolve.ts';
import { root } from './schema/root.ts';
import { readYaml } from './yaml.ts';
import { reportIssues } from './zod-issues.ts';

export { ConfigError, formatProblem, type Problem } from './problem.ts';
export type { ConfigInput } from './schema/root.ts';

export interface LoadedConfig {
  readonly config: Config;
  readonly warnings: Problem[];
}

const CHECKS = [
  checkListeners,
  checkSocketPaths,
  checkCertificates,
  checkFiles,
  checkNames,
  checkDirectories,
  checkTickets,
  checkAuthBlocks,
  checkRouteOptions,
  checkHandlers,
  checkHiddenRoutes,
];

/** Reads a YAML or JSON file. Throws a ConfigError that lists every problem. */
export function loadConfig(file: string, options: { env?: Environment } = {}): LoadedConfig {
  return compile(readYaml(file), dirname(resolve(file)), options.env);
}

/** The same for a plain object, whose paths are relative to `baseDir` or else the working directory. */
export function parseConfig(input: unknown, options: { baseDir?: string; env?: Environment } = {}): LoadedConfig {
  return compile({ value: input }, resolve(options.baseDir ?? '.'), options.env);
}

function compile(source: Source, baseDir: string, env: Environment = process.env): LoadedConfig {
  const report = new Report(source);
  const input = interpolate(source.value, { baseDir, env }, report);
  const parsed = root.safeParse(input, { reportInput: true });
  reportIssues(parsed.error?.issues ?? [], report);
  const partial = partialConfigOf(input, baseDir);
  for (const check of CHECKS) check(partial, report);

  const { problems } = report;
  if (!parsed.success || problems.some(({ severity }) => severity === 'error')) throw new ConfigError(problems);
  return { config: resolveConfig(parsed.data, baseDir, report), warnings: problems };
}
