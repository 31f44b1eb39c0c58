import type { Config } from '../config/config.ts';
import { formatProblem } from '../config/problem.ts';
import { messageOf } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { createLogger, type Logger } from '../log/logger.ts';
import { type RunningServer, startServer } from '../server/server.ts';
import { limitHeapGrowthFor } from './heap-growth.ts';
import { notifyReady } from './notify-systemd.ts';
import { handleSignals } from './signals.ts';

/** Serves a configuration file until INT or TERM, and reads it again at HUP or USR1. `overrides` beat the file. */
export function serveFile(
  file: string,
  start: (config: Config, log: Logger) => Promise<RunningServer>,
  overrides?: Partial<Config>,
): Promise<RunningServer> {
  const log = createLogger();

  function read(): Config {
    limitHeapGrowthFor(file);
    const { config, warnings } = loadConfig(file);
    log.level = config.log.level;
    for (const warning of warnings) log.warn({}, formatProblem(warning));
    return { ...config, ...overrides };
  }

  async function reload(): Promise<void> {
    const { level } = log;
    try {
      const keys = await (await starting).reload(read());
      if (keys.length > 0) log.warn({ keys }, 'these settings change only with a restart');
      log.info({}, 'reloaded');
    } catch (error) {
      log.level = level;
      log.error({ detail: messageOf(error) }, 'cannot reload; the old configuration stays in force');
    }
  }

  const starting = start(read(), log);
  handleSignals(async () => {
    await (await starting).close();
    await log.close();
  }, reload);
  return starting;
}

export async function serve(options: { config: string }): Promise<void> {
  await serveFile(options.config, async (config, log) => {
    const server = await startServer(config, { log });
    if (server.adminUrl) log.info({ url: server.adminUrl }, 'admin listening');
    for (const url of server.urls) log.info({ url }, 'listening');
    await notifyReady(log);
    return server;
  });
}
