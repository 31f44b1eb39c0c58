import { type Accounts, createAccounts } from '../accounts/accounts.ts';
import type { Backend } from '../backends/backend.ts';
import { openBackend } from '../backends/registry.ts';
import type { Config } from '../config/config.ts';
import { TicketgateError } from '../errors.ts';
import { createLogger } from '../log/logger.ts';
import { PasswordVerifier } from '../passwords/verifier.ts';
import { createState } from '../state/open.ts';
import type { State } from '../state/state.ts';

/**
 * Opens the accounts of a configuration for one command. Only the backend that is `needed` must open: records can be
 * revoked while another backend is broken.
 */
export async function withAccounts<Result>(
  config: Config,
  needed: string | undefined,
  use: (accounts: Accounts, state: State) => Promise<Result>,
): Promise<Result> {
  const clock = Date.now;
  // A failure is thrown, and need not be logged as well.
  const state = await createState(config.state, { clock, log: createLogger('fatal') });
  const deps = { state, clock, log: createLogger('error'), verifier: new PasswordVerifier({ clock }) };
  const backends = new Map<string, Backend>();
  try {
    for (const [name, backend] of config.backends) {
      try {
        backends.set(name, await openBackend(name, backend, deps));
      } catch (error) {
        if (name === needed || !(error instanceof TicketgateError)) throw error;
      }
    }
    return await use(createAccounts(config, backends, deps), state);
  } finally {
    await Promise.all([state, ...backends.values()].map((part) => part.close()));
  }
}
