import type { Accounts } from '../../accounts/accounts.ts';
import { COMMAND_LINE } from '../../accounts/events/actor.ts';
import { resolveName } from '../../accounts/people/lookup.ts';
import type { AccountName } from '../../accounts/people/person.ts';
import type { Config } from '../../config/config.ts';
import { TicketgateError } from '../../errors.ts';
import { loadConfig } from '../../gateway/load-config.ts';
import { counted } from '../../text/counted.ts';
import { chooseAccount } from '../choose-account.ts';
import { withAccounts } from '../open-accounts.ts';
import { say, usage } from '../output.ts';
import { storeExists } from '../store-exists.ts';

interface ResetOptions {
  readonly config: string;
  readonly backend?: string;
}

/** Runs `users reset --factors`, and calls `next` once the factors are gone. */
export async function resetFactors(
  typed: string,
  options: ResetOptions,
  next: (accounts: Accounts, account: AccountName) => Promise<void>,
): Promise<void> {
  const config = configWithStore(options.config);
  await withAccounts(config, options.backend, async (accounts) => {
    const account = await chooseEnrolled(config, accounts, typed.normalize('NFC'), options.backend);
    const { factors: count, sessions: ended } = await accounts.people.resetFactors(account, COMMAND_LINE);
    say(
      `Removed ${counted(count, 'second factor')} of ${account.user} in ${account.source.label}, and ended ${counted(ended, 'session')}.`,
    );
    say(
      'Whoever next signs in as this account can enrol. Its API tokens still work; "ticketgate tokens revoke" ends them.',
    );
    await next(accounts, account);
  });
}

/** Runs `users reopen-enrolment`. */
export async function reopenEnrolment(options: { readonly config: string }): Promise<void> {
  const wasClosed = await withAccounts(configWithStore(options.config), undefined, async (accounts) => {
    if (!(await accounts.factors.reopenEnrolment())) return false;
    const [source] = accounts.sources.all;
    if (source) accounts.events.record({ kind: 'enrolment-reopened', account: { source }, actor: COMMAND_LINE });
    return true;
  });
  say(
    wasClosed
      ? 'Enrolment is open again. A password is enough to enrol for every account whose factors were lost.'
      : 'Enrolment is open already: no loss of second factors is known.',
  );
}

function configWithStore(file: string): Config {
  const { config } = loadConfig(file);
  if (!storeExists(config)) throw new TicketgateError('not-found', 'Nothing was changed. Start the gateway first.');
  return config;
}

/**
 * Chooses the account whose factors are reset. It prefers the sources that tickets sign people in with, and among
 * namesakes it prefers an account that has second factors.
 */
async function chooseEnrolled(config: Config, accounts: Accounts, typed: string, where?: string): Promise<AccountName> {
  if (config.tickets.size === 0) usage('This configuration has no ticket, so nobody has a second factor.');
  const logins = [...config.tickets.values()].flatMap(({ login = [] }) => login);
  const chosen = await chooseAccount(config, accounts, typed, where, {
    source: ({ backend }) => backend === undefined || logins.includes(backend.name),
    account: async (account) => accounts.factors.hasAnyToReset(await resolveName(account, Date.now)),
  });
  const { source, user } = await resolveName(chosen, Date.now);
  return { source, user };
}
