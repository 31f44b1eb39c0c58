import { type Accounts, createAccounts } from '../accounts/accounts.ts';
import type { Config } from '../config/config.ts';
import { createLogger } from '../log/logger.ts';
import { actAsGateway, actAsGatewayBetweenEdits } from '../server/privileges/give-up-root.ts';
import { createState } from '../state/open.ts';
import type { State } from '../state/state.ts';
import { eventOutputs } from './event-outputs.ts';
import { withBackends } from './open-backends.ts';

/**
 * Opens the accounts of a configuration for one command. Only the backend that is `needed` must open: records can be
 * revoked while another backend is broken.
 */
export async function withAccounts<Result>(
  config: Config,
  needed: string | undefined,
  use: (accounts: Accounts, state: State) => Promise<Result>,
  { editsFiles = false } = {},
): Promise<Result> {
  const withFileRights = editsFiles ? actAsGatewayBetweenEdits(config) : void actAsGateway(config, { usesState: true });
  const clock = Date.now;
  // A failure is thrown, and need not be logged as well.
  const state = await createState(config.state, { clock, log: createLogger('fatal') });
  const log = createLogger('error');
  try {
    return await withBackends(
      config,
      () => log,
      async ({ openAll }) => {
        const backends = await openAll((name, error) => {
          if (name === needed) throw error;
        });
        const accounts = createAccounts(config, backends, {
          state,
          clock,
          log,
          withFileRights,
          eventOutputs: eventOutputs(config, log),
        });
        try {
          return await use(accounts, state);
        } finally {
          await accounts.events.close();
        }
      },
    );
  } finally {
    await state.close();
  }
}
