import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Config } from '../config/config.ts';
import { codeOf } from '../errors.ts';
import { needsState } from '../gateway/state-needs.ts';
import { type Finding, failure, ok, type Probe } from '../probe.ts';

const CURE = "run doctor as the gateway's user; give it to that user with chown, or set state to another folder";

export function sqliteProbes(config: Config): Probe[] {
  const { state } = config;
  if (state.type !== 'sqlite' || !needsState(config)) return [];
  return [{ kind: 'sqlite', subject: state.folder, run: () => [tryFolder(state.folder)] }];
}

/** The database and the two files that SQLite keeps beside it, as far as they exist. */
export const databaseFiles = (folder: string): string[] =>
  ['', '-wal', '-shm'].map((suffix) => `${folder}/state.db${suffix}`).filter((file) => existsSync(file));

/** Opens no database: even a reader creates files beside it. */
function tryFolder(folder: string): Finding {
  let nearest = folder;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  if (!statSync(nearest).isDirectory())
    return failure(`${nearest} is not a folder`, 'move it away, or set state to another folder');
  for (const path of [nearest, ...databaseFiles(folder)]) {
    try {
      accessSync(path, constants.W_OK | (path === nearest ? constants.X_OK : constants.R_OK));
    } catch (error) {
      return failure(`cannot write to ${path} (${codeOf(error)})`, CURE);
    }
  }
  return ok(nearest === folder ? 'can be written' : 'does not exist yet, and the first start can create it');
}
