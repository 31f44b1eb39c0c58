import type { Accounts } from '../../accounts/accounts.ts';
import { COMMAND_LINE } from '../../accounts/events/actor.ts';
import { namesUsersByAddress } from '../../accounts/external-account.ts';
import type { Ended } from '../../accounts/people/people.ts';
import type { AccountName, PersonDetails } from '../../accounts/people/person.ts';
import { isFile } from '../../accounts/people/roster.ts';
import { cleanName, nameProblem } from '../../backends/lines.ts';
import type { Config } from '../../config/config.ts';
import { TicketgateError } from '../../errors.ts';
import { loadConfig } from '../../gateway/load-config.ts';
import { counted } from '../../text/counted.ts';
import { chooseAccount, chooseFile } from '../choose-account.ts';
import { withAccounts } from '../open-accounts.ts';
import { say, usage } from '../output.ts';
import { checkName } from './file-edit-warnings.ts';
import { readPassword } from './password-input.ts';

// The commands `users add`, `set`, `disable`, `enable` and `remove`.

interface Options {
  readonly config: string;
  readonly backend?: string;
}

export interface DetailOptions extends Options {
  readonly groups?: string;
  readonly name?: string;
  readonly email?: string;
}

export function detailsOf({ groups, name, email }: DetailOptions): PersonDetails {
  return { groups: groups?.split(',').map(cleanName).filter(Boolean), name, email };
}

const named = ({ source, user }: AccountName): string => `${user} in ${source.label}`;

const ended = ({ sessions, tokens }: Ended): string =>
  `${counted(sessions, 'session')} and ${counted(tokens, 'API token')}`;

export async function withPeople(
  options: Options,
  use: (accounts: Accounts, config: Config) => Promise<void>,
): Promise<void> {
  const { config } = loadConfig(options.config);
  await withAccounts(
    config,
    options.backend,
    async (accounts, state) => {
      const hadStore = state.people.exists();
      await use(accounts, config);
      if (!hadStore && state.people.exists() && config.state.type === 'sqlite' && config.user === undefined)
        say(
          `Created the store in ${config.state.folder}. If the gateway runs as another user, give that folder to it.`,
        );
    },
    { editsFiles: true },
  );
}

function withAccount(
  typed: string,
  options: Options,
  use: (account: AccountName, accounts: Accounts) => Promise<void>,
): Promise<void> {
  const user = typed.normalize('NFC');
  const problem = nameProblem(user);
  if (problem) usage(`The user name ${problem}.`);
  return withPeople(options, async (accounts, config) =>
    use(await chooseAccount(config, accounts, user, options.backend), accounts),
  );
}

export function add(user: string, options: DetailOptions & { readonly i?: boolean }): Promise<void> {
  checkName(user);
  return withPeople(options, async (accounts, config) => {
    const account = { source: chooseFile(config, accounts, options.backend), user };
    const details = detailsOf(options);
    // The name and the details are checked first, so that nobody types a password in vain.
    await accounts.people.checkNew(account, details, COMMAND_LINE);
    const password = await readPassword('new', options.i);
    say(`Added ${named(await accounts.people.add(account, { ...details, password }, COMMAND_LINE))}.`);
  });
}

export function set(user: string, options: DetailOptions): Promise<void> {
  const details = detailsOf(options);
  if (Object.values(details).every((value) => value === undefined))
    usage('Say what to change, with --groups, --name or --email.');
  return withAccount(user, options, async (account, { people }) => {
    await people.set(account, details, COMMAND_LINE);
    say(`Changed ${named(account)}.`);
  });
}

export function disable(user: string, options: Options): Promise<void> {
  return withAccount(user, options, async (account, { people }) => {
    const { source } = account;
    const { oidc } = source;
    const isKnown = isFile(source) || (await people.find(account))?.isKnown;
    if (!isKnown && oidc?.claims.user === 'sub' && !namesUsersByAddress(oidc) && user.includes('@'))
      throw new TicketgateError(
        'not-found',
        `${source.label} knows users by their sub claim, not by e-mail address; "ticketgate sessions list" shows their names.`,
      );
    say(`Disabled ${named(account)}, and ended ${ended(await people.disable(account, COMMAND_LINE))}.`);
    if (!isKnown)
      say(`${source.label} cannot be asked for this name, and the gateway has not seen it. Check its spelling.`);
    if (!isFile(source)) say(`This applies only to the gateway. The account in ${source.label} itself is unchanged.`);
  });
}

export function enable(user: string, options: Options): Promise<void> {
  return withAccount(user, options, async (account, { people }) => {
    const wasDisabled = await people.enable(account, COMMAND_LINE);
    say(wasDisabled ? `Enabled ${named(account)}.` : `The gateway has not disabled ${named(account)}.`);
    if ((await people.find(account))?.state === 'disabled')
      say(`The account cannot sign in, because its entry in ${account.source.label} is locked, broken or gone.`);
  });
}

export function remove(user: string, options: Options): Promise<void> {
  return withAccount(user, options, async (account, { people }) => {
    const removed = await people.remove(account, COMMAND_LINE);
    say(`Removed ${named(account)}, with ${counted(removed.factors, 'second factor')}, ${ended(removed)}.`);
    const groups = account.source.backend?.groupsOf?.(account.user) ?? [];
    if (groups.length > 0)
      say(
        `The name stays in the groups ${groups.join(', ')}, because another account of that name has the same group file.`,
      );
  });
}
