import type { Config } from '../config/config.ts';
import { hiddenHeldFiles } from '../config/held-files.ts';
import { formatProblem } from '../config/problem.ts';
import { codeOf, messageOf, TicketgateError } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { createLogger, type Logger } from '../log/logger.ts';
import { type RunningServer, startServer } from '../server/server.ts';
import { limitHeapGrowthFor } from './heap-growth.ts';
import { notifyReady } from './notify-systemd.ts';
import { handleSignals } from './signals.ts';

/**
 * Serves a configuration file until INT or TERM, and reads it again at HUP or USR1. `overrides` replace the file's
 * settings.
 */
export async function serveFile(
  file: string,
  start: (config: Config, log: Logger) => Promise<RunningServer>,
  overrides?: Partial<Config>,
): Promise<{ config: Config; server: RunningServer }> {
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
      warnOfHiddenFiles(log);
      log.info({}, 'reloaded');
    } catch (error) {
      log.level = level;
      log.error(
        { detail: messageOf(withPermissionAdvice(error, user)) },
        'cannot reload; the old configuration stays in force',
      );
    }
  }

  const first = read();
  const { user } = first;
  const starting = start(first, log).catch((error: unknown) => {
    throw withPermissionAdvice(error, user);
  });
  handleSignals(async () => {
    await (await starting).close();
    await log.close();
  }, reload);
  return { config: first, server: await starting };
}

/** Adds advice to a permission error. An operator who works as root can open the files, and would not see the cause. */
function withPermissionAdvice(error: unknown, user: Config['user']): unknown {
  if (
    user === undefined ||
    codeOf(error) === 'cannot-change-user' ||
    !/EACCES|permission (?:is )?denied/.test(messageOf(error))
  )
    return error;
  const cure =
    `The gateway runs as ${user}. Give that user access with chown, or with chgrp and chmod, also to the folders above. ` +
    'Only a restart reads a new key or configuration, or makes a new log, as root.';
  return new TicketgateError(codeOf(error) ?? 'cannot-read', `${messageOf(error)}\n${cure}`, { cause: error });
}

/** Warns if the gateway runs as root. Call this after the ports are bound, so that a failed start prints only its error. */
export function warnOfRoot({ user, silence }: Config, log: Logger): void {
  if (user === undefined && process.geteuid?.() === 0 && !silence.includes('runs-as-root'))
    log.warn(
      { code: 'runs-as-root' },
      'the gateway and its scripts run as root; set user to an account without privileges',
    );
}

function warnOfHiddenFiles(log: Logger): void {
  const files = hiddenHeldFiles();
  if (files.length > 0)
    log.warn(
      { files },
      "the gateway's user cannot see whether these files were replaced; let it into their folders, or restart after a renewal",
    );
}

export async function serve(options: { config: string }): Promise<void> {
  await serveFile(options.config, async (config, log) => {
    const server = await startServer(config, { log });
    warnOfRoot(config, log);
    if (server.adminUrl) log.info({ url: server.adminUrl }, 'admin listening');
    for (const url of server.urls) log.info({ url }, 'listening');
    await notifyReady(log);
    return server;
  });
}
