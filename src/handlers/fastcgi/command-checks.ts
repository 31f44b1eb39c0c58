import { accessSync, constants } from 'node:fs';
import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { z } from 'zod';
import { isFile } from '../../config/checks/files.ts';
import type { PartialConfig } from '../../config/partial-config.ts';
import { formatKey, type KeyPath } from '../../config/problem.ts';
import type { Report } from '../../config/report.ts';
import { socketPathOf } from '../../http/unix-socket.ts';
import { commandOf, type FastCgiCommand, type schema } from './schema.ts';

/** For each configuration, maps each socket to the first route that sets a `command` for it. */
const claims = new WeakMap<PartialConfig, Map<string, { at: KeyPath; command: FastCgiCommand }>>();

export function checkCommand(
  parsed: z.output<typeof schema>,
  at: KeyPath,
  partial: PartialConfig,
  report: Report,
): void {
  const command = commandOf(parsed, partial.baseDir);
  if (command === undefined) {
    if (Object.keys(parsed.commandEnv).length > 0)
      report.error([...at, 'commandEnv'], 'needs command; the variables of a request go in env');
    return;
  }
  if (command.program === '' || (command.program.includes('/') && !isExecutableFile(command.program)))
    report.error([...at, 'command'], `there is no program "${command.program}"; write it and its arguments as a list`);
  const claimed = claims.get(partial) ?? new Map();
  claims.set(partial, claimed);
  const { server } = parsed;
  for (const { url } of 'url' in server ? [server] : (partial.upstreams.get(server.name)?.value.servers ?? [])) {
    const path = socketPathOf(url);
    const socket = path === undefined ? url : resolve(partial.baseDir, path);
    const first = claimed.get(socket);
    if (first === undefined) claimed.set(socket, { at, command });
    else if (!isDeepStrictEqual(first.command, command))
      report.error([...at, 'command'], `${formatKey(first.at)} has another command or commandEnv for this server`);
  }
}

function isExecutableFile(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return isFile(file);
  } catch {
    return false;
  }
}
