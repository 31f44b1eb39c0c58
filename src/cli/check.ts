import { openBackend } from '../backends/registry.ts';
import type { Config } from '../config/config.ts';
import { ConfigError, formatProblem, type Problem } from '../config/problem.ts';
import { messageOf, TicketgateError } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { getOrCreate } from '../get-or-create.ts';
import { loadHooks } from '../handlers/hooks/load.ts';
import type { Logger } from '../log/logger.ts';
import { PasswordVerifier } from '../passwords/verifier.ts';
import { limitHeapGrowthFor } from './heap-growth.ts';
import { say } from './output.ts';

/** Throws a ConfigError that lists every problem, unless all of them are warnings. */
export async function check({ config: file }: { config: string }): Promise<void> {
  limitHeapGrowthFor(file);
  const { config, warnings } = loadConfig(file);
  const problems = [...warnings, ...(await inspectBackends(config, file)), ...(await inspectHooks(config, file))];
  if (problems.some(({ severity }) => severity === 'error')) throw new ConfigError(problems);

  // Two backends may read the same file.
  const lines = new Set(problems.map(formatProblem));
  for (const line of lines) say(line);
  const remark = lines.size === 0 ? '' : `, with ${lines.size} ${lines.size === 1 ? 'warning' : 'warnings'}`;
  process.stdout.write(`${file} is valid${remark}.\n`);
}

/** Opens the backends as `serve` would, and collects what it would log about them. No directory is contacted. */
async function inspectBackends({ backends }: Config, configFile: string): Promise<Problem[]> {
  const problems: Problem[] = [];
  const clock = Date.now;
  const verifier = new PasswordVerifier({ clock });
  try {
    for (const [name, backend] of backends) {
      const note =
        (severity: Problem['severity']): Logger['warn'] =>
        ({ file, line }, message) => {
          const place = typeof file === 'string' ? { file } : { file: configFile, key: `backends.${name}` };
          problems.push({ severity, ...place, line: typeof line === 'number' ? line : undefined, message });
        };
      const log: Logger = { error: note('error'), warn: note('warning'), info() {}, debug() {} };
      try {
        await (await openBackend(name, backend, { log, clock, verifier })).close();
      } catch (error) {
        if (!(error instanceof TicketgateError)) throw error;
        log.error({}, error.message);
      }
    }
  } finally {
    await verifier.close();
  }
  return problems;
}

/** Loads each module once, as `serve` would. */
async function inspectHooks({ routes }: Config, file: string): Promise<Problem[]> {
  const problems: Problem[] = [];
  const failures = new Map<string, Promise<string | undefined>>();
  for (const { hooks, label, line } of routes) {
    const place = { file, line, key: `${label}.hooks` };
    // Such an error may come when the report has been printed.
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
