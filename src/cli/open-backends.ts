import type { Backend } from '../backends/backend.ts';
import { openBackend } from '../backends/registry.ts';
import type { Config } from '../config/config.ts';
import { TicketgateError } from '../errors.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { Logger } from '../log/logger.ts';
import { PasswordVerifier } from '../passwords/verifier.ts';

interface CommandBackends {
  /** Opens a backend the first time that it is asked for. */
  open(name: string): Promise<Backend>;
  /** Returns the backends that can be opened. `onFailure` is called for each of the others, and may throw. */
  openAll(onFailure: (name: string, error: TicketgateError) => void): Promise<Map<string, Backend>>;
}

/** Runs `use` with the backends of a configuration, and then closes those that it has opened. */
export async function withBackends<Result>(
  config: Config,
  logOf: (name: string) => Logger,
  use: (backends: CommandBackends) => Promise<Result>,
): Promise<Result> {
  const clock = Date.now;
  const verifier = new PasswordVerifier({ clock });
  const openings = new Map<string, Promise<Backend>>();

  function open(name: string): Promise<Backend> {
    const backend = config.backends.get(name);
    if (backend === undefined) throw new Error(`The checks let the unknown name ${name} through`);
    return getOrCreate(openings, name, () =>
      openBackend(name, backend, { log: logOf(name), clock, verifier, routes: config.routes }),
    );
  }

  const openAll: CommandBackends['openAll'] = async (onFailure) => {
    const opened = new Map<string, Backend>();
    for (const name of config.backends.keys()) {
      try {
        opened.set(name, await open(name));
      } catch (error) {
        if (!(error instanceof TicketgateError)) throw error;
        onFailure(name, error);
      }
    }
    return opened;
  };

  try {
    return await use({ open, openAll });
  } finally {
    await Promise.allSettled([...openings.values()].map(async (opening) => (await opening).close()));
    await verifier.close();
  }
}
