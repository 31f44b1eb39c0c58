import { type Accounts, createAccounts } from '../accounts/accounts.ts';
import type { Config } from '../config/config.ts';
import { createLogger, type Logger } from '../log/logger.ts';
import { Outbox, PATIENCE } from '../mail/outbox.ts';
import { actAsGateway, actAsGatewayBetweenEdits } from '../server/privileges/give-up-root.ts';
import { createState } from '../state/open.ts';
import type { State } from '../state/state.ts';
import { eventOutputs } from './event-outputs.ts';
import { withBackends } from './open-backends.ts';
import { say } from './output.ts';

const MAIL_LOG: Pick<Logger, 'warn' | 'error'> = {
  warn() {},
  error: ({ to, detail }) => say(`${to === undefined ? 'A mail' : `The mail to ${to}`} failed: ${detail}.`),
};

/**
 * Opens the accounts of a configuration for one command. Only the backend named in `needed` must open, so that records
 * can be revoked while another backend is broken.
 */
export async function withAccounts<Result>(
  config: Config,
  needed: string | undefined,
  use: (accounts: Accounts, state: State) => Promise<Result>,
  { editsFiles = false } = {},
): Promise<Result> {
  const withFileRights = editsFiles ? actAsGatewayBetweenEdits(config) : void actAsGateway(config, { usesState: true });
  const clock = Date.now;
  // The store's logger is silenced, because its failures are thrown and would otherwise be reported twice.
  const state = await createState(config.state, { clock, log: createLogger('fatal') });
  const log = createLogger('error');
  const outbox = new Outbox(config.mail, MAIL_LOG, PATIENCE.command);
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
          outbox,
          withFileRights,
          eventOutputs: eventOutputs(config, log),
        });
        try {
          return await use(accounts, state);
        } finally {
          await outbox.close();
          await accounts.events.close();
        }
      },
    );
  } finally {
    await state.close();
  }
}
