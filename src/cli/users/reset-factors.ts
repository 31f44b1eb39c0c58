import type { Accounts } from '../../accounts/accounts.ts';
import { COMMAND_LINE } from '../../accounts/events/actor.ts';
import { namesOf } from '../../accounts/people/lookup.ts';
import type { AccountName } from '../../accounts/people/person.ts';
import type { Principal } from '../../accounts/sources.ts';
import type { Config } from '../../config/config.ts';
import { suggest } from '../../config/suggest.ts';
import { TicketgateError } from '../../errors.ts';
import { loadConfig } from '../../gateway/load-config.ts';
import { stateFile } from '../../state/sqlite/state.ts';
import { counted } from '../../text/counted.ts';
import { withAccounts } from '../open-accounts.ts';
import { say, usage } from '../output.ts';
import { storeExists } from '../record-commands.ts';

interface ResetOptions {
  readonly config: string;
  readonly backend?: string;
}

/** `users reset --factors`. `next` runs once the factors are gone. */
export async function resetFactors(
  typed: string,
  options: ResetOptions,
  next: (accounts: Accounts, account: AccountName) => Promise<void>,
): Promise<void> {
  const config = configWithStore(options.config);
  await withAccounts(config, options.backend, async (accounts) => {
    const who = await findAccount(config, accounts, typed.normalize('NFC'), options.backend);
    const account = { source: who.source, user: who.claims.user };
    const { factors: count, sessions: ended } = await accounts.people.resetFactors(account, COMMAND_LINE);
    say(
      `Removed ${counted(count, 'second factor')} of ${who.claims.user} in ${who.source.label}, and ended ${counted(ended, 'session')}.`,
    );
    say('Whoever next signs in as this account can enrol. API tokens go on; "ticketgate tokens revoke" ends them.');
    await next(accounts, account);
  });
}

/** `users reopen-enrolment`. */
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
  // A store that this command made would belong to the wrong user.
  if (config.state.type === 'sqlite' && !storeExists(stateFile(config.state.folder)))
    throw new TicketgateError('not-found', 'Nothing was changed. Start the gateway first.');
  return config;
}

/** The account that is meant: the only one of that name with factors, or else the only one that there can be. */
async function findAccount(config: Config, accounts: Accounts, user: string, where?: string): Promise<Principal> {
  const used = [...config.tickets.values()].flatMap(({ login = [] }) => login);
  const all = accounts.sources.all.filter(({ backend }) => backend === undefined || used.includes(backend.name));
  const broken = used.find((name) => !all.some(({ backend }) => backend?.name === name));
  if (where === undefined && broken !== undefined)
    usage(`The backend ${broken} cannot be opened. Say where the user is, with --backend.`);
  const sources = all.filter((source) => where === undefined || namesOf(source).includes(where));
  if (all.length === 0) usage('This configuration has no ticket, so nobody has a second factor.');
  if (where !== undefined && sources.length === 0)
    usage(
      `"${where}" is no backend, provider or ticket with which people sign in; ${suggest(where, all.flatMap(namesOf))}`,
    );

  const enrolled: Principal[] = [];
  const possible: Principal[] = [];
  for (const source of sources) {
    const { backend, realm } = source;
    const account = backend?.canConfirm ? await backend.lookup(user, realm) : undefined;
    const who = { source, account, claims: { user: account?.user ?? user } };
    if (await accounts.factors.hasAnyToReset(who)) enrolled.push(who);
    else if (!backend?.canConfirm || account || (await backend.knows(user, realm))) possible.push(who);
  }
  const found = enrolled.length > 0 ? enrolled : possible;
  const [first, second] = found;
  if (second)
    usage(`Say which ${user} is meant, with --backend (${found.map(({ source }) => source.label).join(', ')}).`);
  if (first) return first;
  throw new TicketgateError(
    'not-found',
    `There is no user ${user} in ${sources.map(({ label }) => label).join(', ')}.`,
  );
}
