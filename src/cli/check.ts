import { Sources } from '../accounts/sources.ts';
import type { Config } from '../config/config.ts';
import { ConfigError, formatProblem, type Problem } from '../config/problem.ts';
import { WARNING_CODES } from '../config/warnings/codes.ts';
import { withoutSilenced } from '../config/warnings/silence.ts';
import { messageOf, TicketgateError } from '../errors.ts';
import { accountWarnings } from '../gateway/audit/account-warnings.ts';
import { keepsStrangersOut, unmetExpectations } from '../gateway/audit/expectations.ts';
import { accessByRoute } from '../gateway/audit/route-access.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { openerOf } from '../gateway/simulate-user.ts';
import { needsState } from '../gateway/state-needs.ts';
import { getOrCreate } from '../get-or-create.ts';
import { loadHooks } from '../handlers/hooks/load.ts';
import type { Logger } from '../log/logger.ts';
import { actAsGateway } from '../server/privileges/give-up-root.ts';
import { counted } from '../text/counted.ts';
import { limitHeapGrowthFor } from './heap-growth.ts';
import { withBackends } from './open-backends.ts';
import { printRows, say } from './output.ts';

interface Options {
  readonly config: string;
  readonly strict?: boolean;
  readonly routes?: boolean;
  readonly startup?: boolean;
}

/** Throws a ConfigError that lists every problem if any of them is an error. With `strict`, warnings fail the command too. */
export async function check({ config: file, strict, routes, startup }: Options): Promise<void> {
  limitHeapGrowthFor(file);
  const { config, warnings } = loadConfig(file);
  actAsGateway(config, { usesState: false });
  if (routes) printRows(accessByRoute(config.routes), ['route', 'line', 'requests', 'who', 'handler']);
  const expectations = startup ? config.expect.filter(keepsStrangersOut) : config.expect;
  const found = [
    ...warnings,
    ...(await inspectSqlite(config, file)),
    ...(await inspectAccounts(config, file, expectations)),
    ...(await inspectHooks(config, file)),
  ];
  const problems = withoutSilenced(found, config.silence);
  if (problems.some(({ severity }) => severity === 'error')) throw new ConfigError(problems);

  // Duplicate lines are dropped, because two backends may read the same file.
  const lines = new Set(problems.map(formatProblem));
  for (const line of lines) say(line);
  const count = counted(lines.size, 'warning');
  if (strict && lines.size > 0)
    throw new TicketgateError('bad-config', `${file} has ${count}, and --strict allows none.`);
  process.stdout.write(`${file} is valid${lines.size === 0 ? '' : `, with ${count}`}.\n`);
}

/**
 * Opens the backends as `serve` would, and collects what it would log. An LDAP directory is queried only for the users
 * that `expect` names.
 */
async function inspectAccounts(config: Config, configFile: string, expectations: Config['expect']): Promise<Problem[]> {
  const problems: Problem[] = [];
  function logOf(name: string): Logger {
    const note =
      (severity: Problem['severity']): Logger['warn'] =>
      ({ file, line, code: logged }, message) => {
        const code = WARNING_CODES.find((known) => known === logged);
        const place = typeof file === 'string' ? { file } : { file: configFile, key: `backends.${name}` };
        problems.push({ severity, code, ...place, line: typeof line === 'number' ? line : undefined, message });
      };
    return { error: note('error'), warn: note('warning'), info() {}, debug() {} };
  }
  return withBackends(config, logOf, async ({ openAll }) => {
    const opened = await openAll((name, error) => logOf(name).error({}, error.message));
    return [
      ...problems,
      ...(await accountWarnings(config, opened, new Sources(config, opened))),
      ...(await unmetExpectations(config, expectations, openerOf(opened))),
    ];
  });
}

/** Checks that SQLite's native module loads, if `serve` would need it. No database file is opened. */
async function inspectSqlite(config: Config, file: string): Promise<Problem[]> {
  if (config.state.type !== 'sqlite' || !needsState(config)) return [];
  try {
    (await import('../sqlite/binding.ts')).assertBinding();
    return [];
  } catch (error) {
    return [{ severity: 'error', file, key: 'state', message: messageOf(error) }];
  }
}

/** Loads each hook module once, as `serve` would, and reports those that fail to load. */
async function inspectHooks({ routes }: Config, file: string): Promise<Problem[]> {
  const problems: Problem[] = [];
  const failures = new Map<string, Promise<string | undefined>>();
  for (const { hooks, label, line } of routes) {
    const place = { file, line, key: `${label}.hooks` };
    // A module may log after the report has been printed, so its messages are printed at once.
    const warn: Logger['warn'] = ({ detail }, message) =>
      say(formatProblem({ severity: 'warning', ...place, message: `${message}: ${detail}` }));
    const log: Logger = { error: warn, warn, info() {}, debug() {} };
    for (const module of hooks) {
      const message = await getOrCreate(failures, module, () =>
        loadHooks(module, log).then(() => undefined, messageOf),
      );
      if (message !== undefined) problems.push({ severity: 'error', ...place, message });
    }
  }
  return problems;
}
