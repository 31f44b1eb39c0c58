import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { checkBranding } from './branding.ts';
import { checkAcme } from './checks/acme.ts';
import { checkAuthBlocks } from './checks/auth.ts';
import { checkCertificates } from './checks/certificates.ts';
import { checkFiles } from './checks/files.ts';
import { checkIdentityHeaders } from './checks/identity-headers.ts';
import { checkListeners } from './checks/listeners.ts';
import { checkBackends, checkHandlers } from './checks/modules.ts';
import { checkNames } from './checks/names.ts';
import { checkHiddenRoutes, checkRouteOptions } from './checks/routes.ts';
import { checkSecondFactor } from './checks/second-factor.ts';
import { checkSocketPaths } from './checks/socket-paths.ts';
import { checkSourceIds } from './checks/source-ids.ts';
import { checkTickets } from './checks/tickets.ts';
import { checkUpstreamProtocols } from './checks/upstream-protocols.ts';
import { checkUser } from './checks/user.ts';
import type { Config } from './config.ts';
import { checkErrorPages } from './error-pages.ts';
import { type Environment, interpolate } from './interpolate.ts';
import type { Registries } from './modules.ts';
import { partialConfigOf } from './partial-config.ts';
import { ConfigError, type Problem } from './problem.ts';
import { Report, type Source } from './report.ts';
import { resolveConfig } from './resolve.ts';
import { createSchemas, type Schemas } from './schema/root.ts';
import { checkAdminOverlap, checkAdmins } from './warnings/admins.ts';
import { checkAnyTenant } from './warnings/any-tenant.ts';
import { checkConditions } from './warnings/conditions.ts';
import { checkCookieDomains, checkDroppedCookies } from './warnings/cookies.ts';
import { checkLinkOrigins } from './warnings/link-origin.ts';
import { checkTrustedNetworks } from './warnings/networks.ts';
import { checkOrigins } from './warnings/origin.ts';
import { checkPasswordsInClear } from './warnings/passwords-in-clear.ts';
import { checkUpstreamLoops } from './warnings/proxy-loop.ts';
import { checkProxyProtocol } from './warnings/proxy-protocol.ts';
import { checkRequiredNames } from './warnings/required-names.ts';
import { checkBodyLimits, checkMissingHandlers } from './warnings/routes.ts';
import { checkShares } from './warnings/shares.ts';
import { checkSilencedCodes, withoutSilenced } from './warnings/silence.ts';
import { checkStateAddress } from './warnings/state-address.ts';
import { checkAllowedDomains } from './warnings/stray-characters.ts';
import { checkChallengePorts } from './warnings/unreachable-challenge.ts';
import { checkWeakerRoutes } from './warnings/weaker-route.ts';
import { blameOddSpaces } from './yaml/odd-spaces.ts';
import { readYaml } from './yaml/read.ts';
import { reportIssues } from './zod-issues.ts';

export interface LoadedConfig {
  readonly config: Config;
  readonly warnings: Problem[];
}

const CHECKS = [
  checkSilencedCodes,
  checkUser,
  checkListeners,
  checkAcme,
  checkChallengePorts,
  checkProxyProtocol,
  checkSocketPaths,
  checkUpstreamProtocols,
  checkStateAddress,
  checkCertificates,
  checkFiles,
  checkErrorPages,
  checkBranding,
  checkNames,
  checkBackends,
  checkSecondFactor,
  checkTickets,
  checkSourceIds,
  checkAuthBlocks,
  checkRouteOptions,
  checkIdentityHeaders,
  checkHandlers,
  checkHiddenRoutes,
  checkConditions,
  checkTrustedNetworks,
  checkRequiredNames,
  checkAdmins,
  checkAdminOverlap,
  checkAllowedDomains,
  checkAnyTenant,
  checkDroppedCookies,
  checkCookieDomains,
  checkLinkOrigins,
  checkOrigins,
  checkBodyLimits,
  checkPasswordsInClear,
  checkUpstreamLoops,
  checkMissingHandlers,
  checkWeakerRoutes,
  checkShares,
];

interface LoadOptions {
  readonly env?: Environment;
  /** Leaves out the warnings that do not apply to a gateway that runs inside another program. */
  readonly inLibrary?: boolean;
}

export interface ConfigLoader {
  /** Reads a YAML or JSON file. Throws a ConfigError that lists every problem. */
  loadConfig(file: string, options?: LoadOptions): LoadedConfig;
  /** Checks a plain object in the same way. Its paths are relative to `baseDir` or else the working directory. */
  parseConfig(input: unknown, options?: LoadOptions & { baseDir?: string }): LoadedConfig;
  /** The shape of a configuration, for editors. Values and cross-checks are left to `ticketgate check`. */
  jsonSchema(): z.core.JSONSchema.BaseSchema;
}

export function createConfigLoader(registries: Registries): ConfigLoader {
  const schemas = createSchemas(registries);
  return {
    loadConfig: (file, options = {}) => compile(schemas, readYaml(file), dirname(resolve(file)), options),
    parseConfig: (value, { baseDir = '.', ...options } = {}) => compile(schemas, { value }, resolve(baseDir), options),
    jsonSchema: () => z.toJSONSchema(schemas.root, { io: 'input', target: 'draft-7' }),
  };
}

/** Decides whether zod compiles its schemas to code. For an ordinary configuration, compiling takes longer than it saves. */
function hasManyRoutes(input: unknown): boolean {
  const routes = typeof input === 'object' && input !== null && 'routes' in input ? input.routes : undefined;
  return Array.isArray(routes) && routes.length > 100;
}

function compile(schemas: Schemas, source: Source, baseDir: string, options: LoadOptions): LoadedConfig {
  const { env = process.env, inLibrary = false } = options;
  const report = new Report(source);
  const input = interpolate(source.value, { baseDir, env, schema: schemas.root }, report);
  const parsed = schemas.root.safeParse(input, { reportInput: true, jitless: !hasManyRoutes(input) });
  reportIssues(parsed.error?.issues ?? [], report);
  const partial = partialConfigOf(input, parsed.data, schemas, { baseDir, inLibrary });
  for (const check of CHECKS) check(partial, report);

  const problems = withoutSilenced(report.problems, partial.silence);
  if (!parsed.success || problems.some(({ severity }) => severity === 'error'))
    throw new ConfigError(blameOddSpaces(problems));
  return { config: resolveConfig(parsed.data, partial, report), warnings: problems };
}
