import type { Sources } from '../../accounts/sources.ts';
import type { Backend } from '../../backends/backend.ts';
import type { Config } from '../../config/config.ts';
import { ConfigError, formatProblem } from '../../config/problem.ts';
import { withoutSilenced } from '../../config/warnings/silence.ts';
import { messageOf } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import { openerOf } from '../simulate-user.ts';
import { accountWarnings } from './account-warnings.ts';
import { keepsStrangersOut, unmetExpectations } from './expectations.ts';

/** Throws a ConfigError if an anonymous request that `expect` says must be refused is not. Other findings are only logged. */
export async function auditAtStart(
  config: Config,
  backends: ReadonlyMap<string, Backend>,
  sources: Sources,
  log: Logger,
): Promise<void> {
  const open = openerOf(backends);
  const breaches = await unmetExpectations(config, config.expect.filter(keepsStrangersOut), open);
  if (breaches.length > 0) throw new ConfigError(breaches);

  if (config.isAuditedElsewhere) return;
  const warnings = withoutSilenced(await accountWarnings(config, backends, sources), config.silence);
  for (const warning of warnings) log.warn({}, formatProblem(warning));

  // A directory may be slow to answer, so the start does not wait for the remaining expectations.
  const others = config.expect.filter((expectation) => !keepsStrangersOut(expectation));
  unmetExpectations(config, others, open).then(
    (problems) => {
      for (const problem of problems) log.warn({}, formatProblem(problem));
    },
    (error: unknown) => log.warn({ detail: messageOf(error) }, 'cannot test the requests in expect'),
  );
}
